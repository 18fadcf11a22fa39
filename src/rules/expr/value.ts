// The values that events hold and expressions give, and how they turn into one another.
import { parseNumber } from '../../base/numbers';

/** A bigint is always an integer beyond 2^53, kept for its digits. A number is always finite. */
export type Value = null | boolean | number | bigint | string | Value[] | { [key: string]: Value };

/** An event cut down to what the plan reads: one slot per name. A missing field is null. */
export type Row = Value[];

export type Evaluate = (row: Row) => Value;

/** A value as arithmetic and aggregates read it. */
export function toNumber(value: Value): number | null {
  if (typeof value === 'number') return value;
  if (typeof value === 'string') return parseNumber(value);
  if (typeof value === 'boolean') return value ? 1 : 0;
  return typeof value === 'bigint' ? parseNumber(String(value)) : null;
}

/** A value as keys, `distinct` and messages read it. */
export function toText(value: Value): string | null {
  if (typeof value === 'string' || value === null) return value;
  return typeof value === 'object' ? toJson(value) : String(value);
}

export function isTrue(value: Value): boolean {
  return value !== null && value !== false && value !== 0 && value !== '';
}

/** JSON on one line, with every digit of a bigint. */
export function toJson(value: Value): string {
  if (typeof value === 'number') return Number.isFinite(value) ? `${value}` : 'null';
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(toJson).join(',')}]`;
  const members = Object.keys(value).map((key) => `${JSON.stringify(key)}:${toJson(value[key])}`);
  return `{${members.join(',')}}`;
}

/** Finds `a.b` as a flat key or a nested path, or any mix of the two, among own properties. */
export function lookUp(value: Value, name: string): Value {
  if (typeof value !== 'object' || value === null) return null;
  const object = value as Record<string, Value>;
  if (Object.hasOwn(object, name)) return Array.isArray(value) && name === 'length' ? null : (object[name] ?? null);
  for (let dot = name.indexOf('.'); dot >= 0; dot = name.indexOf('.', dot + 1)) {
    const head = name.slice(0, dot);
    const found = Object.hasOwn(object, head) ? lookUp(object[head], name.slice(dot + 1)) : null;
    if (found !== null) return found;
  }
  return null;
}
