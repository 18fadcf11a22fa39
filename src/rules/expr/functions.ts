// The built-in functions. A new function is one line in the table.
import { finite } from './arithmetic';
import { hourOf, wallClock, weekdayOf } from './calendar';
import { exactNumber, isIn } from './compare';
import { parseAddress, parseNetworks } from './network';
import { prepared, type Operand } from './operand';
import { compilePattern, type Pattern } from './pattern';
import { toNumber, toText, type Evaluate, type Value } from './value';

export interface BuiltIn {
  /** The arguments, as the manual shows them. */
  usage: string;
  least: number;
  most: number;
  /** The result of the built function must depend only on the arguments' values. */
  build(args: readonly Operand[]): Evaluate;
}

/** The mean radius. */
const EARTH_KM = 6371.0088;
const RADIANS = Math.PI / 180;

function define(usage: string, least: number, most: number, build: BuiltIn['build']): BuiltIn {
  return { usage, least, most, build };
}

function ofText(apply: (text: string) => Value): BuiltIn {
  return define('text', 1, 1, ([{ evaluate }]) => (row) => {
    const text = toText(evaluate(row));
    return text === null ? null : apply(text);
  });
}

function textTest(usage: string, test: (text: string, part: string) => boolean): BuiltIn {
  return define(usage, 2, 2, ([whole, piece]) => (row) => {
    const text = toText(whole.evaluate(row));
    const part = toText(piece.evaluate(row));
    return text !== null && part !== null && test(text, part);
  });
}

function ofNumbers(usage: string, least: number, most: number, apply: (...numbers: number[]) => number): BuiltIn {
  return define(usage, least, most, (args) => (row) => {
    const numbers: number[] = [];
    for (const { evaluate } of args) {
      const number = toNumber(evaluate(row));
      if (number === null) return null;
      numbers.push(number);
    }
    return finite(apply(...numbers));
  });
}

/** For functions that can keep every digit of an integer beyond 2^53. */
function ofExact(apply: (number: number) => number, big = (whole: bigint): bigint => whole): BuiltIn {
  return define('x', 1, 1, ([{ evaluate }]) => (row) => {
    const number = exactNumber(evaluate(row));
    return number === null ? null : typeof number === 'bigint' ? big(number) : finite(apply(number));
  });
}

function extreme(beats: (a: number | bigint, b: number | bigint) => boolean): BuiltIn {
  return define('x, y, ...', 1, Infinity, (args) => (row) => {
    let best: number | bigint | null = null;
    for (const { evaluate } of args) {
      const number = exactNumber(evaluate(row));
      if (number === null) return null;
      if (best === null || beats(number, best)) best = number;
    }
    return best;
  });
}

function ofPattern(otherwise: Value, apply: (pattern: Pattern, text: string) => Value): BuiltIn {
  return define('text, pattern', 2, 2, ([subject, source]) => {
    const patternOf = prepared(source, (value) => compilePattern(toText(value) ?? ''));
    return (row) => {
      const text = toText(subject.evaluate(row));
      const pattern = text === null ? null : patternOf(row);
      return text === null || pattern === null ? otherwise : apply(pattern, text);
    };
  });
}

/** The compiler fills in a missing time or zone. */
function ofWallClock(read: (wall: number) => number): BuiltIn {
  return define('time, zone', 0, 2, ([time, zone]) => {
    const clockOf = prepared(zone, wallClock);
    return (row) => {
      const wall = clockOf(row)?.(time.evaluate(row)) ?? null;
      return wall === null ? null : read(wall);
    };
  });
}

const contains = define('text or list, part', 2, 2, ([whole, piece]) => (row) => {
  const value = whole.evaluate(row);
  const part = piece.evaluate(row);
  if (value === null || part === null) return false;
  return Array.isArray(value) ? isIn(part, value) : toText(value)!.includes(toText(part)!);
});

const length = define('text or list', 1, 1, ([{ evaluate }]) => (row) => {
  const value = evaluate(row);
  if (Array.isArray(value)) return value.length;
  const text = toText(value);
  return text === null ? null : /[\ud800-\udbff]/.test(text) ? [...text].length : text.length;
});

const concat = define('text, ...', 1, Infinity, (args) => (row) => {
  let joined = '';
  for (const { evaluate } of args) {
    const text = toText(evaluate(row));
    if (text === null) return null;
    joined += text;
  }
  return joined;
});

const cidr = define('ip, network, ...', 2, Infinity, ([ip, ...rest]) => {
  const networks = rest.map((network) => prepared(network, parseNetworks));
  return (row) => {
    const text = ip.evaluate(row);
    const address = typeof text === 'string' ? parseAddress(text.trim()) : null;
    if (address === null) return false;
    for (const networkOf of networks) if (networkOf(row)?.(address)) return true;
    return false;
  };
});

/** Halves go away from zero. */
function round(number: number, digits = 0): number {
  const scaled = digits === 0 ? Math.abs(number) : shift(Math.abs(number), Math.trunc(digits));
  if (scaled > Number.MAX_SAFE_INTEGER) return number;
  return Math.sign(number) * (digits === 0 ? Math.round(scaled) : shift(Math.round(scaled), -Math.trunc(digits)));
}

/** Moves the decimal point in the number's text, since 1.005 * 100 is 100.49999999999999. */
function shift(number: number, places: number): number {
  const [digits, exponent] = number.toExponential().split('e');
  return Number(`${digits}e${Number(exponent) + places}`);
}

const roundWhole = ofExact(round);
const roundToDigits = ofNumbers('x, digits', 2, 2, round);

function log(number: number, base?: number): number {
  if (base === undefined) return Math.log(number);
  if (base <= 0) return NaN;
  return base === 10 ? Math.log10(number) : Math.log2(number) / Math.log2(base);
}

/** The haversine formula. */
function distanceKm(lat1: number, lon1: number, lat2: number, lon2: number): number {
  if (Math.abs(lat1) > 90 || Math.abs(lat2) > 90) return NaN;
  const north = Math.sin(((lat2 - lat1) * RADIANS) / 2) ** 2;
  const east = Math.sin(((lon2 - lon1) * RADIANS) / 2) ** 2 * Math.cos(lat1 * RADIANS) * Math.cos(lat2 * RADIANS);
  return 2 * EARTH_KM * Math.asin(Math.min(1, Math.sqrt(north + east)));
}

function extract(pattern: Pattern, text: string): Value {
  const match = pattern.exec(text);
  return match === null ? null : match[match.length > 1 ? 1 : 0];
}

export const FUNCTIONS: ReadonlyMap<string, BuiltIn> = new Map(
  Object.entries({
    contains,
    starts_with: textTest('text, start', (text, start) => text.startsWith(start)),
    ends_with: textTest('text, end', (text, end) => text.endsWith(end)),
    matches: ofPattern(false, (pattern, text) => pattern.test(text)),
    extract: ofPattern(null, extract),
    lower: ofText((text) => text.toLowerCase()),
    upper: ofText((text) => text.toUpperCase()),
    trim: ofText((text) => text.trim()),
    length,
    concat,
    cidr,
    number: ofExact((number) => number),
    text: ofText((text) => text),
    abs: ofExact(Math.abs, (whole) => (whole < 0n ? -whole : whole)),
    round: define('x, digits', 1, 2, (args) => (args.length === 1 ? roundWhole : roundToDigits).build(args)),
    floor: ofExact(Math.floor),
    ceil: ofExact(Math.ceil),
    sqrt: ofNumbers('x', 1, 1, Math.sqrt),
    log: ofNumbers('x, base', 1, 2, log),
    least: extreme((a, b) => a < b),
    greatest: extreme((a, b) => a > b),
    hour: ofWallClock(hourOf),
    weekday: ofWallClock(weekdayOf),
    distance_km: ofNumbers('lat1, lon1, lat2, lon2', 4, 4, distanceKm),
  }),
);
