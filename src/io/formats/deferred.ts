// A text that a decoder has found and checked, but not yet made into a string.
import type { Value } from '../../rules/expr/value';
import { Interner } from './intern';

/**
 * How the bytes spell the text. `ascii`: as they are. `backslashes`: ASCII, in which a backslash only says to take the
 * next byte as it is. `json`: the inside of any JSON string, in UTF-8, with its quotes just outside the offsets.
 */
export type Spelling = 'ascii' | 'backslashes' | 'json';

/** The bytes that a decoder is reading. Its texts share this, so that a rare field keeps no old buffer alive. */
export interface Chunk {
  bytes: Buffer;
  /** A view of `bytes`. */
  view: DataView;
}

/**
 * It stands in a deferred slot until `Decoder.complete`, and is used again for the next event. The Sigma index searches
 * its bytes, so most events need no strings at all.
 */
export class DeferredText {
  start = 0;
  end = 0;
  spelling: Spelling = 'ascii';
  private readonly texts = new Interner();

  constructor(readonly chunk: Chunk) {}

  /** Returns itself, to be put in the row. */
  set(start: number, end: number, spelling: Spelling): Value {
    this.start = start;
    this.end = end;
    this.spelling = spelling;
    return this as unknown as Value;
  }

  text(): string {
    const { start, end, spelling } = this;
    const { bytes } = this.chunk;
    if (spelling === 'ascii') return this.texts.read(bytes, start, end);
    return JSON.parse(bytes.toString(spelling === 'json' ? 'utf8' : 'latin1', start - 1, end + 1)) as string;
  }
}
