// The fast path from a JSON object's bytes to a row. The scanner expects keys in the order last seen, and builds only
// the wanted values. It gives up when unsure, and `parseJson` then reads the record.
import { isUtf8 } from 'node:buffer';
import { MAX_NESTING } from '../../../base/limits';
import { numberOf, parseJson } from '../../../rules/expr/json';
import { lookUp, type Row, type Value } from '../../../rules/expr/value';
import type { DecoderSetup } from '../decoder';
import { DeferredText, type Chunk } from '../deferred';
import { Interner } from '../intern';
import { readUtc } from '../time/bytes';
import { Shape, type Member } from './shape';
import type { JsonSyntax } from './syntax';

const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const BACKSLASH = 0x5c;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** Each power is exact as a double, so dividing an exact integer by it rounds just as parsing the digits would. */
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

function startsWith(view: DataView, at: number, end: number, member: Member): boolean {
  const { length, words } = member;
  if (length === 0 || at + length > end) return false;
  const last = words.length - 1;
  for (let word = 0; word < last; word++) if (view.getInt32(at + word * 4, true) !== words[word]) return false;
  return view.getInt32(at + length - 4, true) === words[last];
}

/**
 * The offset of the closing quote, if the string is printable ASCII with no escapes. Otherwise the complement (~) of
 * the offset where the scan stopped.
 */
function plainEnd(bytes: Buffer, view: DataView, at: number, end: number): number {
  // Four bytes at a time: subtracting sets a byte's top bit if it is a quote, a backslash or a control character.
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    const marks =
      (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) &
      0x80808080;
    if (marks === 0) continue;
    at += (31 - Math.clz32(marks & -marks)) >> 3;
    return bytes[at] === QUOTE ? at : ~at;
  }
  for (; at < end; at++) {
    if (bytes[at] === QUOTE) return at;
    if (bytes[at] < SPACE || bytes[at] === BACKSLASH || bytes[at] > 0x7f) break;
  }
  return ~at;
}

/** Continues a result of `plainEnd` past escaped backslashes and quotes, which are common in Windows events. */
function pastEscapes(bytes: Buffer, view: DataView, found: number, end: number): number {
  let at = ~found;
  while (at + 4 <= end) {
    const word = view.getInt32(at, true);
    const marks =
      (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) &
      0x80808080;
    if (marks === 0) at += 4;
    else {
      at += (31 - Math.clz32(marks & -marks)) >> 3;
      if (bytes[at] !== BACKSLASH) return bytes[at] === QUOTE ? at : ~at;
      if (at + 1 >= end || (bytes[at + 1] !== BACKSLASH && bytes[at + 1] !== QUOTE)) return ~at;
      at += 2;
    }
  }
  return plainEnd(bytes, view, at, end);
}

/** The methods return the offset where they ended, or -1 to give up. */
export class JsonScanner {
  private readonly root: Shape | undefined;
  private readonly keys = new Interner();
  /** By slot, the number of the last record that set a dotted field. */
  private readonly filled: Float64Array;
  /** The slot in which an ISO time may be stored as milliseconds, or -1. */
  private readonly isoSlot: number;
  private readonly deferred: readonly number[];
  /** By slot, what stands in the row for a deferred string. */
  private readonly deferredTexts: (DeferredText | undefined)[];
  private record = 0;
  /** A value was decoded as UTF-8. That is correct only if the whole record is valid UTF-8. */
  private assumedUtf8 = false;
  private readonly chunk: Chunk = { bytes: Buffer.alloc(0), view: new DataView(new ArrayBuffer(0)) };
  /** What `string` read. */
  private text = '';

  constructor(
    fields: readonly string[],
    private readonly row: Row,
    private readonly syntax: JsonSyntax,
    { time, deferred = [] }: Pick<DecoderSetup, 'time' | 'deferred'> = {},
  ) {
    this.deferred = deferred;
    this.deferredTexts = fields.map((_, slot) => (deferred.includes(slot) ? new DeferredText(this.chunk) : undefined));
    this.isoSlot = time?.format === 'auto' ? time.slot : -1;
    const wanted = fields.map((name, slot) => ({ name, slot, dotted: name.includes('.') }));
    // A member has only one slot, so the scanner is off if a field is listed twice.
    this.root = new Set(fields).size === fields.length ? new Shape(wanted) : undefined;
    this.filled = new Float64Array(fields.length);
  }

  /** `bytes[start]` is `{`. */
  scan(bytes: Buffer, start: number, end: number): number {
    if (this.root === undefined) return -1;
    if (bytes !== this.chunk.bytes) {
      this.chunk.bytes = bytes;
      this.chunk.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    }
    const row = this.row;
    for (let slot = this.filled.length - 1; slot >= 0; slot--) row[slot] = null;
    this.record++;
    this.assumedUtf8 = false;
    const stop = this.object(this.root, bytes, start, end, 1);
    return stop > 0 && this.assumedUtf8 && !isUtf8(bytes.subarray(start, stop)) ? -1 : stop;
  }

  complete(): void {
    const { row, deferred } = this;
    for (let i = 0; i < deferred.length; i++) {
      const value = row[deferred[i]];
      if (value instanceof DeferredText) row[deferred[i]] = value.text();
    }
  }

  private object(shape: Shape, bytes: Buffer, at: number, end: number, depth: number): number {
    const { syntax } = this;
    const { view } = this.chunk;
    if (++at < end && bytes[at] <= SPACE) at = syntax.space(bytes, at, end);
    if (at < end && bytes[at] === CLOSE_OBJECT) return at + 1;

    for (let previous = shape.head; ;) {
      let member = previous.next;
      if (member !== undefined && startsWith(view, at, end, member)) at += member.length;
      else {
        if ((at = this.unexpectedKey(shape, previous, bytes, at, end)) < 0) return -1;
        member = previous.next as Member;
      }
      if (at < end && bytes[at] <= SPACE) at = syntax.space(bytes, at, end);
      if (at >= end) return -1;

      if (member.inner !== undefined || member.dotted) at = this.path(member, bytes, at, end, depth);
      else if (member.slot >= 0) {
        const deferred = bytes[at] === QUOTE ? this.deferredTexts[member.slot] : undefined;
        at =
          deferred === undefined
            ? this.value(member, bytes, at, end, depth)
            : this.defer(deferred, member.slot, bytes, at, end);
      } else {
        let quote = -1;
        if (bytes[at] === QUOTE && (quote = plainEnd(bytes, view, at + 1, end)) < 0)
          quote = pastEscapes(bytes, view, quote, end);
        at = quote > 0 ? quote + 1 : syntax.value(bytes, at, end, depth);
      }
      if (at < 0) return -1;

      if (at < end && bytes[at] <= SPACE) at = syntax.space(bytes, at, end);
      if (at >= end) return -1;
      if (bytes[at] !== COMMA) return bytes[at] === CLOSE_OBJECT ? at + 1 : -1;
      if (++at < end && bytes[at] <= SPACE) at = syntax.space(bytes, at, end);
      previous = member;
    }
  }

  /** Reads a key and its colon, and leaves its member in `previous.next`. */
  private unexpectedKey(shape: Shape, previous: Member, bytes: Buffer, at: number, end: number): number {
    let member = previous.other;
    if (member !== undefined && startsWith(this.chunk.view, at, end, member)) at += member.length;
    else {
      if (at >= end || bytes[at] !== QUOTE || (at = this.string(this.keys, bytes, at, end)) < 0) return -1;
      member = shape.member(this.text);
      at = this.syntax.colon(bytes, at, end);
    }
    previous.other = previous.next;
    previous.next = member;
    return at;
  }

  /**
   * Reads a value on the path of a dotted name. Gives up if a key repeats or two paths match one name, because `lookUp`
   * must then choose.
   */
  private path(member: Member, bytes: Buffer, at: number, end: number, depth: number): number {
    if (member.seen === this.record || (member.dotted && !this.claim(member.slot))) return -1;
    member.seen = this.record;
    const { inner, slot } = member;
    if (inner === undefined) return this.value(member, bytes, at, end, depth);
    if (slot < 0 && bytes[at] === OPEN_OBJECT) {
      return depth < MAX_NESTING ? this.object(inner, bytes, at, end, depth + 1) : -1;
    }

    const stop = this.syntax.value(bytes, at, end, depth);
    if (stop < 0) return -1;
    const whole = this.parse(bytes, at, stop);
    if (slot >= 0) this.row[slot] = whole;
    for (const field of inner.wanted) {
      if (!this.claim(field.slot)) return -1;
      this.row[field.slot] = lookUp(whole, field.name);
    }
    return stop;
  }

  private claim(slot: number): boolean {
    if (this.filled[slot] === this.record) return false;
    this.filled[slot] = this.record;
    return true;
  }

  private value(member: Member, bytes: Buffer, at: number, end: number, depth: number): number {
    const byte = bytes[at];
    if (byte === QUOTE) {
      const timeEnd = member.slot === this.isoSlot ? readUtc(bytes, at + 1, end, this.row, member.slot) : -1;
      if (timeEnd > 0 && timeEnd < end && bytes[timeEnd] === QUOTE) return timeEnd + 1;
      const deferred = this.deferredTexts[member.slot];
      if (deferred !== undefined) return this.defer(deferred, member.slot, bytes, at, end);
      const stop = this.string(member.texts, bytes, at, end);
      this.row[member.slot] = this.text;
      return stop;
    }
    if (byte <= 0x39) return this.number(member.slot, bytes, at, end);
    const stop = this.syntax.value(bytes, at, end, depth);
    if (stop > 0) this.row[member.slot] = this.parse(bytes, at, stop);
    return stop;
  }

  private defer(text: DeferredText, slot: number, bytes: Buffer, start: number, end: number): number {
    const { view } = this.chunk;
    const plain = plainEnd(bytes, view, start + 1, end);
    const quote = plain > 0 ? plain : pastEscapes(bytes, view, plain, end);
    if (quote > 0) {
      this.row[slot] = text.set(start + 1, quote, plain > 0 ? 'ascii' : 'backslashes');
      return quote + 1;
    }
    const stop = this.syntax.string(bytes, start, end);
    if (stop > 0) this.row[slot] = text.set(start + 1, stop - 1, 'json');
    for (let at = ~quote; at < stop && !this.assumedUtf8; at++) this.assumedUtf8 = bytes[at] > 0x7f;
    return stop;
  }

  private string(texts: Interner, bytes: Buffer, start: number, end: number): number {
    const plain = plainEnd(bytes, this.chunk.view, start + 1, end);
    const quote = plain > 0 ? plain : pastEscapes(bytes, this.chunk.view, plain, end);
    if (quote > 0) {
      this.text =
        plain > 0
          ? texts.read(bytes, start + 1, quote)
          : (JSON.parse(bytes.toString('latin1', start, quote + 1)) as string);
      return quote + 1;
    }
    const stop = this.syntax.string(bytes, start, end);
    if (stop > 0) this.text = JSON.parse(this.decode(bytes, start, stop)) as string;
    return stop;
  }

  private number(slot: number, bytes: Buffer, start: number, end: number): number {
    const first = bytes[start] === MINUS ? start + 1 : start;
    let at = first;
    let digit: number;
    // Nine digits fit a small integer, whose arithmetic is several times as quick.
    let small = 0;
    for (const most = Math.min(end, at + 9); at < most && (digit = bytes[at] ^ ZERO) <= 9; at++)
      small = (small * 10 + digit) | 0;
    if (at < end && (bytes[at] === COMMA || bytes[at] === CLOSE_OBJECT) && at > start && bytes[start] > ZERO) {
      this.row[slot] = small;
      return at;
    }
    let digits = small;
    for (; at < end && (digit = bytes[at] ^ ZERO) <= 9; at++) digits = digits * 10 + digit;
    if (at === first || at === end || (bytes[first] === ZERO && at > first + 1)) return -1;
    let decimals = 0;
    if (bytes[at] === POINT) {
      const fraction = ++at;
      for (; at < end && (digit = bytes[at] ^ ZERO) <= 9; at++) digits = digits * 10 + digit;
      if (at === fraction || at === end) return -1;
      decimals = at - fraction;
    }

    if (digits > Number.MAX_SAFE_INTEGER || decimals > 22 || (bytes[at] | 0x20) === 0x65) {
      at = this.syntax.value(bytes, start, end, 0);
      if (at > 0) this.row[slot] = numberOf(bytes.toString('latin1', start, at));
    } else {
      const size = decimals === 0 ? digits : digits / POWERS_OF_TEN[decimals];
      this.row[slot] = first === start ? size : -size;
    }
    return at;
  }

  /** The bytes hold one valid value. */
  private parse(bytes: Buffer, start: number, end: number): Value {
    const byte = bytes[start];
    if (byte === 0x6e) return null;
    return byte === 0x74 || byte === 0x66 ? byte === 0x74 : parseJson(this.decode(bytes, start, end));
  }

  private decode(bytes: Buffer, start: number, end: number): string {
    const text = bytes.toString('utf8', start, end);
    if (text.length !== end - start || text.includes('\ufffd')) this.assumedUtf8 = true;
    return text;
  }
}
