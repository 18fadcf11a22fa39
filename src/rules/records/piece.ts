// A growing text in UTF-8. One piece is copied into another a word at a time, with no call into Node.
import { toJson } from '../expr/value';

const WORD_BYTES = 8;
const LONGEST_NUMBER = 32;

export class Piece {
  length = 0;
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = new DataView(this.bytes.buffer);

  constructor(text = '') {
    this.set(text);
  }

  set(text: string): void {
    this.length = 0;
    this.text(text);
  }

  text(text: string): void {
    // A UTF-16 unit takes at most three bytes.
    this.reserve(text.length * 3);
    this.length += this.bytes.write(text, this.length);
  }

  /** Eight bytes of UTF-8 never read as a NaN, whose bits a copy might change. The bytes past the end may. */
  piece({ view: from, length }: Piece): void {
    this.reserve(length);
    const { view, length: to } = this;
    let at = 0;
    for (; at + WORD_BYTES <= length; at += WORD_BYTES) view.setFloat64(to + at, from.getFloat64(at, true), true);
    view.setInt32(to + at, from.getInt32(at, true), true);
    view.setInt32(to + at + 4, from.getInt32(at + 4, true), true);
    this.length = to + length;
  }

  number(value: number): void {
    this.reserve(LONGEST_NUMBER);
    const { bytes } = this;
    if (value >= 0 && (value | 0) === value) {
      let end = this.length + 1;
      for (let limit = 10; limit <= value; limit *= 10) end++;
      for (let at = end - 1, rest = value | 0; at >= this.length; at--, rest = (rest / 10) | 0)
        bytes[at] = 0x30 + (rest % 10);
      this.length = end;
    } else {
      const digits = toJson(value);
      for (let i = 0; i < digits.length; i++) bytes[this.length++] = digits.charCodeAt(i);
    }
  }

  /** Makes room for this many more bytes, and a word to spare. */
  reserve(bytes: number): void {
    if (this.length + bytes + WORD_BYTES > this.bytes.length) this.grow(2 * this.length + bytes + WORD_BYTES);
  }

  private grow(capacity: number): void {
    const larger = Buffer.allocUnsafeSlow(capacity);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = new DataView(larger.buffer);
  }
}
