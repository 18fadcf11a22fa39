// A date and time as written, before a zone or a missing year is supplied, and the calendar's arithmetic.

export const MINUTE = 60_000;
export const HOUR = 3_600_000;
export const DAY = 86_400_000;

/** Parsers reuse one instance, so that reading a time allocates nothing. */
export class Civil {
  /** Undefined if no year was written. */
  year: number | undefined = undefined;
  month = 1;
  day = 1;
  hour = 0;
  minute = 0;
  second = 0;
  millisecond = 0;
  /** Minutes east of UTC; undefined if no zone was written. */
  offset: number | undefined = undefined;

  /** Milliseconds since the epoch, taking this time as UTC in `year`. NaN if there is no such time. */
  inYear(year: number): number {
    const { month, day, hour, minute, second, millisecond } = this;
    if (!(month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month))) return NaN;
    const endOfDay = hour === 24 && minute + second + millisecond === 0;
    if (!((hour < 24 || endOfDay) && minute < 60 && second <= 60)) return NaN;
    // A leap second stays in its own minute.
    const inMinute = second === 60 ? MINUTE - 1 : second * 1000 + millisecond;
    return daysSinceEpoch(year, month, day) * DAY + (hour * 60 + minute) * MINUTE + inMinute;
  }
}

/** Fills in `civil`, and returns whether the text has the reader's form. */
export type CivilReader = (text: string, civil: Civil) => boolean;

const MONTH_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

function daysInMonth(year: number, month: number): number {
  return month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : MONTH_LENGTHS[month - 1];
}

function daysSinceEpoch(year: number, month: number, day: number): number {
  // Years that start in March have their leap day last.
  const years = month > 2 ? year : year - 1;
  const months = month > 2 ? month - 3 : month + 9;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return years * 365 + leapDays + Math.floor((153 * months + 2) / 5) + day - 719_469;
}

const MONTHS = new Map(
  'january february march april may june july august september october november december'
    .split(' ')
    .flatMap((name, index) => [name, name.slice(0, 3)].map((spelling) => [spelling, index + 1] as const)),
).set('sept', 9);

/** From 1 to 12, or 0 if the name is not a month. */
export function monthOf(name: string): number {
  return MONTHS.get(name.toLowerCase()) ?? 0;
}

/** The digits after the decimal mark, cut down to milliseconds. */
export function millisecondsOf(fraction: string | undefined): number {
  return fraction === undefined ? 0 : Number(fraction.slice(0, 3).padEnd(3, '0'));
}

/** As RFC 2822 reads a year of two digits. */
export function fullYear(year: number): number {
  return year + (year < 50 ? 2000 : 1900);
}

/**
 * The zone names in RFC 2822, with offsets in hours. Other abbreviations mean different zones in different countries.
 */
const ZONE_NAMES = new Map(
  Object.entries({
    Z: 0,
    UT: 0,
    UTC: 0,
    GMT: 0,
    EST: -5,
    EDT: -4,
    CST: -6,
    CDT: -5,
    MST: -7,
    MDT: -6,
    PST: -8,
    PDT: -7,
  }),
);

/** Minutes east of UTC, or undefined if the text is no offset. */
export function offsetOf(text: string): number | undefined {
  const match = /^(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?$/i.exec(text);
  if (!match) {
    const hours = ZONE_NAMES.get(text.toUpperCase());
    return hours === undefined ? undefined : hours * 60;
  }
  const minutes = Number(match[2]) * 60 + Number(match[3] ?? 0);
  if (minutes >= 24 * 60) return undefined;
  return match[1] === '-' ? 0 - minutes : minutes;
}
