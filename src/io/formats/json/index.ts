// The `json` format: walks lines, lists and wrappers, so that only one record at a time has to fit in memory.
import { decodeRaw, decodeRecord } from '../../../base/code-pages';
import { MAX_RAW_BYTES } from '../../../base/limits';
import type { Decoder, DecoderSetup, EventConsumer } from '../decoder';
import { adviseFormat } from '../guess';
import type { OptionsOf } from '../options';
import { opensRecords, startsAfresh, strayAfter, wrapperStarts } from './layout';
import { copyPlace, passGap, passLines, startPlace, type Place } from './place';
import { JsonRecord } from './record';
import { resync, startResync } from './resync';

const NEWLINE = 0x0a;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** What a step returns in place of a position when it needs more bytes. It has then changed nothing. */
const WAIT = -1;
/** How much is kept of a wrapper, in case it turns out to have no records. It is saved, so it is short. */
const WRAPPER_SAMPLE = 512;

export class JsonDecoder implements Decoder {
  private readonly record: JsonRecord;
  private readonly consumer: EventConsumer;
  private readonly wrapperStarts: Buffer[];
  private place: Place;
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
    this.place = copyPlace({ ...startPlace(), ...(setup.saved as Partial<Place> | undefined) });
  }

  stream(bytes: Buffer, last: boolean): number {
    return this.walk(bytes, 0, bytes.length, last, true);
  }

  message(bytes: Buffer, start: number, end: number): void {
    if (start < end && bytes[start] === OPEN_OBJECT && this.options.records === undefined) {
      const stop = this.record.read(bytes, start, end);
      if (stop === end || (stop === end - 1 && bytes[stop] === NEWLINE)) {
        this.consumer.event(1);
        return;
      }
    }
    const place = this.place;
    this.place = startPlace();
    this.walk(bytes, start, end, true, false);
    this.place = place;
  }

  complete(): void {
    this.record.scanner.complete();
  }

  json(): string {
    return this.record.json();
  }

  save(): unknown {
    return copyPlace(this.place);
  }

  private walk(bytes: Buffer, at: number, end: number, last: boolean, mayStop: boolean): number {
    const place = this.place;
    this.end = end;
    this.last = last;
    this.room = true;
    while (this.room || !mayStop) {
      if (place.resync !== null) at = this.passDamage(bytes, at, end);
      at = passGap(place, bytes, at, end);
      if (at === end) break;
      const next = place.open.length === 0 ? this.outside(bytes, at) : this.inside(bytes, at);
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
    const place = this.place;
    if (place.lineStart && place.indent === 0) {
      const afresh = startsAfresh(place, this.wrapperStarts, bytes, at, this.end);
      if (afresh === undefined && !this.last) return WAIT;
      if (afresh) {
        this.reportCutOff();
        place.open.length = 0;
        place.wrapper = null;
        return at;
      }
    }
    const path = place.open[place.open.length - 1];
    if (bytes[at] === (path === null ? CLOSE_LIST : CLOSE_OBJECT)) return this.leave(at);
    return path === null ? this.element(bytes, at) : this.member(path, bytes, at);
  }

  private element(bytes: Buffer, at: number): number {
    const { place, record } = this;
    const { records } = this.options;
    const isObject = bytes[at] === OPEN_OBJECT;
    if (isObject && records !== undefined && !this.inWrapper()) {
      place.wrapper = '';
      return this.enter(records, at);
    }

    const stop = record.read(bytes, at, this.end);
    if (stop < 0) return this.reject(bytes, at);
    if (place.open.length === 0) {
      const stray = strayAfter(bytes, stop, this.limit(at));
      if (stray === undefined && this.mayGrow(at)) return WAIT;
      if (stray !== undefined && stray >= 0) {
        record.syntax.fault = 'broken';
        record.syntax.faultAt = stray;
        return this.reject(bytes, at);
      }
    } else if (!isObject && stop === this.end && this.mayGrow(at)) return WAIT;

    const spansLines = record.syntax.breaks > 0;
    if (isObject) this.room = this.consumer.event(place.line);
    else this.invalid('the record is JSON, but not an object', decodeRaw(bytes, at, stop, this.options.encoding));
    if (spansLines) passLines(place, bytes, at, stop);
    place.lineStart = place.expectsElement = place.damaged = false;
    return stop;
  }

  /** One key of a wrapper, with its value unless that leads to the records. */
  private member(path: string, bytes: Buffer, at: number): number {
    const { place } = this;
    const { syntax } = this.record;
    const limit = this.limit(at);
    syntax.breaks = 0;
    const keyEnd = syntax.string(bytes, at, limit);
    const value = keyEnd < 0 ? -1 : syntax.colon(bytes, keyEnd, limit);
    if (value < 0) return this.reject(bytes, at);

    const key = JSON.parse(decodeRecord(bytes, at, keyEnd, this.options.encoding)) as string;
    const found = bytes[value] === OPEN_LIST && key === path;
    if (found || (bytes[value] === OPEN_OBJECT && path.startsWith(`${key}.`))) {
      passLines(place, bytes, at, value);
      if (found) place.wrapper = null;
      return this.enter(found ? null : path.slice(key.length + 1), value);
    }

    const stop = syntax.value(bytes, value, limit, 0);
    if ((stop < 0 ? syntax.fault === 'short' : stop === this.end) && this.mayGrow(at)) return WAIT;
    if (stop < 0 && syntax.faultAt < at + this.options.max_record) return this.reject(bytes, at);
    if (stop < 0) {
      // No event is lost with it, so a value beside the records may be of any size.
      passLines(place, bytes, at, value);
      place.resync = startResync(place.indent, true, true);
      return value;
    }
    if (place.wrapper !== null && place.wrapper.length < WRAPPER_SAMPLE) {
      const text = decodeRaw(bytes, at, stop, this.options.encoding);
      place.wrapper = `${place.wrapper}${place.wrapper && ','}${text}`.slice(0, WRAPPER_SAMPLE).replace(/\p{Cs}$/u, '');
    }
    passLines(place, bytes, at, stop);
    place.damaged = false;
    return stop;
  }

  private enter(path: string | null, at: number): number {
    const place = this.place;
    if (place.open.push(path) === 1) place.firstLine = place.line;
    place.inset = place.indent > 0;
    place.expectsElement = true;
    place.lineStart = place.damaged = false;
    return at + 1;
  }

  private leave(at: number): number {
    const place = this.place;
    place.open.pop();
    place.lineStart = false;
    if (place.wrapper !== null && !this.inWrapper()) {
      const reason = `the object has no list at '${this.options.records}', which format.records names`;
      if (!place.damaged) this.invalid(reason, `{${place.wrapper}}`, place.open.length ? place.line : place.firstLine);
      place.wrapper = null;
    }
    return at + 1;
  }

  /** Reports the record that starts here, for the fault that the syntax check found, and starts to pass over it. */
  private reject(bytes: Buffer, at: number): number {
    const place = this.place;
    const { fault, faultAt, breaks } = this.record.syntax;
    if (fault === 'short' && this.mayGrow(at)) return WAIT;

    // What is reported runs to the end of the fault's line, wherever the bytes were cut.
    const most = at + Math.min(MAX_RAW_BYTES, this.options.max_record);
    let shown = Math.min(faultAt, most);
    while (shown < most && shown < this.end && bytes[shown] !== NEWLINE) shown++;
    if (shown === this.end && shown < most && !this.last) return WAIT;

    const oversized = faultAt - at >= this.options.max_record;
    // The damage may be to the brackets, so where a record has lines of its own, those are the better clue.
    const ownsLines = place.open.length === 0 || (place.lineStart && place.open.at(-1) === null);
    const balanced = !ownsLines || oversized || fault === 'deep';
    const { line } = place;
    place.resync = startResync(place.indent, balanced, oversized && breaks > 4);
    const stop = this.passDamage(bytes, at, Math.max(shown, at + 1));
    const raw = decodeRaw(bytes, at, stop, this.options.encoding).trimEnd();
    this.invalid(this.record.explain(bytes, at) + adviseFormat(raw), raw, line);
    place.damaged = true;
    place.expectsElement = false;
    return stop;
  }

  private passDamage(bytes: Buffer, at: number, end: number): number {
    const place = this.place;
    if (place.resync === null) return at;
    const stop = resync(place.resync, bytes, at, end);
    passLines(place, bytes, at, stop);
    const { done, column } = place.resync;
    if (done) place.resync = null;
    if (done && column >= 0) place.indent = column;
    place.lineStart = column >= 0;
    return stop;
  }

  private reportCutOff(): void {
    const place = this.place;
    if (place.open.length === 0 || place.damaged) return;
    const what = place.open[0] === null ? 'list' : 'object';
    this.invalid(`not valid JSON: the ${what} that opens here is cut off`, place.wrapper ?? '', place.firstLine);
    place.damaged = true;
  }

  private invalid(reason: string, raw: string, line = this.place.line): void {
    this.room = this.consumer.invalid(reason, raw, line);
  }

  private inWrapper(): boolean {
    const { open } = this.place;
    return open.length > 1 || typeof open[0] === 'string';
  }

  /** Nothing is looked at beyond this, for a record that starts at `at`. */
  private limit(at: number): number {
    return Math.min(this.end, at + this.options.max_record);
  }

  /** Whether more bytes could still come within that limit. */
  private mayGrow(at: number): boolean {
    return !this.last && this.end < at + this.options.max_record;
  }
}
