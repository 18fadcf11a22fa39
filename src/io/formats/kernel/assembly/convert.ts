// Turns a column into numbers or times. Where the answer is not simple, it says so, and JavaScript works it out.
import {
  ASCII,
  AUTO,
  FALSE,
  MICROSECONDS,
  MILLISECONDS,
  NANOSECONDS,
  NULL,
  NUMBER,
  RAW,
  REFUSED,
  RESULTS,
  SECONDS,
  SELECTION,
  STRIDE,
  TRUE,
  VALUES,
} from '../layout';
import { endOf, isExact, kindOf, scaled, startOf } from './columns';

/** The start of the year 9999. */
const LATEST: f64 = 253370764800000;

/** Infinity unless the text is plain digits, perhaps with a minus sign and a point. */
function numberIn(start: usize, end: usize): f64 {
  const first = load<u8>(start) == 0x2d ? start + 1 : start;
  let digits: u64 = 0;
  let point = end;
  for (let at = first; at < end; at++) {
    const digit = (load<u8>(at) as u32) - 0x30;
    if (digit < 10) digits = digits * 10 + digit;
    else if (load<u8>(at) == 0x2e && point == end) point = at;
    else return Infinity;
  }
  if (point <= first || !isExact(digits, end - first)) return Infinity;
  const size = scaled(digits, point == end ? 0 : end - point - 1);
  return first == start ? size : -size;
}

/** For the selected records: the number, NaN for null, or Infinity for a value that is not simple. Returns whether all were simple. */
export function toNumbers(slot: i32, count: i32): bool {
  let areSimple = true;
  for (let i = 0; i < count; i++) {
    const record = load<i32>(4 * i, SELECTION);
    const cell = slot * STRIDE + record;
    const kind = kindOf(cell);
    let value: f64 = Infinity;
    if (kind == NUMBER) value = load<f64>(8 * cell, VALUES);
    else if (kind == ASCII) value = numberIn(startOf(cell), endOf(cell));
    else if (kind <= NULL) value = NaN;
    else if (kind <= TRUE) value = kind == FALSE ? 0 : 1;
    if (value == Infinity) areSimple = false;
    store<f64>(8 * record, value, RESULTS);
  }
  return areSimple;
}

/** As `epochOfNumber`, for a positive number. */
// @inline
function epochOf(value: f64, unit: i32): f64 {
  if (unit == AUTO)
    unit = value < 1e11 ? SECONDS : value < 1e14 ? MILLISECONDS : value < 1e17 ? MICROSECONDS : NANOSECONDS;
  if (unit == MILLISECONDS) return floor(value);
  if (unit == SECONDS) {
    const ms = Math.round(value * 1000);
    return ms / 1000 > value ? ms - 1 : ms;
  }
  const perMs: f64 = unit == MICROSECONDS ? 1e3 : 1e6;
  const ms = Math.round(value / perMs);
  return ms * perMs > value ? ms - 1 : ms;
}

function epochIn(start: usize, end: usize, unit: i32): f64 {
  let digits: u64 = 0;
  for (let at = start; at < end; at++) {
    const digit = (load<u8>(at) as u32) - 0x30;
    if (digit > 9) return NaN;
    digits = digits * 10 + digit;
  }
  if (isExact(digits, end - start)) return epochOf(digits as f64, unit);
  const isNanoseconds = end - start == 19 && load<u8>(start) != 0x30 && (unit == AUTO || unit == NANOSECONDS);
  return isNanoseconds ? ((digits / 1000000) as f64) : NaN;
}

/** A large negative number unless both bytes are digits. */
// @inline
function twoDigits(at: usize): i32 {
  const tens = (load<u8>(at) as u32) - 0x30;
  const ones = (load<u8>(at, 1) as u32) - 0x30;
  return tens < 10 && ones < 10 ? tens * 10 + ones : -100000;
}

/** The days since 1970, or -1 if there is no such date since then. */
function daysOf(year: i32, month: i32, day: i32): i32 {
  if (year < 1970 || month < 1 || month > 12 || day < 1) return -1;
  const isLeap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
  if (day > (month == 2 ? (isLeap ? 29 : 28) : 30 + ((month + (month >> 3)) & 1))) return -1;
  // Count from March, so that a leap day comes last.
  const years = month > 2 ? year : year - 1;
  const inYear = (153 * (month > 2 ? month - 3 : month + 9) + 2) / 5 + day - 1;
  return years * 365 + years / 4 - years / 100 + years / 400 + inYear - 719468;
}

/** Reads `2026-01-05T10:00:00.123Z`, or the same with an offset such as `+01:00`. It has at least 20 bytes. */
function isoIn(start: usize, end: usize): f64 {
  const between = load<u8>(start, 10);
  if (load<u8>(start, 4) != 0x2d || load<u8>(start, 7) != 0x2d || (between != 0x54 && between != 0x20)) return NaN;
  if (load<u8>(start, 13) != 0x3a || load<u8>(start, 16) != 0x3a) return NaN;
  const days = daysOf(twoDigits(start) * 100 + twoDigits(start + 2), twoDigits(start + 5), twoDigits(start + 8));
  const hour = twoDigits(start + 11);
  const minute = twoDigits(start + 14);
  const second = twoDigits(start + 17);
  if ((days | hour | minute | second) < 0 || hour > 23 || minute > 59 || second > 59) return NaN;
  let at = start + 19;
  let ms = 0;
  if (load<u8>(at) == 0x2e) {
    for (let scale = 100; ++at < end && (load<u8>(at) as u32) - 0x30 < 10; scale /= 10)
      ms += (load<u8>(at) - 0x30) * scale;
    if (at == start + 20 || at > start + 29) return NaN;
  }
  let offset = 0;
  const sign = load<u8>(at);
  if (end - at != 1 || sign != 0x5a) {
    if (end - at != 5 && (end - at != 6 || load<u8>(at, 3) != 0x3a)) return NaN;
    const hours = twoDigits(at + 1);
    const minutes = twoDigits(end - 2);
    if ((sign != 0x2b && sign != 0x2d) || (hours | minutes) < 0 || hours > 23 || minutes > 59) return NaN;
    offset = (sign == 0x2b ? 1 : -1) * (hours * 60 + minutes);
  }
  return (days as f64) * 86400000 + ((((hour * 60 + minute - offset) * 60 + second) * 1000 + ms) as f64);
}

/** For all the records: the time in ms, or NaN if it is not simple. */
export function toTimes(slot: i32, count: i32, unit: i32): void {
  for (let record = 0; record < count; record++) {
    const cell = slot * STRIDE + record;
    const kind = load<u8>(record, REFUSED) ? NULL : kindOf(cell);
    let time: f64 = NaN;
    if (kind == NUMBER) time = epochOf(load<f64>(8 * cell, VALUES), unit);
    else if (kind == ASCII || kind == RAW) {
      const start = startOf(cell);
      const end = endOf(cell);
      if (end - start < 20) time = epochIn(start, end, unit);
      else if (unit == AUTO && kind == ASCII) time = isoIn(start, end);
    }
    store<f64>(8 * record, time > 0 && time < LATEST ? time : NaN, RESULTS);
  }
}
