// Converts epoch numbers to whole milliseconds, rounding down exactly. With no unit given, the number's size decides.
import { parseNumber } from '../../../base/numbers';

export type EpochUnit = 's' | 'ms' | 'us' | 'ns';

export function isEpochUnit(format: string): format is EpochUnit {
  return format === 's' || format === 'ms' || format === 'us' || format === 'ns';
}

function unitBySize(size: number): EpochUnit {
  if (size < 1e11) return 's';
  if (size < 1e14) return 'ms';
  return size < 1e17 ? 'us' : 'ns';
}

export function epochOfNumber(value: number, given: EpochUnit | undefined): number {
  const unit = given ?? unitBySize(Math.abs(value));
  if (unit === 'ms') return Math.floor(value);
  // Scaling can land just under a whole number. So round, then scale back to see whether that overshot.
  if (unit === 's') {
    const nearest = Math.round(value * 1000);
    return nearest / 1000 > value ? nearest - 1 : nearest;
  }
  const perMs = unit === 'us' ? 1e3 : 1e6;
  const nearest = Math.round(value / perMs);
  return nearest * perMs > value ? nearest - 1 : nearest;
}

export function epochOfBigint(value: bigint, given: EpochUnit | undefined): number {
  const unit = given ?? (value < 10n ** 17n && value > -(10n ** 17n) ? 'us' : 'ns');
  if (unit === 's' || unit === 'ms') return epochOfNumber(Number(value), unit);
  const perMs = unit === 'us' ? 1000n : 1_000_000n;
  return Number((value < 0n ? value - perMs + 1n : value) / perMs);
}

/** NaN if the text is not a number. It works on the digits, since a double cannot hold nanoseconds. */
export function epochOfText(text: string, given: EpochUnit | undefined): number {
  const length = text.length;
  let whole = 0;
  let point = 0;
  for (; point < length; point++) {
    const digit = text.charCodeAt(point) - 48;
    if (digit < 0 || digit > 9) break;
    whole = whole * 10 + digit;
  }
  if (point === 0) return epochOfOddText(text, given);
  if (point === length) {
    return whole <= Number.MAX_SAFE_INTEGER ? epochOfNumber(whole, given) : leadingDigits(text, point, given);
  }
  if (text.charCodeAt(point) !== 0x2e) return epochOfOddText(text, given);
  for (let at = point + 1; at < length; at++) {
    const digit = text.charCodeAt(at) - 48;
    if (digit < 0 || digit > 9) return epochOfOddText(text, given);
  }
  return leadingDigits(text, point, given);
}

/** Moves the decimal point to milliseconds, and drops what follows it. */
function leadingDigits(text: string, point: number, given: EpochUnit | undefined): number {
  let first = 0;
  while (first < point && text.charCodeAt(first) === 48) first++;
  const digits = point - first;
  const unit = given ?? (digits <= 11 ? 's' : digits <= 14 ? 'ms' : digits <= 17 ? 'us' : 'ns');
  const stop = point + (unit === 's' ? 4 : unit === 'ms' ? 0 : unit === 'us' ? -3 : -6);
  let ms = 0;
  for (let at = first; at < stop; at++) {
    if (at !== point) ms = ms * 10 + (at < text.length ? text.charCodeAt(at) - 48 : 0);
  }
  return ms;
}

/** For a text that has a sign or an exponent, or is not a number. */
function epochOfOddText(text: string, given: EpochUnit | undefined): number {
  const number = parseNumber(text);
  return number === null ? NaN : epochOfNumber(number, given);
}
