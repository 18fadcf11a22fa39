// The dates at the start of a partition that has no years. Any of them may be stray, so each stands alone until the log
// goes on from one of them.
import { DAY, HOUR } from './civil';
import type { Yearless } from './yearless';

export interface FirstDate {
  /** The wall time of the first line with this date. */
  wall: number;
  /** Whether it is a date that clocks start from. */
  boot: boolean;
}

const MOST_DATES = 4;
/** A boot's lines take less time than this. */
const BELIEVED_AFTER = HOUR;
/** How far before and after a date a line may be, and still go on from it. */
const REACH = { back: DAY, on: 93 * DAY };
const BOOT_REACH = { back: HOUR, on: 2 * DAY };

/** The nearest date that the line goes on from, and the year in which it does. */
export function continuation(
  dates: readonly FirstDate[],
  line: Yearless,
): { date: FirstDate; year: number; distance: number } | undefined {
  return dates
    .flatMap((date) => {
      const { back, on } = date.boot ? BOOT_REACH : REACH;
      const year = line.yearFrom(date.wall - back);
      const distance = Math.abs(line.civil.inYear(year) - date.wall);
      return distance <= on ? [{ date, year, distance }] : [];
    })
    .sort((a, b) => a.distance - b.distance)[0];
}

/** Takes a line in `year`. Returns the date that the line proves right, or else the dates to remember. */
export function withLine(dates: readonly FirstDate[], line: Yearless, year: number): FirstDate | readonly FirstDate[] {
  const wall = line.civil.inYear(year);
  const boot = line.isBootDate(year);
  const from = continuation(dates, line);
  if (from?.year !== year) {
    return boot && dates.some((date) => date.wall > wall) ? dates : [...dates, { wall, boot }].slice(-MOST_DATES);
  }
  const { date, distance } = from;
  const others = dates.filter((other) => other !== date);
  // Two stray dates that lie weeks apart, with other lines between them, do not prove each other.
  if (distance > DAY && date !== dates.at(-1)) return [...others, { wall, boot }];
  if (wall - date.wall >= BELIEVED_AFTER && !(boot && date.boot)) return date;
  return date === dates.at(-1) ? dates : [...others, date];
}
