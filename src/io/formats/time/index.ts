// Parses a partition's time fields, and tracks the year for times that have no year.
import { toJson, type Value } from '../../../rules/expr/value';
import type { TimeParser } from '../decoder';
import type { TimeOptions } from '../options';
import { Civil, DAY, MINUTE, type CivilReader } from './civil';
import { epochOfBigint, epochOfNumber, epochOfText, isEpochUnit, type EpochUnit } from './epoch';
import { readIso, readWritten } from './forms';
import { compileTimePattern } from './pattern';
import { openZone, type ToUtc } from './zone';

const EARLIEST = Date.parse('0001-01-01T00:00:00.000Z');
const LATEST = Date.parse('9999-12-31T23:59:59.999Z');
/** Bounds the work that one hostile value can cause. */
const LONGEST_TEXT = 128;
const LONGEST_WAIT_FOR_A_LEAP_DAY = 8;
const NONE = -1;

export function createTimeParser(options: TimeOptions, saved?: unknown): TimeParser {
  return new PartitionTime(options, saved);
}

class PartitionTime implements TimeParser {
  private readonly unit: EpochUnit | undefined;
  private readonly pattern: CivilReader | undefined;
  private readonly toUtc: ToUtc;
  private readonly civil = new Civil();
  /** The newest accepted time that had no year, in months since the year 0. */
  private newestMonth: number;
  /** The month of the last parsed time, in the same unit. */
  private parsedMonth = NONE;

  constructor(
    private readonly options: TimeOptions,
    saved: unknown,
  ) {
    const { format } = options;
    this.unit = isEpochUnit(format) ? format : undefined;
    this.pattern = this.unit || format === 'auto' ? undefined : compileTimePattern(format);
    this.toUtc = openZone(options.zone);
    this.newestMonth = (saved as { month: number } | null | undefined)?.month ?? NONE;
  }

  parse(value: Value, now: number): number {
    this.parsedMonth = NONE;
    const time = this.read(value, now);
    // Adding zero turns -0 into 0.
    return time >= EARLIEST && time <= LATEST ? time + 0 : NaN;
  }

  accept(): void {
    if (this.parsedMonth > this.newestMonth) this.newestMonth = this.parsedMonth;
  }

  save(): unknown {
    return this.newestMonth === NONE ? null : { month: this.newestMonth };
  }

  explain(value: Value): string {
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
    if (readIso(text, this.civil)) return this.resolveCivil(now);
    const epoch = epochOfText(text, undefined);
    return Number.isNaN(epoch) && readWritten(text, this.civil) ? this.resolveCivil(now) : epoch;
  }

  private resolveCivil(now: number): number {
    if (this.civil.year !== undefined) return this.inYear(this.civil.year);
    const year = this.newestMonth === NONE ? (this.options.year ?? this.yearByClock(now)) : this.yearByNewest();
    this.parsedMonth = year * 12 + this.civil.month - 1;
    return this.inYear(year);
  }

  private inYear(year: number): number {
    const wall = this.civil.inYear(year);
    if (Number.isNaN(wall)) return NaN;
    return this.civil.offset === undefined ? this.toUtc(wall) : wall - this.civil.offset * MINUTE;
  }

  private yearByClock(now: number): number {
    const latest = now + 2 * DAY;
    let year = new Date(latest).getUTCFullYear() + 1;
    for (let tries = 0; tries <= LONGEST_WAIT_FOR_A_LEAP_DAY && !(this.inYear(year) <= latest); tries++) year--;
    return year;
  }

  /** A log may jump many months forward, but only a little backward: December just after January is a late event. */
  private yearByNewest(): number {
    const year = Math.floor(this.newestMonth / 12);
    const step = this.civil.month - 1 - (this.newestMonth % 12);
    if (step === 11) return year - 1;
    return step < -6 ? year + 1 : year;
  }
}
