// Short ASCII texts from bytes. A text seen before gives the same string, which costs no allocation and is already hashed.

const SLOTS = 1 << 18;
const PROBES = 4;
const LONGEST = 64;
/** Up to this length, building a string here is quicker than a call into Node. */
const LONGEST_BUILT = 24;
/** A field is judged over this many reads: enough for a hundred thousand live values to show that they repeat. */
const TRIAL = 1 << 17;
/** How many reads pass the table by, after a trial in which nearly all were new. */
const REST = 1 << 22;

/** One for the process, so that its size does not grow with the partitions. It never affects a result. */
let table: string[] | undefined;
const scratch = Array.from({ length: LONGEST_BUILT + 1 }, (_, length) => Array.from({ length }, () => 0));

function build(bytes: Buffer, start: number, end: number): string {
  if (end - start > LONGEST_BUILT) return bytes.toString('latin1', start, end);
  const codes = scratch[end - start];
  for (let i = 0; i < codes.length; i++) codes[i] = bytes[start + i];
  return String.fromCharCode.apply(null, codes);
}

/** Reads one field's texts. */
export class Interner {
  private readonly table = (table ??= new Array<string>(SLOTS).fill(''));
  /** Negative while resting. */
  private reads = 0;
  private misses = 0;

  /** The bytes must all be ASCII. */
  read(bytes: Buffer, start: number, end: number): string {
    const length = end - start;
    if (length === 1) return String.fromCharCode(bytes[start]);
    if (length > LONGEST || ++this.reads < 0) return build(bytes, start, end);
    if (this.reads === TRIAL) {
      this.reads = this.misses > 0.9 * TRIAL ? -REST : 0;
      this.misses = 0;
    }

    let hash = 0;
    for (let at = start; at < end; at++) hash = (Math.imul(hash, 131) + bytes[at]) | 0;
    const home = Math.imul(hash, 0x9e3779b1 | 0) >>> 14;
    const table = this.table;
    let slot = (home + (this.misses % PROBES)) & (SLOTS - 1);
    for (let probe = 0; probe < PROBES; probe++) {
      const text = table[(home + probe) & (SLOTS - 1)];
      if (text.length === length) {
        let same = 0;
        while (same < length && text.charCodeAt(same) === bytes[start + same]) same++;
        if (same === length) return text;
      } else if (text.length === 0) {
        slot = (home + probe) & (SLOTS - 1);
        break;
      }
    }
    this.misses++;
    return (table[slot] = build(bytes, start, end));
  }
}
