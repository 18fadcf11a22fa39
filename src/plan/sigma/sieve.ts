// Shows that an ASCII text has none of a field's literals by reading only a few of its bytes. It works when all the
// literals are long, as hashes are: any occurrence then covers one of the samples that are taken at even steps.
import type { DeferredText } from '../../io/formats/deferred';

/** The bytes in a sample. */
const SAMPLE = 8;
/** With a smaller step, the automaton is about as quick. */
const SMALLEST_STEP = 8;
const LARGEST_STEP = 32;

/** It ignores case. It also confuses some other characters, which only lets more texts through. */
function hashAt(view: DataView, at: number): number {
  const first = Math.imul(view.getInt32(at, true) | 0x20202020, 0x9e3779b1 | 0);
  return Math.imul(first ^ (first >>> 15) ^ (view.getInt32(at + 4, true) | 0x20202020), 0x85ebca6b | 0);
}

/** The hash's top bits choose a word of the filter, and its other bits choose three bits in that word. */
const bitsOf = (hash: number): number => (1 << (hash ^ (hash >>> 17))) | (1 << (hash >>> 6)) | (1 << (hash >>> 11));

export class Sieve {
  /** A Bloom filter of the samples that a literal can give. */
  private readonly words: Int32Array;
  private readonly shift: number;

  /** Undefined if a literal is too short. */
  static of(literals: readonly string[]): Sieve | undefined {
    const step = literals.reduce((least, { length }) => Math.min(least, length - SAMPLE + 1), LARGEST_STEP);
    return step < SMALLEST_STEP ? undefined : new Sieve(literals, step);
  }

  private constructor(
    literals: readonly string[],
    private readonly step: number,
  ) {
    this.shift = Math.clz32(literals.length * step + 2) + 1;
    this.words = new Int32Array(2 ** (32 - this.shift));
    const bytes = Buffer.alloc(step + SAMPLE - 1);
    const view = new DataView(bytes.buffer, bytes.byteOffset);
    for (const literal of literals) {
      // The end says the most, as in `sha256=…` or a path.
      bytes.write(literal.slice(-bytes.length), 'latin1');
      for (let at = 0; at < step; at++) {
        const hash = hashAt(view, at);
        this.words[hash >>> this.shift] |= bitsOf(hash);
      }
    }
  }

  rulesOut({ chunk: { view }, start, end, spelling }: DeferredText): boolean {
    if (spelling !== 'ascii') return false;
    for (let at = start + this.step - 1; at + SAMPLE <= end; at += this.step) {
      const hash = hashAt(view, at);
      if ((bitsOf(hash) & ~this.words[hash >>> this.shift]) === 0) return false;
    }
    return true;
  }
}
