// The base of the text formats that scan their usual lines as bytes, and make a value only when it is read.
// A line that the scanner does not take goes to the format's `parse`, which defines what every line means.
import { toJson, type Value } from '../../../rules/expr/value';
import type { AddedField } from '../decoder';
import { JsonWriter, Literal } from './json-writer';
import type { LastText } from './last-text';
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

const writer = new JsonWriter();

const labelOf = (name: string, isFirst = false): Literal =>
  new Literal(`${isFirst ? '{' : ','}${JSON.stringify(name)}:`);

export abstract class ScannedLineDecoder extends TextLineDecoder {
  protected bytes: Buffer = Buffer.alloc(0);
  protected view: DataView = new DataView(new ArrayBuffer(0));
  /** Each column's offsets in `bytes`. */
  protected readonly starts: Int32Array;
  protected readonly ends: Int32Array;
  /** How many of the columns the scanned line has. */
  protected width: number;
  private scanned = false;
  private incomplete = false;
  /** For each slot, its column or -1. */
  private readonly columnOf: readonly number[];
  private readonly isDeferred: readonly boolean[];
  private readonly labels: readonly Literal[];
  private readonly isNumber: readonly boolean[];
  /** Null if an added field has the name of a column. */
  private addedLabels: readonly Literal[] | null | undefined = undefined;

  constructor(
    private readonly names: readonly string[],
    numbers: readonly number[],
    ...base: ConstructorParameters<typeof TextLineDecoder>
  ) {
    super(...base);
    const { fields, deferred = [] } = this.setup;
    this.width = names.length;
    this.starts = new Int32Array(names.length);
    this.ends = new Int32Array(names.length);
    this.columnOf = fields.map((field) => names.indexOf(field));
    this.isDeferred = fields.map((_, slot) => deferred.includes(slot));
    this.labels = names.map((name, column) => labelOf(name, column === 0));
    this.isNumber = names.map((_, column) => numbers.includes(column));
  }

  /** Sets every column's offsets. Returns false unless the line is exactly one event. */
  protected abstract scan(bytes: Buffer, start: number, end: number): boolean;

  /** The value of a column that is not null. */
  protected abstract value(column: number): Value;

  complete(): void {
    if (!this.incomplete) return;
    this.incomplete = false;
    const { columnOf, isDeferred } = this;
    const { row } = this.setup;
    for (let slot = 0; slot < columnOf.length; slot++)
      if (isDeferred[slot] && row[slot] !== null) row[slot] = this.value(columnOf[slot]);
  }

  override json(): string {
    if (!this.scanned) return super.json();
    this.writeColumns();
    return writer.end() ?? this.escapedJson();
  }

  jsonWith(added: readonly AddedField[]): string | undefined {
    if (this.addedLabels === undefined)
      this.addedLabels = added.some(({ name }) => this.names.includes(name))
        ? null
        : added.map(({ name }) => labelOf(name));
    if (!this.scanned || this.addedLabels === null) return undefined;
    // Reading may throw, and the writer is shared.
    const values = added.map((field) => field.read(this.setup.row));
    this.writeColumns();
    for (let i = 0; i < values.length; i++) {
      writer.literal(this.addedLabels[i]);
      writer.value(values[i]);
    }
    return writer.end();
  }

  protected override read(bytes: Buffer, start: number, end: number): number {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    }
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

  /** An ASCII column's text. */
  protected text(column: number, texts: LastText): string {
    return texts.read(this.bytes, this.view, this.starts[column], this.ends[column]);
  }

  private writeColumns(): void {
    const { starts, ends, labels, isNumber } = this;
    for (let column = 0; column < this.width; column++) {
      writer.literal(labels[column]);
      if (starts[column] === NULL) writer.value(null);
      else if (isNumber[column]) writer.value(this.value(column));
      else writer.span(this.view, starts[column], ends[column]);
    }
  }

  private escapedJson(): string {
    const members = this.names
      .slice(0, this.width)
      .map((name, column) => `"${name}":${toJson(this.starts[column] === NULL ? null : this.value(column))}`);
    return `{${members.join(',')}}`;
  }
}
