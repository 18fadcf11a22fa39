// Bounded caches from a field's texts, as strings or as bytes. A cache steps aside while the texts do not repeat.
import type { DeferredText } from '../../io/formats/deferred';

const MOST_TEXTS = 4096;
const LONGEST_TEXT = 512;
/** A bound on the characters or bytes of all texts in one cache. */
const MOST_LENGTH = 1 << 18;
/** If a cache's texts were mostly new, the cache is bypassed for this many reads. */
const BYPASS_READS = 32 * MOST_TEXTS;

/** In V8, a slice of a string keeps the whole string in memory. */
const copyOf = (text: string): string => ` ${text}`.slice(1);

export class StringCache<Result> {
  private readonly known = new Map<string, Result>();
  private length = 0;
  /** The reads since the cache was emptied. Negative while it is bypassed. */
  private reads = 0;

  constructor(private readonly work: (text: string) => Result) {}

  get(text: string): Result {
    if (text.length > LONGEST_TEXT || ++this.reads < 0) return this.work(text);
    return this.known.get(text) ?? this.learn(text);
  }

  private learn(text: string): Result {
    if (this.known.size === MOST_TEXTS || (this.length += text.length) > MOST_LENGTH) {
      this.reads = this.reads < 1.5 * this.known.size ? -BYPASS_READS : 0;
      this.known.clear();
      this.length = text.length;
    }
    const result = this.work(text);
    this.known.set(copyOf(text), result);
    return result;
  }
}

const SLOT_BITS = 13;
/** A text can be in only so many slots, so texts with equal hashes cannot make a read slow. */
const WAYS = 2;
/** The cache is bypassed if under a quarter of so many reads find their text. */
const TRIAL_READS = 4 * MOST_TEXTS;
/** A kept text is these words, and then its bytes, four to a word. */
const [HASH, PLACE, LENGTH, LAST, BYTES] = [0, 1, 2, 3, 4];

/** The last four bytes, or all if there are fewer. */
function lastWord({ chunk: { bytes, view }, start, end }: DeferredText): number {
  if (end - start >= 4) return view.getInt32(end - 4, true);
  let word = 0;
  for (let at = start; at < end; at++) word = (word << 8) | bytes[at];
  return word;
}

/** A text is kept when it is seen for the second time, so texts that never return do not push out those that do. */
export class ByteCache<Result, Note> {
  /** By slot, an offset in `words`, or 0. */
  private readonly slots = new Int32Array((1 << SLOT_BITS) + WAYS);
  /** By slot, the hash of the last text that was not found. */
  private readonly missed = new Int32Array(1 << SLOT_BITS);
  private words = new Int32Array(256);
  private used = 1;
  /** By place: a kept text's result, and what the caller has noted about the text. */
  private results: Result[] = [];
  private notes: (Note | undefined)[] = [];
  /** The place of the last text, or -1 if that text is not kept. */
  private place = -1;
  /** The reads and misses in this trial. `reads` is negative while the cache is bypassed. */
  private reads = 0;
  private misses = 0;

  constructor(private readonly work: (text: DeferredText) => Result) {}

  get(text: DeferredText): Result {
    const { start, end } = text;
    if (end - start > LONGEST_TEXT || ++this.reads < 0) return this.pass(text);
    const { view } = text.chunk;
    const { slots, words } = this;
    const last = lastWord(text);
    let hash = Math.imul(last ^ (end - start), 0x9e3779b1 | 0);
    for (let at = start; at + 4 < end; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(at, true), 0x9e3779b1 | 0);

    const first = hash >>> (32 - SLOT_BITS);
    for (let slot = first; slot < first + WAYS; slot++) {
      const from = slots[slot];
      if (from === 0) break;
      if (words[from + HASH] !== hash || words[from + LENGTH] !== end - start || words[from + LAST] !== last) continue;
      let at = start;
      for (let word = from + BYTES; at + 4 < end && words[word] === view.getInt32(at, true); word++) at += 4;
      if (at + 4 >= end) return this.results[(this.place = words[from + PLACE])];
    }
    return this.miss(text, first, hash);
  }

  /** The note on the last text, which is made on first use. Undefined if that text is not kept. */
  note(make: () => Note): Note | undefined {
    return this.place < 0 ? undefined : (this.notes[this.place] ??= make());
  }

  private pass(text: DeferredText): Result {
    this.place = -1;
    return this.work(text);
  }

  private miss(text: DeferredText, slot: number, hash: number): Result {
    const result = this.pass(text);
    this.misses++;
    if (this.reads >= TRIAL_READS) {
      this.reads = this.misses > 0.75 * this.reads ? -BYPASS_READS : 0;
      this.misses = 0;
    }
    if (this.missed[slot] === hash) this.keep(text, slot, hash, result);
    this.missed[slot] = hash;
    return result;
  }

  private keep(text: DeferredText, slot: number, hash: number, result: Result): void {
    const { start, end } = text;
    const size = BYTES + ((end - start) >> 2);
    if (this.results.length === MOST_TEXTS || 4 * (this.used + size) > MOST_LENGTH) {
      this.slots.fill(0);
      [this.results, this.notes, this.used] = [[], [], 1];
    }
    if (this.used + size > this.words.length) {
      const larger = new Int32Array(2 * this.words.length);
      larger.set(this.words);
      this.words = larger;
    }
    const { slots, words, used: from } = this;
    slots.copyWithin(slot + 1, slot, slots[slot] === 0 ? slot : slot + WAYS - 1);
    slots[slot] = from;
    this.notes.push(undefined);
    words[from + HASH] = hash;
    words[from + PLACE] = this.place = this.results.push(result) - 1;
    words[from + LENGTH] = end - start;
    words[from + LAST] = lastWord(text);
    for (let at = start, word = from + BYTES; at + 4 < end; at += 4) words[word++] = text.chunk.view.getInt32(at, true);
    this.used += size;
  }
}
