// Finds where a JSON value ends, and checks it as strictly as JSON.parse does, without building it.
import { MAX_NESTING } from '../../../base/limits';

// Each scanner has its own constants, because an imported constant costs a property lookup on every use.
const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const OPEN_LIST = 0x5b;
const OPEN_OBJECT = 0x7b;

/** Each method takes a start offset and returns the end offset, or returns -1 and sets `fault` and `faultAt`. */
export class JsonSyntax {
  /** `short` means that the bytes ran out. */
  fault: 'broken' | 'short' | 'deep' = 'broken';
  faultAt = 0;
  /** The number of newlines and carriage returns passed. The caller resets it. */
  breaks = 0;

  /** `depth` is how many lists and objects are around the value. */
  value(bytes: Buffer, at: number, end: number, depth: number): number {
    if (at >= end) return this.fail(at, end);
    const byte = bytes[at];
    if (byte === QUOTE) return this.string(bytes, at, end);
    if (byte <= 0x39) return this.number(bytes, at, end);
    if (byte === OPEN_OBJECT || byte === OPEN_LIST) return this.container(bytes, at, end, depth + 1);
    const word = byte === 0x74 ? 'true' : byte === 0x66 ? 'false' : 'null';
    for (let i = 0; i < word.length; i++, at++) {
      if (at >= end || bytes[at] !== word.charCodeAt(i)) return this.fail(at, end);
    }
    return at;
  }

  /** Never fails. */
  space(bytes: Buffer, at: number, end: number): number {
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte > SPACE) break;
      if (byte === NEWLINE || byte === RETURN) this.breaks++;
      else if (byte !== SPACE && byte !== 0x09) break;
    }
    return at;
  }

  string(bytes: Buffer, at: number, end: number): number {
    if (at >= end || bytes[at] !== QUOTE) return this.fail(at, end);
    for (at++; at < end; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) return at + 1;
      if (byte < SPACE) break;
      if (byte !== BACKSLASH) continue;
      if (++at === end) break;
      if (bytes[at] === 0x75) {
        for (let i = 0; i < 4; i++) if (++at === end || !isHex(bytes[at])) return this.fail(at, end);
      } else if (!'"\\/bfnrt'.includes(String.fromCharCode(bytes[at]))) break;
    }
    return this.fail(at, end);
  }

  /** From the end of a key to the start of its value. */
  colon(bytes: Buffer, at: number, end: number): number {
    at = this.space(bytes, at, end);
    if (at === end || bytes[at] !== COLON) return this.fail(at, end);
    at = this.space(bytes, at + 1, end);
    return at < end ? at : this.fail(at, end);
  }

  private number(bytes: Buffer, at: number, end: number): number {
    if (bytes[at] === MINUS) at++;
    at = at < end && bytes[at] === 0x30 ? at + 1 : this.digits(bytes, at, end);
    if (at > 0 && at < end && bytes[at] === 0x2e) at = this.digits(bytes, at + 1, end);
    if (at < 0 || at === end || (bytes[at] | 0x20) !== 0x65) return at;
    if (++at < end && (bytes[at] === MINUS || bytes[at] === 0x2b)) at++;
    return this.digits(bytes, at, end);
  }

  private digits(bytes: Buffer, start: number, end: number): number {
    let at = start;
    while (at < end && (bytes[at] ^ 0x30) <= 9) at++;
    return at > start ? at : this.fail(at, end);
  }

  private container(bytes: Buffer, at: number, end: number, depth: number): number {
    if (depth > MAX_NESTING) {
      this.fail(at, end);
      this.fault = 'deep';
      return -1;
    }
    const keyed = bytes[at] === OPEN_OBJECT;
    // In ASCII, the code of each closing bracket is that of its opening bracket plus 2.
    const close = bytes[at] + 2;
    at = this.space(bytes, at + 1, end);
    if (at < end && bytes[at] === close) return at + 1;
    for (;;) {
      if (keyed && ((at = this.string(bytes, at, end)) < 0 || (at = this.colon(bytes, at, end)) < 0)) return -1;
      if ((at = this.value(bytes, at, end, depth)) < 0) return -1;
      at = this.space(bytes, at, end);
      if (at < end && bytes[at] === close) return at + 1;
      if (at === end || bytes[at] !== COMMA) return this.fail(at, end);
      at = this.space(bytes, at + 1, end);
    }
  }

  private fail(at: number, end: number): number {
    this.fault = at >= end ? 'short' : 'broken';
    this.faultAt = at;
    return -1;
  }
}

function isHex(byte: number): boolean {
  return (byte ^ 0x30) <= 9 || ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x66);
}
