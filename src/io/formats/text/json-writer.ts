// Writes an event's JSON as bytes, and makes one flat string of them. Joining strings instead leaves a tree of
// pieces, which the garbage collector must copy for as long as a window keeps the event.
import { toJson, type Value } from '../../../rules/expr/value';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const CAPACITY = 1 << 14;

const isPlain = (code: number): boolean => code >= 0x20 && code < 0x80 && code !== QUOTE && code !== BACKSLASH;

/** Not 0 if one of the four bytes is a quote, a backslash, a control character or not ASCII. */
const marksIn = (word: number): number =>
  (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080;

/** The end of the ASCII that JSON does not escape. */
export function skipPlain(view: DataView, at: number, end: number): number {
  while (at + 4 <= end && marksIn(view.getInt32(at, true)) === 0) at += 4;
  while (at < end && isPlain(view.getUint8(at))) at++;
  return at;
}

/** A piece of JSON that is written often, four bytes to a word. */
export class Literal {
  readonly length: number;
  readonly words: Int32Array;

  constructor(json: string) {
    const bytes = Buffer.from(`${json}   `);
    // No text has room for a literal that is not ASCII.
    this.length = bytes.length === json.length + 3 ? json.length : CAPACITY;
    this.words = Int32Array.from({ length: bytes.length >> 2 }, (_, word) => bytes.readInt32LE(word * 4));
  }
}

const NULL = new Literal('null');

/** Takes only ASCII that needs no escapes. After anything else, or too much, `end` gives undefined. */
export class JsonWriter {
  private readonly bytes = Buffer.allocUnsafeSlow(CAPACITY);
  private readonly view = new DataView(this.bytes.buffer);
  private at = 0;

  literal({ length, words }: Literal): void {
    if (!this.hasRoom(length)) return;
    const { view, at } = this;
    for (let word = 0; word < words.length; word++) view.setInt32(at + word * 4, words[word], true);
    this.at += length;
  }

  /** Writes bytes as a string. */
  span(from: DataView, start: number, end: number): void {
    if (!this.hasRoom(end - start)) return;
    const { view } = this;
    let { at } = this;
    let marks = 0;
    view.setUint8(at++, QUOTE);
    for (; start + 4 <= end; start += 4, at += 4) {
      const word = from.getInt32(start, true);
      marks |= marksIn(word);
      view.setInt32(at, word, true);
    }
    for (; start < end; start++) {
      const byte = from.getUint8(start);
      if (!isPlain(byte)) marks = 1;
      view.setUint8(at++, byte);
    }
    view.setUint8(at++, QUOTE);
    this.at = marks === 0 ? at : CAPACITY;
  }

  value(value: Value): void {
    if (value === null) return this.literal(NULL);
    const isText = typeof value === 'string';
    const text = isText ? value : toJson(value);
    if (!this.hasRoom(text.length)) return;
    const { bytes } = this;
    let { at } = this;
    if (isText) bytes[at++] = QUOTE;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (!isPlain(code)) return void (this.at = CAPACITY);
      bytes[at++] = code;
    }
    if (isText) bytes[at++] = QUOTE;
    this.at = at;
  }

  /** Closes the object, and starts again. */
  end(): string | undefined {
    const { at, bytes } = this;
    this.at = 0;
    if (at === CAPACITY) return undefined;
    bytes[at] = 0x7d;
    return bytes.toString('latin1', 0, at + 1);
  }

  /** Leaves room for quotes, or for the rest of a word. */
  private hasRoom(length: number): boolean {
    if (this.at + length + 4 < CAPACITY) return true;
    this.at = CAPACITY;
    return false;
  }
}
