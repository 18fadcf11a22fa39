// Reads the most common time formats straight from bytes, into a number that the time parser reads as the same time.
// For any other bytes the functions report failure, and the caller makes a string as usual.
import type { Row } from '../../../rules/expr/value';
import type { TimeSlot } from '../decoder';
import { isEpochUnit } from './epoch';

const ZERO = 0x30;
const SHORTEST = '2026-01-05T10:00:00Z'.length;
/** More digits never fit a number exactly. */
const MOST_DIGITS = 16;

/** The last date read, as yyyymmdd, and its midnight. */
const last = { date: 0, midnight: NaN };

/** Returns a large negative number unless both bytes are digits. */
function twoDigits(bytes: Buffer, at: number): number {
  const tens = bytes[at] ^ ZERO;
  const ones = bytes[at + 1] ^ ZERO;
  return tens > 9 || ones > 9 ? -1e5 : tens * 10 + ones;
}

/** Reads `2026-01-05T10:00:00.123Z`, with any fraction or none, as milliseconds. Returns where it ends, or -1. */
export function readUtc(bytes: Buffer, start: number, end: number, row: Row, slot: number): number {
  if (end - start < SHORTEST || bytes[start + 4] !== 0x2d || bytes[start + 7] !== 0x2d) return -1;
  if (bytes[start + 10] !== 0x54 || bytes[start + 13] !== 0x3a || bytes[start + 16] !== 0x3a) return -1;
  const year = twoDigits(bytes, start) * 100 + twoDigits(bytes, start + 2);
  const month = twoDigits(bytes, start + 5);
  const day = twoDigits(bytes, start + 8);
  const hour = twoDigits(bytes, start + 11);
  const minute = twoDigits(bytes, start + 14);
  const second = twoDigits(bytes, start + 17);
  // Outside these years, `auto` would not take the number for milliseconds.
  if (year < 1974 || year > 5000 || month < 1 || month > 12 || day < 1) return -1;
  if ((hour | minute | second) < 0 || hour > 23 || minute > 59 || second > 59) return -1;

  let at = start + 19;
  let ms = 0;
  if (bytes[at] === 0x2e) {
    for (let scale = 100; ++at < end && (bytes[at] ^ ZERO) <= 9; scale = (scale / 10) | 0)
      ms += (bytes[at] ^ ZERO) * scale;
    if (at === start + 20 || at > start + 29) return -1;
  }
  if (at >= end || bytes[at] !== 0x5a) return -1;

  const date = (year * 100 + month) * 100 + day;
  if (date !== last.date) {
    const midnight = Date.UTC(year, month - 1, day);
    if (new Date(midnight).getUTCDate() !== day) return -1;
    Object.assign(last, { date, midnight });
  }
  row[slot] = last.midnight + ((hour * 60 + minute) * 60 + second) * 1000 + ms;
  return at + 1;
}

/** Reads a whole cell that is a time as `readUtc` reads it, or an integer epoch time. */
export function readTime(bytes: Buffer, start: number, end: number, row: Row, { slot, format }: TimeSlot): boolean {
  if (end - start >= SHORTEST) return format === 'auto' && readUtc(bytes, start, end, row, slot) === end;
  if (end - start > MOST_DIGITS || !(format === 'auto' || isEpochUnit(format))) return false;
  let number = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] ^ ZERO;
    if (digit > 9) return false;
    number = number * 10 + digit;
  }
  row[slot] = number;
  return number <= Number.MAX_SAFE_INTEGER;
}
