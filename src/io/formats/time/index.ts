// Parses a partition's time fields, and supplies the zone and the year where a time has none.
import { toJson, type Value } from '../../../rules/expr/value';
import type { TimeParser } from '../decoder';
import type { TimeOptions } from '../options';
import { Civil, MINUTE, type CivilReader } from './civil';
import { epochOfBigint, epochOfNumber, epochOfText, isEpochUnit, type EpochUnit } from './epoch';
import { readAccessTime, readIso, readSyslogTime, readWritten } from './forms';
import { compileTimePattern } from './pattern';
import { RepeatedHour, type Passage } from './repeated-hour';
import { Yearless } from './yearless';
import { Years, type YearState } from './years';
import { firstReading, openZone, type Offsets, type Zone } from './zone';

const EARLIEST = Date.parse('0001-01-01T00:00:00.000Z');
const LATEST = Date.parse('9999-12-31T23:59:59.999Z');
/** Bounds the work that one hostile value can cause. */
const LONGEST_TEXT = 128;
const NONE = -1;

interface TimeState extends YearState {
  passages?: readonly Passage[];
}

export function createTimeParser(options: TimeOptions, saved?: unknown): TimeParser {
  return new PartitionTime(options, saved);
}

class PartitionTime implements TimeParser {
  private readonly unit: EpochUnit | undefined;
  private readonly pattern: CivilReader | undefined;
  private readonly zone: Zone;
  private readonly civil = new Civil();
  private readonly years: Years;
  private readonly repeatedHour: RepeatedHour;
  /** Whether `accept` has anything to learn from the last parsed time. The next three fields are valid only if so. */
  private isLocal = false;
  /** The year that it was given, or NONE if it had one. */
  private year = NONE;
  /** The offsets around it, if the clocks go back there, and the instant that it was read as. */
  private setback: Offsets | undefined = undefined;
  private reading = NaN;
  /** The last parsed text, if reading it again at the clock's time `now` would give `time` again. Lines share times. */
  private text: string | undefined = undefined;
  private now = NaN;
  private time = NaN;
  /** Whether accepting the last parsed time is known to change nothing. */
  private settled = false;

  constructor(
    private readonly options: TimeOptions,
    saved: unknown,
  ) {
    const { format } = options;
    this.unit = isEpochUnit(format) ? format : undefined;
    this.pattern = this.unit || format === 'auto' ? undefined : compileTimePattern(format);
    this.zone = openZone(options.zone);
    const state = (saved ?? {}) as TimeState;
    this.years = new Years(new Yearless(this.civil, this.zone), options.year, state);
    this.repeatedHour = new RepeatedHour(options.max_future, state.passages);
  }

  parse(value: Value, now: number): number {
    const text = typeof value === 'string' ? value : undefined;
    if (text !== undefined && text === this.text && now === this.now) return this.time;
    this.isLocal = this.settled = false;
    this.text = text;
    this.now = now;
    const time = this.read(value, now);
    // Adding zero turns -0 into 0.
    return (this.time = time >= EARLIEST && time <= LATEST ? time + 0 : NaN);
  }

  accept(): void {
    if (this.isLocal && !this.settled) this.acceptLocal();
  }

  save(): TimeState | null {
    const { passages } = this.repeatedHour;
    const state = { ...this.years.save(), ...(passages.length > 0 && { passages }) };
    return Object.keys(state).length > 0 ? state : null;
  }

  explain(value: Value): string {
    // Explaining overwrites `civil`.
    this.text = undefined;
    if (value === null || value === '') return 'the time is missing; set time.field to the field that holds it';
    const json = toJson(value);
    const shown = json.length > LONGEST_TEXT ? `${json.slice(0, LONGEST_TEXT).replace(/\p{Cs}$/u, '')}…` : json;
    if (typeof value === 'object' || typeof value === 'boolean') return `${shown} is not a time; check time.field`;
    const text = String(value).trim();
    if (text.length > LONGEST_TEXT) return `${shown} is too long to be a time; check time.field`;
    if (!this.pattern && !Number.isNaN(epochOfText(text, this.unit))) {
      return `the time ${shown} is outside the years 0001 to 9999; set time.format to its unit (s, ms, us or ns)`;
    }
    if (this.unit) return `the time ${shown} is not a number, which time.format: ${this.unit} calls for`;
    if ((this.pattern ?? readWritten)(text, this.civil)) {
      const advice = this.civil.year === undefined ? '; check time.year' : '';
      return `the time ${shown} does not exist in the calendar${advice}`;
    }
    if (this.pattern) return `the time ${shown} does not fit time.format '${this.options.format}'`;
    return /^\d\d?[/.-]\d\d?[/.-]\d\d/.test(text)
      ? `the time ${shown} could have its day or its month first; set time.format, such as dd/MM/yyyy HH:mm:ss`
      : `the time ${shown} is in no known form; set time.format to a pattern, such as yyyy-MM-dd HH:mm:ss`;
  }

  private read(value: Value, now: number): number {
    if (typeof value === 'string') return this.readText(value, now);
    if (typeof value === 'number') {
      return this.pattern ? this.readText(String(value), now) : epochOfNumber(value, this.unit);
    }
    if (typeof value !== 'bigint') return NaN;
    return this.pattern ? this.readText(String(value), now) : epochOfBigint(value, this.unit);
  }

  private readText(padded: string, now: number): number {
    if (padded.length > LONGEST_TEXT) return NaN;
    const text = padded.charCodeAt(0) > 32 && padded.charCodeAt(padded.length - 1) > 32 ? padded : padded.trim();
    if (this.unit) return epochOfText(text, this.unit);
    if (this.pattern) return this.pattern(text, this.civil) ? this.resolveCivil(now) : NaN;
    const { civil } = this;
    if (readIso(text, civil) || readSyslogTime(text, civil) || readAccessTime(text, civil))
      return this.resolveCivil(now);
    const epoch = epochOfText(text, undefined);
    return Number.isNaN(epoch) && readWritten(text, civil) ? this.resolveCivil(now) : epoch;
  }

  private resolveCivil(now: number): number {
    const { year, offset } = this.civil;
    if (year === undefined || offset === undefined) return this.resolveLocal(now);
    return this.civil.inYear(year) - offset * MINUTE;
  }

  private resolveLocal(now: number): number {
    const { civil } = this;
    this.year = civil.year === undefined ? this.years.choose(now) : NONE;
    const wall = civil.inYear(civil.year ?? this.year);
    if (Number.isNaN(wall)) return NaN;
    this.isLocal = true;
    this.setback = undefined;
    if (civil.offset !== undefined) return wall - civil.offset * MINUTE;
    const offsets = this.zone(wall);
    if (offsets.before <= offsets.after) return firstReading(wall, offsets);
    this.setback = offsets;
    return (this.reading = this.repeatedHour.choose(wall, offsets, now));
  }

  private acceptLocal(): void {
    const { passages } = this.repeatedHour;
    const moved = this.year !== NONE && this.years.accept(this.year);
    if (this.setback) this.repeatedHour.accept(this.reading, this.setback);
    this.settled = !moved && passages === this.repeatedHour.passages;
    if (!this.settled) this.text = undefined;
  }
}
