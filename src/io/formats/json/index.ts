// The `json` format: walks lines, lists and wrappers, so that only one record at a time has to fit in memory.
import { decodeRaw, decodeRecord } from '../../../base/code-pages';
import { MAX_RAW_BYTES } from '../../../base/limits';
import { jsonStart } from '../binary/framing';
import type { Decoder, DecoderSetup, EventConsumer, PlainRecords } from '../decoder';
import { adviseFormat } from '../guess';
import { beforeNuls } from '../lines';
import { jsonFormat } from '../kernel/formats';
import type { OptionsOf } from '../options';
import { opensRecords, startsAfresh, strayAfter, wrapperStarts } from './layout';
import { copyCursor, passGap, passLines, passRecords, seekLine, startCursor, type Cursor } from './cursor';
import { JsonRecord } from './record';
import { resync, startResync } from './resync';

const NEWLINE = 0x0a;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** Returned instead of an offset by a step that needs more bytes. The step has then changed nothing. */
const WAIT = -1;
/** How many characters of a wrapper are kept, to report it if it has no records. Short, because they are stored. */
const WRAPPER_SAMPLE = 512;

export class JsonDecoder implements Decoder {
  private readonly record: JsonRecord;
  private readonly consumer: EventConsumer;
  private readonly wrapperStarts: Buffer[];
  private readonly plainRecords: PlainRecords | undefined;
  private cursor: Cursor;
  private room = true;
  private end = 0;
  private last = false;

  constructor(
    private readonly options: OptionsOf<'json'>,
    setup: DecoderSetup,
  ) {
    this.record = new JsonRecord(options, setup);
    this.consumer = setup.consumer;
    this.wrapperStarts = options.records === undefined ? [] : wrapperStarts(options.records);
    this.cursor = copyCursor({ ...startCursor(), ...(setup.saved as Partial<Cursor> | undefined) });
    if (options.records !== undefined) return;
    this.plainRecords = {
      format: jsonFormat(setup.fields, options.max_record),
      json: (bytes, start, end) => bytes.toString('utf8', start, end),
      seek: (bytes, from) => seekLine(this.cursor, bytes, from),
      save: () => (this.cursor.open.length === 0 && this.cursor.resync === null ? null : undefined),
      pass: (lines) => passRecords(this.cursor, lines),
    };
  }

  plain(): PlainRecords | undefined {
    return this.plainRecords;
  }

  stream(bytes: Buffer, last: boolean): number {
    return this.walk(bytes, 0, bytes.length, last, true);
  }

  message(bytes: Buffer, start: number, end: number): void {
    end = beforeNuls(bytes, start, end);
    start = jsonStart(bytes, start, end);
    if (start < end && bytes[start] === OPEN_OBJECT && this.options.records === undefined) {
      const stop = this.record.read(bytes, start, end);
      if (stop === end || (stop === end - 1 && bytes[stop] === NEWLINE)) {
        this.consumer.event(1);
        return;
      }
    }
    const cursor = this.cursor;
    this.cursor = startCursor();
    this.walk(bytes, start, end, true, false);
    this.cursor = cursor;
  }

  complete(): void {
    this.record.scanner.complete();
  }

  json(): string {
    return this.record.json();
  }

  save(): unknown {
    return copyCursor(this.cursor);
  }

  private walk(bytes: Buffer, at: number, end: number, last: boolean, mayStop: boolean): number {
    const cursor = this.cursor;
    this.end = end;
    this.last = last;
    this.room = true;
    while (this.room || !mayStop) {
      if (cursor.resync !== null) at = this.passDamage(bytes, at, end);
      at = passGap(cursor, bytes, at, end);
      if (at === end) break;
      const next = cursor.open.length === 0 ? this.outside(bytes, at) : this.inside(bytes, at);
      if (next === WAIT) break;
      at = next;
    }
    if (last && at === end) this.reportCutOff();
    return at;
  }

  private outside(bytes: Buffer, at: number): number {
    if (bytes[at] === OPEN_LIST) {
      const limit = this.limit(at);
      const opens = opensRecords(this.record.syntax, bytes, at, limit);
      if (opens === undefined && this.mayGrow(at)) return WAIT;
      if (opens) return this.enter(null, at);
    }
    return this.element(bytes, at);
  }

  private inside(bytes: Buffer, at: number): number {
    const cursor = this.cursor;
    if (cursor.lineStart && cursor.indent === 0) {
      const afresh = startsAfresh(cursor, this.wrapperStarts, bytes, at, this.end);
      if (afresh === undefined && !this.last) return WAIT;
      if (afresh) {
        this.reportCutOff();
        cursor.open.length = 0;
        cursor.wrapper = null;
        return at;
      }
    }
    const path = cursor.open[cursor.open.length - 1];
    if (bytes[at] === (path === null ? CLOSE_LIST : CLOSE_OBJECT)) return this.leave(at);
    return path === null ? this.element(bytes, at) : this.member(path, bytes, at);
  }

  private element(bytes: Buffer, at: number): number {
    const { cursor, record } = this;
    const { records } = this.options;
    const isObject = bytes[at] === OPEN_OBJECT;
    if (isObject && records !== undefined && !this.inWrapper()) {
      cursor.wrapper = '';
      return this.enter(records, at);
    }

    const stop = record.read(bytes, at, this.end);
    if (stop < 0) return this.reject(bytes, at);
    if (cursor.open.length === 0) {
      const stray = strayAfter(bytes, stop, this.limit(at));
      if (stray === undefined && this.mayGrow(at)) return WAIT;
      if (stray !== undefined && stray >= 0) {
        record.syntax.fault = 'broken';
        record.syntax.faultAt = stray;
        return this.reject(bytes, at);
      }
    } else if (!isObject && stop === this.end && this.mayGrow(at)) return WAIT;

    const spansLines = record.syntax.breaks > 0;
    if (isObject) this.room = this.consumer.event(cursor.line);
    else this.invalid('the record is JSON, but not an object', decodeRaw(bytes, at, stop, this.options.encoding));
    if (spansLines) passLines(cursor, bytes, at, stop);
    cursor.lineStart = cursor.expectsElement = cursor.damaged = false;
    return stop;
  }

  /** Reads one key of a wrapper. Also reads the value, unless the value leads to the records. */
  private member(path: string, bytes: Buffer, at: number): number {
    const { cursor } = this;
    const { syntax } = this.record;
    const limit = this.limit(at);
    syntax.breaks = 0;
    const keyEnd = syntax.string(bytes, at, limit);
    const value = keyEnd < 0 ? -1 : syntax.colon(bytes, keyEnd, limit);
    if (value < 0) return this.reject(bytes, at);

    const key = JSON.parse(decodeRecord(bytes, at, keyEnd, this.options.encoding)) as string;
    const found = bytes[value] === OPEN_LIST && key === path;
    if (found || (bytes[value] === OPEN_OBJECT && path.startsWith(`${key}.`))) {
      passLines(cursor, bytes, at, value);
      if (found) cursor.wrapper = null;
      return this.enter(found ? null : path.slice(key.length + 1), value);
    }

    const stop = syntax.value(bytes, value, limit, 0);
    if ((stop < 0 ? syntax.fault === 'short' : stop === this.end) && this.mayGrow(at)) return WAIT;
    if (stop < 0 && syntax.faultAt < at + this.options.max_record) return this.reject(bytes, at);
    if (stop < 0) {
      // Skipping a value beside the records loses no event, so such a value may have any size.
      passLines(cursor, bytes, at, value);
      cursor.resync = startResync(cursor.indent, true, true);
      return value;
    }
    if (cursor.wrapper !== null && cursor.wrapper.length < WRAPPER_SAMPLE) {
      const text = decodeRaw(bytes, at, stop, this.options.encoding);
      cursor.wrapper = `${cursor.wrapper}${cursor.wrapper && ','}${text}`
        .slice(0, WRAPPER_SAMPLE)
        .replace(/\p{Cs}$/u, '');
    }
    passLines(cursor, bytes, at, stop);
    cursor.damaged = false;
    return stop;
  }

  private enter(path: string | null, at: number): number {
    const cursor = this.cursor;
    if (cursor.open.push(path) === 1) cursor.firstLine = cursor.line;
    cursor.inset = cursor.indent > 0;
    cursor.expectsElement = true;
    cursor.lineStart = cursor.damaged = false;
    return at + 1;
  }

  private leave(at: number): number {
    const cursor = this.cursor;
    cursor.open.pop();
    cursor.lineStart = false;
    if (cursor.wrapper !== null && !this.inWrapper()) {
      const reason = `the object has no list at '${this.options.records}', which format.records names`;
      if (!cursor.damaged)
        this.invalid(reason, `{${cursor.wrapper}}`, cursor.open.length ? cursor.line : cursor.firstLine);
      cursor.wrapper = null;
    }
    return at + 1;
  }

  /** Reports the record at `at` with the fault that the syntax check found, and starts to skip the record. */
  private reject(bytes: Buffer, at: number): number {
    const cursor = this.cursor;
    const { fault, faultAt, breaks } = this.record.syntax;
    if (fault === 'short' && this.mayGrow(at)) return WAIT;

    // The reported text runs to the end of the fault's line, however the input was cut into chunks.
    const most = at + Math.min(MAX_RAW_BYTES, this.options.max_record);
    let shown = Math.min(faultAt, most);
    while (shown < most && shown < this.end && bytes[shown] !== NEWLINE) shown++;
    if (shown === this.end && shown < most && !this.last) return WAIT;

    const oversized = faultAt - at >= this.options.max_record;
    // The brackets may be damaged. So if a record has its own lines, the lines show its end more reliably.
    const ownsLines = cursor.open.length === 0 || (cursor.lineStart && cursor.open.at(-1) === null);
    const balanced = !ownsLines || oversized || fault === 'deep';
    const { line } = cursor;
    cursor.resync = startResync(cursor.indent, balanced, oversized && breaks > 4);
    const stop = this.passDamage(bytes, at, Math.max(shown, at + 1));
    const raw = decodeRaw(bytes, at, stop, this.options.encoding).trimEnd();
    this.invalid(this.record.explain(bytes, at) + adviseFormat(raw), raw, line);
    cursor.damaged = true;
    cursor.expectsElement = false;
    return stop;
  }

  private passDamage(bytes: Buffer, at: number, end: number): number {
    const cursor = this.cursor;
    if (cursor.resync === null) return at;
    const stop = resync(cursor.resync, bytes, at, end);
    passLines(cursor, bytes, at, stop);
    const { done, column } = cursor.resync;
    if (done) cursor.resync = null;
    if (done && column >= 0) cursor.indent = column;
    cursor.lineStart = column >= 0;
    return stop;
  }

  private reportCutOff(): void {
    const cursor = this.cursor;
    if (cursor.open.length === 0 || cursor.damaged) return;
    const what = cursor.open[0] === null ? 'list' : 'object';
    this.invalid(`not valid JSON: the ${what} that opens here is cut off`, cursor.wrapper ?? '', cursor.firstLine);
    cursor.damaged = true;
  }

  private invalid(reason: string, raw: string, line = this.cursor.line): void {
    this.room = this.consumer.invalid(reason, raw, line);
  }

  private inWrapper(): boolean {
    const { open } = this.cursor;
    return open.length > 1 || typeof open[0] === 'string';
  }

  /** The offset at which reading stops, for a record that starts at `at`. */
  private limit(at: number): number {
    return Math.min(this.end, at + this.options.max_record);
  }

  /** Whether more bytes could still come within that limit. */
  private mayGrow(at: number): boolean {
    return !this.last && this.end < at + this.options.max_record;
  }
}
