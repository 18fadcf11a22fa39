// Bounded caches from a field's texts, as strings or as bytes. A cache steps aside while the texts do not repeat.
import type { DeferredText } from '../../io/formats/deferred';

const MOST_TEXTS = 4096;
const LONGEST_TEXT = 512;
/** A bound on the characters or bytes of all texts in one cache. */
const MOST_LENGTH = 1 << 18;
/** If the texts that filled a cache were mostly new, the cache is bypassed for this many reads. */
const BYPASS_READS = 32 * MOST_TEXTS;

/** In V8, a slice of a string keeps the whole string in memory. */
const copyOf = (text: string): string => ` ${text}`.slice(1);

/** What a cache's count of reads starts from, once `texts` new texts among `reads` have filled the cache. */
const restart = (reads: number, texts: number): number => (reads < 1.5 * texts ? -BYPASS_READS : 0);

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
      this.reads = restart(this.reads, this.known.size);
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

/** The text being read, as the cache keeps it: its length and spelling, then its bytes, four to a word. */
const current = new Int32Array(2 + LONGEST_TEXT / 4);

export class ByteCache<Result> {
  /** By slot, an offset in `words`, or 0. */
  private readonly slots = new Int32Array((1 << SLOT_BITS) + WAYS);
  /** For each text: its hash, the index of its result, and what `current` held. */
  private words = new Int32Array(256);
  private used = 1;
  private results: Result[] = [];
  /** The reads since the cache was emptied. Negative while it is bypassed. */
  private reads = 0;

  constructor(private readonly work: (text: DeferredText) => Result) {}

  get(text: DeferredText): Result {
    const { end } = text;
    const { bytes, view } = text.chunk;
    let at = text.start;
    if (end - at > LONGEST_TEXT || ++this.reads < 0) return this.work(text);
    let size = 1;
    let hash = (current[0] = text.spelling === 'ascii' ? end - at : ~(end - at));
    for (; at + 4 <= end; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ (current[size++] = view.getInt32(at, true)), 0x9e3779b1 | 0);
    let last = 0;
    for (; at < end; at++) last = (last << 8) | bytes[at];
    hash = Math.imul(hash ^ (hash >>> 15) ^ (current[size++] = last), 0x9e3779b1 | 0);

    const { slots, words } = this;
    const first = hash >>> (32 - SLOT_BITS);
    for (let slot = first; slot < first + WAYS; slot++) {
      const from = slots[slot];
      if (from === 0) return this.learn(text, slot, hash, size);
      if (words[from] !== hash) continue;
      let same = 0;
      while (same < size && words[from + 2 + same] === current[same]) same++;
      if (same === size) return this.results[words[from + 1]];
    }
    return this.learn(text, first + (this.reads % WAYS), hash, size);
  }

  private learn(text: DeferredText, slot: number, hash: number, size: number): Result {
    const result = this.work(text);
    if (this.results.length === MOST_TEXTS || 4 * (this.used + 2 + size) > MOST_LENGTH) {
      this.reads = restart(this.reads, this.results.length);
      this.slots.fill(0);
      [this.results, this.used] = [[], 1];
      return result;
    }
    if (this.used + 2 + size > this.words.length) {
      const larger = new Int32Array(2 * this.words.length);
      larger.set(this.words);
      this.words = larger;
    }
    const { words } = this;
    this.slots[slot] = this.used;
    words[this.used++] = hash;
    words[this.used++] = this.results.push(result) - 1;
    for (let i = 0; i < size; i++) words[this.used++] = current[i];
    return result;
  }
}
