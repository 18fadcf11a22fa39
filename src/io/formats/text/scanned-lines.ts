// The base of the text formats that scan their usual lines as bytes, and make a value only when it is read.
// A line that the scanner does not take goes to the format's `parse`, which defines what every line means.
import { decodeRecord } from '../../../base/code-pages';
import type { Value } from '../../../rules/expr/value';
import { TextLineDecoder } from './text-lines';

export const SPACE = 0x20;
/** The start of a column that is null. */
export const NULL = -1;
/** Stands in the row for a deferred value that is not null. */
const DEFERRED = '';

/** 1 for the bytes of a word: printable ASCII, other than a space, that JSON does not escape. */
export function wordBytes(except = ''): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) =>
    Number(byte > SPACE && byte < 0x7f && !`"\\${except}`.includes(String.fromCharCode(byte))),
  );
}

export const WORD = wordBytes();

export function skip(allowed: Uint8Array, bytes: Buffer, at: number, end: number): number {
  while (at < end && allowed[bytes[at]] === 1) at++;
  return at;
}

export const isDigit = (byte: number): boolean => (byte ^ 0x30) <= 9;

export function skipDigits(bytes: Buffer, at: number, end: number): number {
  while (at < end && isDigit(bytes[at])) at++;
  return at;
}

export function numberAt(bytes: Buffer, start: number, end: number): number {
  let number = 0;
  for (let at = start; at < end; at++) number = number * 10 + (bytes[at] ^ 0x30);
  return number;
}

/** In `shape`, 0 stands for any digit, and a for any letter. */
export function fits(shape: Buffer, bytes: Buffer, at: number, end: number): boolean {
  if (at + shape.length > end) return false;
  for (let i = 0; i < shape.length; i++) {
    const wanted = shape[i];
    const byte = bytes[at + i];
    if (wanted === 0x30 ? !isDigit(byte) : wanted === 0x61 ? ((byte | 0x20) - 0x61) >>> 0 > 25 : byte !== wanted)
      return false;
  }
  return true;
}

// eslint-disable-next-line no-control-regex -- JSON escapes these
const NEEDS_ESCAPE = /["\\\0-\x1f]/;

/** A decoded text as JSON. Such a text has no lone surrogates. */
export function quoted(text: string | null): string {
  return text === null ? 'null' : NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}

/** Reads a column that often has the value of the line before, and then gives the same string. */
export class LastText {
  private text = '';
  private readonly codes: number[] = [];

  /** The bytes must all be ASCII, and few. */
  read(bytes: Buffer, start: number, end: number): string {
    const { codes } = this;
    let at = end - start;
    if (codes.length !== at) codes.length = at;
    else {
      while (at > 0 && codes[at - 1] === bytes[start + at - 1]) at--;
      if (at === 0) return this.text;
    }
    while (at-- > 0) codes[at] = bytes[start + at];
    return (this.text = String.fromCharCode.apply(null, codes));
  }
}

export abstract class ScannedLineDecoder extends TextLineDecoder {
  protected bytes: Buffer = Buffer.alloc(0);
  /** Each column's offsets in `bytes`. The line is ASCII up to each column's start. */
  protected readonly starts: number[];
  protected readonly ends: number[];
  private start = 0;
  private end = 0;
  private decoded: string | undefined = undefined;
  private scanned = false;
  private incomplete = false;
  /** For each slot, its column or -1. */
  private readonly columnOf: readonly number[];
  private readonly isDeferred: readonly boolean[];

  constructor(names: readonly string[], ...base: ConstructorParameters<typeof TextLineDecoder>) {
    super(...base);
    const { fields, deferred = [] } = this.setup;
    this.starts = names.map(() => NULL);
    this.ends = names.map(() => NULL);
    this.columnOf = fields.map((field) => names.indexOf(field));
    this.isDeferred = fields.map((_, slot) => deferred.includes(slot));
  }

  /** Sets every column's offsets. Returns false unless the line is exactly one event. */
  protected abstract scan(bytes: Buffer, start: number, end: number): boolean;

  /** The value of a column that is not null. */
  protected abstract value(column: number): Value;

  protected abstract scannedJson(): string;

  complete(): void {
    if (!this.incomplete) return;
    this.incomplete = false;
    const { columnOf, isDeferred } = this;
    const { row } = this.setup;
    for (let slot = 0; slot < columnOf.length; slot++)
      if (isDeferred[slot] && row[slot] !== null) row[slot] = this.value(columnOf[slot]);
  }

  override json(): string {
    return this.scanned ? this.scannedJson() : super.json();
  }

  protected override read(bytes: Buffer, start: number, end: number): number {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.decoded = undefined;
    this.incomplete = this.scanned = this.scan(bytes, start, end);
    if (!this.scanned) return super.read(bytes, start, end);
    const { columnOf, isDeferred, starts } = this;
    const { row } = this.setup;
    for (let slot = 0; slot < columnOf.length; slot++) {
      const column = columnOf[slot];
      row[slot] = column < 0 || starts[column] === NULL ? null : isDeferred[slot] ? DEFERRED : this.value(column);
    }
    this.event();
    return end;
  }

  protected mark(column: number, start: number, end: number): void {
    this.starts[column] = start;
    this.ends[column] = end;
  }

  /** For a column in which a dash means null. */
  protected markUnlessDash(column: number, start: number, end: number): void {
    this.mark(column, end === start + 1 && this.bytes[start] === 0x2d ? NULL : start, end);
  }

  /** The line's text from an offset in `bytes`. */
  protected textFrom(at: number): string {
    return this.whole().slice(at - this.start);
  }

  /** An ASCII column's text. */
  protected text(column: number): string {
    return this.whole().slice(this.starts[column] - this.start, this.ends[column] - this.start);
  }

  /** As JSON, a column that needs no escapes. */
  protected plainJson(column: number): string {
    return this.starts[column] === NULL ? 'null' : `"${this.text(column)}"`;
  }

  /** One call into Node for the whole line costs less than a call for each of two columns. */
  private whole(): string {
    return (this.decoded ??= decodeRecord(this.bytes, this.start, this.end, this.options.encoding));
  }
}
