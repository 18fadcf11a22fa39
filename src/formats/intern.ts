// Short ASCII texts from bytes. A text seen before gives the same string, which costs no allocation and is already hashed.

const FEWEST_SLOTS = 1 << 10;
const MOST_SLOTS = 1 << 18;
const PROBES = 4;
const LONGEST = 64;
/** Up to this length, building a string here is quicker than a call into Node. */
const LONGEST_BUILT = 24;
/** A field is judged over this many reads: enough for a hundred thousand live values to show that they repeat. */
const TRIAL = 1 << 17;
/** How many reads pass the table by, after a trial in which nearly all were new. */
const REST = 1 << 22;

/** A text of up to this length fits the numbers that are kept of it, so finding it never touches the string. */
const LONGEST_PACKED = 12;

/**
 * One for the process, so that its size does not grow with the partitions. It never affects a result. It grows with the
 * texts, since a small table stays in the processor's cache.
 */
class Table {
  readonly texts: string[];
  /** For each text, three words of its bytes and then its length. Longer texts are folded into the same words. */
  readonly marks: Int32Array;
  readonly shift: number;
  filled = 0;

  constructor(readonly slots: number) {
    this.texts = new Array<string>(slots).fill('');
    this.marks = new Int32Array(slots * 4).fill(-1);
    this.shift = Math.clz32(slots) + 1;
  }
}

let table = new Table(FEWEST_SLOTS);
const scratch = Array.from({ length: LONGEST_BUILT + 1 }, (_, length) => Array.from({ length }, () => 0));

function build(bytes: Buffer, start: number, end: number): string {
  if (end - start > LONGEST_BUILT) return bytes.toString('latin1', start, end);
  const codes = scratch[end - start];
  for (let i = 0; i < codes.length; i++) codes[i] = bytes[start + i];
  return String.fromCharCode.apply(null, codes);
}

/** Reads one field's texts. */
export class Interner {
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

    let a = 0;
    let b = 0;
    let c = 0;
    let at = start;
    for (const stop = Math.min(end, start + 4); at < stop; at++) a = (a << 8) | bytes[at];
    for (const stop = Math.min(end, start + 8); at < stop; at++) b = (b << 8) | bytes[at];
    for (; at < end; at++) c = (Math.imul(c, 131) + bytes[at]) | 0;
    const { texts, marks, slots, shift } = table;
    const home = Math.imul(Math.imul(Math.imul(a, 0x2c1b3c6d) + b, 0x297a2d39) + c, 0x9e3779b1 | 0) >>> shift;
    let slot = (home + (this.misses % PROBES)) & (slots - 1);
    for (let probe = 0; probe < PROBES; probe++) {
      const tried = (home + probe) & (slots - 1);
      const mark = tried * 4;
      if (marks[mark] === a && marks[mark + 1] === b && marks[mark + 2] === c && marks[mark + 3] === length) {
        if (length <= LONGEST_PACKED || isSpelled(texts[tried], bytes, start)) return texts[tried];
      } else if (marks[mark + 3] < 0) {
        slot = tried;
        table.filled++;
        break;
      }
    }
    this.misses++;
    const text = (texts[slot] = build(bytes, start, end));
    marks[slot * 4] = a;
    marks[slot * 4 + 1] = b;
    marks[slot * 4 + 2] = c;
    marks[slot * 4 + 3] = length;
    if (table.filled * 3 > slots && slots < MOST_SLOTS) table = new Table(slots * 2);
    return text;
  }
}

function isSpelled(text: string, bytes: Buffer, start: number): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) !== bytes[start + i]) return false;
  return true;
}
