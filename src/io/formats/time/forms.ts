// The written forms that `time.format: auto` knows. Day and month cannot be confused in any of these forms.
import { fullYear, millisecondsOf, monthOf, offsetOf, type Civil } from './civil';

/** -1 unless both characters are digits. */
function twoDigits(text: string, at: number): number {
  const tens = text.charCodeAt(at) - 48;
  const ones = text.charCodeAt(at + 1) - 48;
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : -1;
}

/** Reads the usual ISO 8601, `2026-01-05T10:00:00.123+01:00`, without allocating. `readWritten` reads the rest. */
export function readIso(text: string, civil: Civil): boolean {
  const length = text.length;
  if (length < 19 || text[4] !== '-' || text[7] !== '-' || text[13] !== ':' || text[16] !== ':') return false;
  if (text[10] !== 'T' && text[10] !== ' ') return false;
  const century = twoDigits(text, 0);
  const year = twoDigits(text, 2);
  civil.year = century * 100 + year;
  civil.month = twoDigits(text, 5);
  civil.day = twoDigits(text, 8);
  civil.hour = twoDigits(text, 11);
  civil.minute = twoDigits(text, 14);
  civil.second = twoDigits(text, 17);
  if ((century | year | civil.month | civil.day | civil.hour | civil.minute | civil.second) < 0) return false;

  let at = 19;
  civil.millisecond = 0;
  if (at < length && text[at] === '.') {
    for (at++; at < length; at++) {
      const digit = text.charCodeAt(at) - 48;
      if (digit < 0 || digit > 9) break;
      if (at < 23) civil.millisecond += digit * (at === 20 ? 100 : at === 21 ? 10 : 1);
    }
    if (at === 20) return false;
  }

  civil.offset = at === length ? undefined : 0;
  if (at === length || (at + 1 === length && text[at] === 'Z')) return true;
  if (text[at] !== '+' && text[at] !== '-') return false;
  if (length - at !== 5 && !(length - at === 6 && text[at + 3] === ':')) return false;
  const hours = twoDigits(text, at + 1);
  const minutes = twoDigits(text, length - 2);
  civil.offset = text[at] === '+' ? hours * 60 + minutes : 0 - hours * 60 - minutes;
  return (hours | minutes) >= 0 && hours < 24 && minutes < 60;
}

const MONTH_NAMES = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
const threeLetters = (text: string, at: number): number =>
  (text.charCodeAt(at) * 0x10000 + text.charCodeAt(at + 1)) * 0x10000 + text.charCodeAt(at + 2);
const MONTH_CODES = MONTH_NAMES.map((name) => threeLetters(name, 0));

/** Reads the month's name and `10:00:00`. */
function readMonthAndClock(text: string, month: number, clock: number, civil: Civil): boolean {
  civil.month = MONTH_CODES.indexOf(threeLetters(text, month)) + 1;
  civil.hour = twoDigits(text, clock);
  civil.minute = twoDigits(text, clock + 3);
  civil.second = twoDigits(text, clock + 6);
  civil.millisecond = 0;
  if (text[clock + 2] !== ':' || text[clock + 5] !== ':') return false;
  return civil.month > 0 && (civil.hour | civil.minute | civil.second) >= 0;
}

/** Reads syslog's usual `Jan  5 10:00:00`, without allocating. */
export function readSyslogTime(text: string, civil: Civil): boolean {
  if (text.length !== 15 || text[3] !== ' ' || text[6] !== ' ') return false;
  const ones = text.charCodeAt(5) - 48;
  civil.day = text[4] === ' ' && ones <= 9 ? ones : twoDigits(text, 4);
  civil.year = civil.offset = undefined;
  return civil.day >= 0 && readMonthAndClock(text, 0, 7, civil);
}

/** Reads an access log's usual `05/Jan/2026:10:00:00 +0100`, without allocating. */
export function readAccessTime(text: string, civil: Civil): boolean {
  if (text.length !== 26 || text[2] !== '/' || text[6] !== '/' || text[11] !== ':' || text[20] !== ' ') return false;
  const century = twoDigits(text, 7);
  const year = twoDigits(text, 9);
  const hours = twoDigits(text, 22);
  const minutes = twoDigits(text, 24);
  civil.day = twoDigits(text, 0);
  civil.year = century * 100 + year;
  civil.offset = text[21] === '+' ? hours * 60 + minutes : 0 - hours * 60 - minutes;
  if ((century | year | hours | minutes | civil.day) < 0 || hours > 23 || minutes > 59) return false;
  return (text[21] === '+' || text[21] === '-') && readMonthAndClock(text, 3, 12, civil);
}

const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?(?: ?(?<half>[AP]M))?`;
const ZONE = String.raw`(?: ?(?<zone>(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?|[A-Z]{1,3}))?`;
const WEEKDAY = '(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? +)?';
const MONTH = '(?<name>[a-z]{3,9})';

const FORMS = [
  // Syslog, then the same with a year before the clock, as Cisco writes it, or after, as ctime does.
  String.raw`${WEEKDAY}${MONTH} +(?<day>\d\d?),? (?:(?<year>\d{4}),? )?${CLOCK}${ZONE}(?: (?<lastYear>\d{4}))?`,
  // Access logs.
  String.raw`\[?(?<day>\d\d?)[/-]${MONTH}[/-](?<year>\d{4})[: ]${CLOCK}${ZONE}\]?`,
  // ISO 8601, extended and basic.
  String.raw`(?<year>\d{4})[/-](?<month>\d\d?)[/-](?<day>\d\d?)(?:[T ]${CLOCK}${ZONE})?`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)T(?<hour>\d\d)(?<minute>\d\d)(?:(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?${ZONE}`,
  // RFC 2822.
  String.raw`${WEEKDAY}(?<day>\d\d?) +${MONTH} +(?<year>\d{4}|\d\d) +${CLOCK}${ZONE}(?: \([^()]*\))?`,
].map((form) => new RegExp(`^${form}$`, 'i'));

/** Fills in `civil` from a match whose groups are named as in FORMS. */
export function readGroups(groups: Partial<Record<string, string>>, civil: Civil): boolean {
  const { name, half, zone } = groups;
  const year = groups.year ?? groups.lastYear;
  civil.year = year === undefined ? undefined : year.length === 2 ? fullYear(Number(year)) : Number(year);
  civil.month = name === undefined ? Number(groups.month) : monthOf(name);
  civil.day = Number(groups.day);
  civil.hour = Number(groups.hour ?? 0);
  civil.minute = Number(groups.minute ?? 0);
  civil.second = Number(groups.second ?? 0);
  civil.millisecond = millisecondsOf(groups.fraction);
  civil.offset = zone === undefined ? undefined : offsetOf(zone);
  if (half !== undefined) {
    if (civil.hour < 1 || civil.hour > 12) return false;
    civil.hour = (civil.hour % 12) + (half.toUpperCase() === 'PM' ? 12 : 0);
  }
  return zone === undefined || civil.offset !== undefined;
}

export function readWritten(text: string, civil: Civil): boolean {
  for (const form of FORMS) {
    const groups = form.exec(text)?.groups;
    if (groups) return readGroups(groups, civil);
  }
  return false;
}
