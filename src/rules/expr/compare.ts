// What equality and order mean for any two values. specialise.ts must agree with this.
import { parseNumber } from '../../base/numbers';
import { toNumber, type Value } from './value';

const WHOLE = /^\s*([+-]?\d+)\s*$/;

/** As `toNumber`, but an integer beyond 2^53 keeps its digits. */
export function exactNumber(value: Value): number | bigint | null {
  if (typeof value === 'bigint') return value;
  if (typeof value !== 'string') return toNumber(value);
  const number = parseNumber(value);
  if (number === null || Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  const whole = WHOLE.exec(value);
  return whole ? BigInt(whole[1]) : number;
}

export function equals(left: Value, right: Value): boolean {
  if (left === right) return true;
  if (left === null || right === null) return false;
  if (typeof left === 'object' || typeof right === 'object') return sameMembers(left, right);
  if (typeof left === typeof right) return false;
  if (typeof left === 'boolean' && typeof right === 'string') return isTextOf(right, left);
  if (typeof left === 'string' && typeof right === 'boolean') return isTextOf(left, right);
  return order(left, right) === 0;
}

/** Negative, zero or positive; NaN for values that have no order, so that every comparison with 0 is false. */
export function order(left: Value, right: Value): number {
  const a = exactNumber(left);
  const b = a === null ? null : exactNumber(right);
  if (a !== null && b !== null) return a < b ? -1 : a > b ? 1 : 0;
  if (typeof left === 'string' && typeof right === 'string') return left < right ? -1 : left > right ? 1 : 0;
  return NaN;
}

export function isIn(value: Value, list: Value): boolean {
  return Array.isArray(list) && list.some((item) => equals(value, item));
}

function isTextOf(text: string, flag: boolean): boolean {
  const word = flag ? 'true' : 'false';
  return text.length === word.length && text.toLowerCase() === word;
}

function sameMembers(left: Value, right: Value): boolean {
  if (typeof left !== 'object' || typeof right !== 'object' || Array.isArray(left) !== Array.isArray(right))
    return false;
  const [a, b] = [left, right] as Record<string, Value>[];
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => Object.hasOwn(b, key) && equals(a[key], b[key]));
}

export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=';

export const COMPARISONS: Record<Comparison, (left: Value, right: Value) => boolean> = {
  '==': equals,
  '!=': (left, right) => !equals(left, right),
  '<': (left, right) => order(left, right) < 0,
  '<=': (left, right) => order(left, right) <= 0,
  '>': (left, right) => order(left, right) > 0,
  '>=': (left, right) => order(left, right) >= 0,
};
