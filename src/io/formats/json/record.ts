// Reads one JSON record at a known offset. Fills the row, or explains why the record is invalid.
import { decodeRecord, tooLarge } from '../../../base/code-pages';
import { MAX_NESTING } from '../../../base/limits';
import { parseJson } from '../../../rules/expr/json';
import { lookUp } from '../../../rules/expr/value';
import type { DecoderSetup } from '../decoder';
import type { OptionsOf } from '../options';
import { JsonScanner } from './scanner';
import { JsonSyntax } from './syntax';

const OPEN_OBJECT = 0x7b;

export class JsonRecord {
  readonly syntax = new JsonSyntax();
  readonly scanner: JsonScanner;
  private bytes: Buffer = Buffer.alloc(0);
  private start = 0;
  private end = 0;

  constructor(
    private readonly options: OptionsOf<'json'>,
    private readonly setup: DecoderSetup,
  ) {
    this.scanner = new JsonScanner(setup.fields, setup.row, this.syntax, setup);
  }

  /** Returns the offset where the value ends, and fills the row for an object. On a fault, returns -1: see `syntax`. */
  read(bytes: Buffer, start: number, end: number): number {
    const limit = Math.min(end, start + this.options.max_record);
    const isObject = bytes[start] === OPEN_OBJECT;
    this.syntax.breaks = 0;
    let stop = isObject ? this.scanner.scan(bytes, start, limit) : -1;
    if (stop < 0) {
      this.syntax.breaks = 0;
      stop = this.syntax.value(bytes, start, limit, 0);
      if (stop > 0 && isObject) this.readPlainly(decodeRecord(bytes, start, stop, this.options.encoding));
    }
    if (bytes !== this.bytes) this.bytes = bytes;
    this.start = start;
    this.end = stop;
    return stop;
  }

  /**
   * The last object as written, on one line. A JSON string has no raw line break, so removing them changes no value.
   */
  json(): string {
    const text = decodeRecord(this.bytes, this.start, this.end, this.options.encoding);
    return this.syntax.breaks === 0 ? text : text.replace(/[\r\n]\s*/g, '');
  }

  /** The message for the fault in `syntax`, for a value that begins at `start`. */
  explain(bytes: Buffer, start: number): string {
    const { fault, faultAt } = this.syntax;
    if (fault === 'deep') return `the record is nested more than ${MAX_NESTING} deep`;
    if (fault === 'short') {
      if (faultAt - start < this.options.max_record) return 'not valid JSON: the record is cut off';
      const advice = this.options.records === undefined ? '; if it wraps a list of events, set format.records' : '';
      return tooLarge(this.options.max_record) + advice;
    }
    const byte = bytes[faultAt];
    if (byte === 0x0a || byte === 0x0d) return 'not valid JSON: the line ends in the middle of a value';
    const shown = byte > 0x20 && byte < 0x7f ? `'${String.fromCharCode(byte)}'` : `byte 0x${byte.toString(16)}`;
    return `not valid JSON: unexpected ${shown} at byte ${faultAt - start + 1} of the record`;
  }

  private readPlainly(text: string): void {
    const { fields, row } = this.setup;
    const event = parseJson(text);
    for (let slot = 0; slot < fields.length; slot++) row[slot] = lookUp(event, fields[slot]);
  }
}
