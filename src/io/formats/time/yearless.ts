// A time that was written without a year, and what it would mean in each year.
import { DAY, HOUR, MINUTE, type Civil } from './civil';
import { firstReading, type Zone } from './zone';

/** How far ahead of the clock a time may be before it is taken to be a year older. */
const MOST_AHEAD = 2 * DAY;
/** A line this close to the clock is live. It is more than any change of the clocks. */
const LIVE = 2 * HOUR;
const LONGEST_WAIT_FOR_A_LEAP_DAY = 8;

export const yearOf = (wall: number): number => new Date(wall).getUTCFullYear();

/** A view of the time that the parser read last. */
export class Yearless {
  constructor(
    readonly civil: Civil,
    private readonly zone: Zone,
  ) {}

  /** In months since the year 0. */
  monthIn(year: number): number {
    return year * 12 + this.civil.month - 1;
  }

  /** The first year that puts the time at or after a wall time. */
  yearFrom(wall: number): number {
    const year = yearOf(wall);
    return this.civil.inYear(year) < wall ? year + 1 : year;
  }

  /** The latest year that does not put the time far ahead of the clock. */
  yearByClock(now: number): number {
    const latest = now + (this.isBootDate(yearOf(now)) ? LIVE : MOST_AHEAD);
    let year = yearOf(latest) + 1;
    for (let tries = 0; tries <= LONGEST_WAIT_FOR_A_LEAP_DAY && !(this.instantIn(year) <= latest); tries++) year--;
    return year;
  }

  isLiveIn(year: number, now: number): boolean {
    return Math.abs(this.instantIn(year) - now) <= LIVE;
  }

  /** Whether a device that has not set its clock may have written the time. */
  isBootDate(year: number): boolean {
    return (this.civil.month === 1 && this.civil.day === 1) || this.isBootHour(year);
  }

  /** A clock that is not set starts at New Year: in local time, or in UTC, which is 31 December in the west. */
  isBootHour(year: number): boolean {
    const { month, day, hour } = this.civil;
    if (!(month === 1 && day === 1) && !(month === 12 && day === 31)) return false;
    const elapsed = this.instantIn(year) - new Date(0).setUTCFullYear(month === 1 ? year : year + 1);
    return (month === 1 && hour === 0) || (elapsed >= 0 && elapsed < HOUR);
  }

  private instantIn(year: number): number {
    const { offset } = this.civil;
    const wall = this.civil.inYear(year);
    if (Number.isNaN(wall)) return NaN;
    return offset === undefined ? firstReading(wall, this.zone(wall)) : wall - offset * MINUTE;
  }
}
