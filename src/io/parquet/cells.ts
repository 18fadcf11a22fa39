// Formats Parquet cell values as JSON, keeping every digit.
import type { ParquetParsers } from 'hyparquet';
import { asBuffer } from '../../base/bytes';
import { iso } from '../../base/iso';

export type Fields = Record<string, unknown>;

/** ISO 8601. Digits below a millisecond are kept, without trailing zeros. */
export function formatTime(count: bigint, perMs: bigint): string | null {
  const rest = ((count % perMs) + perMs) % perMs;
  const ms = Number((count - rest) / perMs);
  if (Math.abs(ms) > 8e15) return null;
  return rest === 0n
    ? iso(ms)
    : `${iso(ms).slice(0, -1)}${String(rest + perMs)
        .slice(1)
        .replace(/0+$/, '')}Z`;
}

export const formatDate = (days: number): string | null =>
  formatTime(BigInt(days) * 86_400_000n, 1n)?.split('T')[0] ?? null;

/** For the values that the library decodes itself: statistics and variants. */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (count) => formatTime(count, 1n),
  timestampFromMicroseconds: (count) => formatTime(count, 1000n),
  timestampFromNanoseconds: (count) => formatTime(count, 1_000_000n),
  dateFromDays: formatDate,
};

export function formatCell(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || value instanceof Date) return JSON.stringify(value) ?? 'null';
  if (ArrayBuffer.isView(value) && 'BYTES_PER_ELEMENT' in value && value.BYTES_PER_ELEMENT === 1)
    return `"${asBuffer(value as Uint8Array).toString('base64')}"`;
  if (Symbol.iterator in value) return `[${Array.from(value as Iterable<unknown>, formatCell).join(',')}]`;
  return `{${Object.entries(value)
    .map(([name, inner]) => `${JSON.stringify(name)}:${formatCell(inner)}`)
    .join(',')}}`;
}

/** In the lake, a null column means that the record lacks the field. `rest` has the values that fit no column. */
export function formatRecord(fields: Fields, rest: Fields | undefined): string {
  let members = '';
  for (const name in fields) {
    const value = fields[name];
    if (value === null || value === undefined) continue;
    const isStruct = typeof value === 'object' && !(value instanceof Json);
    members += `,${JSON.stringify(name)}:${isStruct ? formatRecord(value as Fields, rest?.[name] as Fields) : value instanceof Json ? value.text : formatCell(value)}`;
  }
  for (const name in rest)
    if (!Object.hasOwn(fields, name) || (fields[name] ?? null) === null)
      members += `,${JSON.stringify(name)}:${formatCell(rest[name])}`;
  return `{${members.slice(1)}}`;
}

/** A JSON cell of the lake. Its text is output unchanged. */
export class Json {
  readonly text: string;

  constructor(bytes: Uint8Array) {
    this.text = asBuffer(bytes).toString();
  }
}
