// Gives a year to the times of a partition that have none.
//
// A stray date and the first line after a gap look the same. So a line in a later month gets that later date, but the
// log's month moves only when the log has gone on from there. Until then, a line in the old month takes the leap back.
// The state of an ordinary log changes about once a month, which lets `replay --workers` guess it.
import { DAY } from './civil';
import { continuation, withLine, type FirstDate } from './first-dates';
import { yearOf, type Yearless } from './yearless';

/** Stored. Its values are replaced and never changed, because saved states share them. */
export interface YearState {
  /** The log's month, in months since the year 0. */
  month?: number;
  /** The month is December, and the log has not reached its last days. */
  early?: true;
  /** Lines after `month`: the wall time at which the last one's day starts, and how often that day has moved on. */
  leap?: { day: number; steps: number };
  /** Until there is a `month`. */
  first?: readonly FirstDate[];
}

const STEPS_TO_BELIEVE = 3;
/** From this day of December on, midnight on 1 January is New Year and not a boot. */
const LAST_DAYS = 29;
const NEAR = 32 * DAY;
const NEAR_FOR_BOOT_HOUR = 4 * DAY;
/** Eleven months after a month's start, the clock may show a date that seems to belong to that month. */
const STALE_AFTER = 330 * DAY;

const monthOf = (wall: number): number => yearOf(wall) * 12 + new Date(wall).getUTCMonth();
const startOf = (month: number, day = 1): number => new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12, day);

export class Years {
  private month: number | undefined;
  private early = false;
  private leap: YearState['leap'];
  private first: readonly FirstDate[];
  /** From this time on the clock, the log's month is too old to be used without a look at the clock. */
  private staleAt = Infinity;

  constructor(
    private readonly line: Yearless,
    /** `time.year`. */
    private readonly given: number | undefined,
    saved: YearState,
  ) {
    if (saved.month !== undefined) this.moveTo(saved.month, saved.early ? 1 : LAST_DAYS);
    this.leap = saved.leap;
    this.first = saved.first ?? [];
  }

  choose(now: number): number {
    const { line, month, given } = this;
    if (month !== undefined && now < this.staleAt && line.civil.month === (month % 12) + 1) {
      if (!this.early || line.civil.day < 31) return Math.floor(month / 12);
    }
    const latest = line.yearByClock(now);
    if (given === undefined && line.isLiveIn(latest, now)) return latest;
    if (month === undefined && this.first.length === 0) return given ?? latest;
    if (line.isBootDate(latest)) return this.ofBootDate(latest, now);
    if (month === undefined) {
      const from = continuation(this.first, line);
      if (given === undefined) return from && from.distance <= DAY ? from.year : latest;
      return from && from.year <= latest ? from.year : given;
    }
    const near = this.nearby(month);
    if (near !== undefined) return Math.min(near, latest);
    if (given === undefined) return latest;
    const year = this.afterGap(month);
    return line.monthIn(year) < month && line.isLiveIn(year + 1, now) ? year + 1 : Math.min(year, latest);
  }

  /** Returns whether the state has changed. */
  accept(year: number): boolean {
    const { month, early, leap, first } = this;
    this.follow(year);
    return month !== this.month || early !== this.early || leap !== this.leap || first !== this.first;
  }

  save(): YearState {
    const { month, early, leap, first } = this;
    if (month === undefined) return first.length > 0 ? { first } : {};
    return { month, ...(early && { early }), ...(leap && { leap }) };
  }

  private follow(year: number): void {
    if (this.month === undefined) {
      const outcome = withLine(this.first, this.line, year);
      if (!('wall' in outcome)) return void (this.first = outcome);
      this.moveTo(monthOf(outcome.wall), new Date(outcome.wall).getUTCDate());
    }
    const month = this.line.monthIn(year);
    const step = month - this.month!;
    const { day } = this.line.civil;
    if (step === 0) {
      this.leap = undefined;
      if (day >= LAST_DAYS) this.early = false;
    } else if (step === 1 && day === 1) this.moveTo(month, day);
    else if (step > 0) this.leapTo(month, day);
  }

  /** New Year if the log or the clock is there. Otherwise a boot, which is put in the past, where it moves no time. */
  private ofBootDate(latest: number, now: number): number {
    const { line, month, leap } = this;
    const points =
      month === undefined
        ? this.first.map(({ wall }) => wall)
        : [startOf(month, month % 12 === 11 && !this.early ? LAST_DAYS : 1), ...(leap ? [leap.day] : [])];
    const reach = line.isBootHour(latest) ? NEAR_FOR_BOOT_HOUR : NEAR;
    let nearest = { year: NaN, distance: Infinity };
    for (const point of points) {
      const year = line.yearFrom(point - NEAR);
      const ahead = line.civil.inYear(year) - point;
      if (ahead <= reach && Math.abs(ahead) < nearest.distance) nearest = { year, distance: Math.abs(ahead) };
    }
    if (nearest.year <= latest) return nearest.year;
    const past = line.yearFrom(Math.min(...points) + 1) - 1;
    return line.isLiveIn(past + 1, now) ? past + 1 : past;
  }

  /** The year that puts the line just after the leap, or at most one month from the log's month. */
  private nearby(month: number): number | undefined {
    const { line, leap } = this;
    const year = Math.ceil((month - line.civil.month) / 12);
    const step = line.monthIn(year) - month;
    if (leap && step !== 0) {
      const next = line.yearFrom(leap.day - DAY);
      if (line.civil.inYear(next) - leap.day <= NEAR) return next;
    }
    return step <= 1 ? year : undefined;
  }

  /** A log may jump many months forward within a year, and less than six months across New Year. */
  private afterGap(month: number): number {
    const { line, leap } = this;
    const newest = leap ? monthOf(leap.day) : month;
    const next = Math.ceil((month + 1 - line.civil.month) / 12);
    if (line.monthIn(next) <= newest) return next;
    const year = Math.floor(newest / 12);
    return line.monthIn(year) - newest < -6 ? year + 1 : year;
  }

  private leapTo(month: number, dayOfMonth: number): void {
    const { leap } = this;
    const day = startOf(month, dayOfMonth);
    if (day === leap?.day) return;
    // A step back undoes a step, so that lines which alternate between two stray dates add up to nothing.
    const steps = !leap ? 1 : day > leap.day ? leap.steps + 1 : Math.max(1, leap.steps - 1);
    if (steps < STEPS_TO_BELIEVE) this.leap = { day, steps };
    else this.moveTo(month, dayOfMonth);
  }

  private moveTo(month: number, day: number): void {
    this.month = month;
    this.early = month % 12 === 11 && day < LAST_DAYS;
    this.leap = undefined;
    if (this.given === undefined) this.staleAt = startOf(month) + STALE_AFTER;
  }
}
