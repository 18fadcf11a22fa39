// Spells what the Parquet library gives for a cell as JSON, with every digit.
import type { ParquetParsers } from 'hyparquet';
import { asBuffer } from '../../base/bytes';
import { iso } from '../../base/iso';
import { parseJson } from '../../rules/expr/json';

export type Fields = Record<string, unknown>;

/** ISO 8601, with every digit that is not zero. */
function spellTime(count: bigint, perMs: bigint): string | null {
  const rest = ((count % perMs) + perMs) % perMs;
  const ms = Number((count - rest) / perMs);
  if (Math.abs(ms) > 8e15) return null;
  return rest === 0n
    ? iso(ms)
    : `${iso(ms).slice(0, -1)}${String(rest + perMs)
        .slice(1)
        .replace(/0+$/, '')}Z`;
}

export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (count) => spellTime(count, 1n),
  timestampFromMicroseconds: (count) => spellTime(count, 1000n),
  timestampFromNanoseconds: (count) => spellTime(count, 1_000_000n),
  dateFromDays: (days) => spellTime(BigInt(days) * 86_400_000n, 1n)?.split('T')[0] ?? null,
  jsonFromBytes: (bytes) => bytes && parseJson(asBuffer(bytes).toString()),
  // A text decoder would drop a byte-order mark.
  stringFromBytes: (bytes) => bytes && asBuffer(bytes).toString(),
};

export function spell(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || value instanceof Date) return JSON.stringify(value) ?? 'null';
  if (ArrayBuffer.isView(value) && 'BYTES_PER_ELEMENT' in value && value.BYTES_PER_ELEMENT === 1)
    return `"${asBuffer(value as Uint8Array).toString('base64')}"`;
  if (Symbol.iterator in value) return `[${Array.from(value as Iterable<unknown>, spell).join(',')}]`;
  return `{${Object.entries(value)
    .map(([name, inner]) => `${JSON.stringify(name)}:${spell(inner)}`)
    .join(',')}}`;
}

/** In the lake a null column means that the record lacks the field, and `rest` has what no column does. */
export function spellRecord(fields: Fields, rest: Fields | undefined): string {
  let members = '';
  for (const name in fields) {
    const value = fields[name];
    if (value === null || value === undefined) continue;
    const isStruct = typeof value === 'object' && !(value instanceof Json);
    members += `,${JSON.stringify(name)}:${isStruct ? spellRecord(value as Fields, rest?.[name] as Fields) : value instanceof Json ? value.text : spell(value)}`;
  }
  for (const name in rest)
    if (!Object.hasOwn(fields, name) || (fields[name] ?? null) === null)
      members += `,${JSON.stringify(name)}:${spell(rest[name])}`;
  return `{${members.slice(1)}}`;
}

/** A JSON cell of the lake, which goes out as it is. */
export class Json {
  readonly text: string;

  constructor(bytes: Uint8Array) {
    this.text = asBuffer(bytes).toString();
  }
}
