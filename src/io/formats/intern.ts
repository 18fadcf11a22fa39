// Interns short ASCII texts. Bytes seen before give the same string, which needs no allocation and is already hashed.

const FEWEST_SLOTS = 1 << 10;
const MOST_SLOTS = 1 << 18;
const MOST_PROBES = 32;
const LONGEST = 64;
/** Up to this length, building a string here is quicker than a call into Node. */
const LONGEST_BUILT = 24;
/** The hit rate of a field is measured over this many reads: enough for 100,000 live values to repeat. */
const TRIAL_READS = 1 << 17;
/** How many reads bypass the table after a trial in which nearly all texts were new. */
const BYPASS_READS = 1 << 22;

/**
 * The process has one table, so that memory does not grow with the partitions. The table never affects a result. It
 * starts small and grows with the texts, because a small table stays in the processor's cache.
 */
class Table {
  readonly texts: string[];
  /** For each slot, the text's hash and the text's offset in `words`. */
  readonly entries: Int32Array;
  readonly shift: number;
  /** Each text's length, then its bytes, four to a word. So finding a text never touches its string. */
  readonly words: Int32Array;
  used = 1;
  filled = 0;

  constructor(readonly slots: number) {
    this.texts = new Array<string>(slots).fill('');
    this.entries = new Int32Array(slots * 2);
    this.words = new Int32Array(slots * 4);
    this.shift = Math.clz32(slots) + 1;
  }
}

/** The text being read, as the table keeps it. */
const current = new Int32Array(1 + LONGEST / 4);
let table = new Table(FEWEST_SLOTS);
const scratch = Array.from({ length: LONGEST_BUILT + 1 }, (_, length) => Array.from({ length }, () => 0));

export function buildText(bytes: Buffer, start: number, end: number): string {
  if (end - start > LONGEST_BUILT) return bytes.toString('latin1', start, end);
  const codes = scratch[end - start];
  for (let i = 0; i < codes.length; i++) codes[i] = bytes[start + i];
  return String.fromCharCode.apply(null, codes);
}

/** Reads one field's texts. */
export class Interner {
  /** Negative while the table is bypassed. */
  private reads = 0;
  private misses = 0;

  /** The bytes must all be ASCII. */
  read(bytes: Buffer, start: number, end: number): string {
    const length = end - start;
    if (length === 1) return String.fromCharCode(bytes[start]);
    if (length > LONGEST || ++this.reads < 0) return buildText(bytes, start, end);
    if (this.reads === TRIAL_READS) {
      this.reads = this.misses > 0.9 * TRIAL_READS ? -BYPASS_READS : 0;
      this.misses = 0;
    }

    let size = 1;
    let hash = (current[0] = length);
    let at = start;
    for (; at + 4 <= end; at += 4) {
      const word = bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
      hash = Math.imul(hash ^ (hash >>> 15) ^ (current[size++] = word), 0x9e3779b1 | 0);
    }
    if (at < end) {
      let word = 0;
      for (; at < end; at++) word = (word << 8) | bytes[at];
      hash = Math.imul(hash ^ (hash >>> 15) ^ (current[size++] = word), 0x9e3779b1 | 0);
    }
    const { texts, entries, words, slots, shift } = table;
    let slot = hash >>> shift;
    for (; entries[slot * 2 + 1] !== 0; slot = (slot + 1) & (slots - 1)) {
      if (entries[slot * 2] !== hash) continue;
      const from = entries[slot * 2 + 1];
      let same = 0;
      while (same < size && words[from + same] === current[same]) same++;
      if (same === size) return texts[slot];
    }
    this.misses++;
    return remember(slot, hash, size, buildText(bytes, start, end));
  }
}

function remember(slot: number, hash: number, size: number, text: string): string {
  const { texts, entries, words, slots, shift } = table;
  // An attacker's texts with the same hash would make every search long.
  const isCrowded = ((slot - (hash >>> shift)) & (slots - 1)) > MOST_PROBES;
  if (table.used + size > words.length || table.filled * 2 > slots) {
    table = new Table(Math.min(slots * 2, MOST_SLOTS));
  } else if (!isCrowded) {
    texts[slot] = text;
    entries[slot * 2] = hash;
    entries[slot * 2 + 1] = table.used;
    for (let i = 0; i < size; i++) words[table.used++] = current[i];
    table.filled++;
  }
  return text;
}
