// Turns the bytes of a Parquet value into what its column's type means, keeping every digit and every byte.
import { isUtf8 } from 'node:buffer';
import type { FileMetaData, SchemaElement } from 'hyparquet';
import { decodeLegacy, decodeRecord } from '../../base/code-pages';
import { decimalValue, MOST_DECIMAL_SCALE } from '../../base/decimal';
import { parseJson } from '../../rules/expr/json';
import { decimalAt, shortFloat } from '../formats/binary/wire';
import { formatDate, formatTime, Json } from './cells';
import { internals, outer } from './libraries';

export type Convert = (bytes: Buffer, start: number, end: number) => unknown;

export interface Dialect {
  /** JSON cells are kept as text. */
  isLake: boolean;
  /** False for a writer that may have stored its text as plain bytes, as Impala and early Hive and Spark do. */
  marksText: boolean;
}

const PER_MS = { MILLIS: 1n, MICROS: 1000n, NANOS: 1_000_000n };
const JULIAN_1970 = 2_440_588n;
const NANOS_PER_DAY = 86_400_000_000_000n;

const annotationOf = ({ logical_type, converted_type }: SchemaElement): string | undefined =>
  logical_type?.type ?? converted_type;

export const marksText = ({ schema, key_value_metadata: pairs, created_by: writer }: FileMetaData): boolean =>
  schema.some((element) => ['STRING', 'UTF8'].includes(annotationOf(element)!)) ||
  pairs?.some(({ key }) => key === 'ARROW:schema') ||
  /^DuckDB/.test(writer ?? '');

const text: Convert = (bytes, start, end) => decodeRecord(bytes, start, end, 'windows-1252');
const base64: Convert = (bytes, start, end) => bytes.toString('base64', start, end);
/** A copy, since `bytes` may be used again for the next value. */
const copy = (bytes: Buffer, start: number, end: number): Uint8Array =>
  new outer.Uint8Array(bytes.subarray(start, end));

/** No control characters, and at least three quarters ASCII. */
function looksLikeText(bytes: Buffer): boolean {
  let ascii = 0;
  for (const byte of bytes) {
    if (byte < 0x20 && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d) return false;
    if (byte < 0x80) ascii++;
  }
  return 4 * ascii >= 3 * bytes.length;
}

/**
 * Many writers store text in a column of plain bytes, even beside columns that they mark as text. So each value decides
 * for itself, which also gives the same bytes the same key in every row group.
 */
function textOrBase64({ marksText }: Dialect): Convert {
  return (bytes, start, end) => {
    const decoded = bytes.toString('utf8', start, end);
    if (!decoded.includes('\ufffd')) return decoded;
    const value = bytes.subarray(start, end);
    if (isUtf8(value)) return decoded;
    return !marksText && looksLikeText(value) ? decodeLegacy(value, 'windows-1252') : value.toString('base64');
  };
}

/** A cell that is not valid JSON stays text. */
const json: Convert = (bytes, start, end) => {
  const cell = text(bytes, start, end) as string;
  try {
    return parseJson(cell);
  } catch {
    return cell;
  }
};

function decimal({ name, type, logical_type: logical, scale: older }: SchemaElement): Convert {
  const scale = (logical?.type === 'DECIMAL' ? logical.scale : older) ?? 0;
  if (Math.abs(scale) > MOST_DECIMAL_SCALE)
    throw new Error(`the scale of its column ${name} is over ${MOST_DECIMAL_SCALE}, the limit`);
  if (type === 'INT32') return (bytes, at) => decimalValue(bytes.readInt32LE(at), scale);
  if (type === 'INT64') return (bytes, at) => decimalValue(bytes.readBigInt64LE(at), scale);
  return (bytes, start, end) => decimalAt(bytes, start, end, scale);
}

/** A time that has no zone is left for `time.zone`. */
function timestamp(perMs: bigint, isUtc: boolean): Convert {
  return (bytes, at) => {
    const time = formatTime(bytes.readBigInt64LE(at), perMs);
    return isUtc || time === null ? time : time.slice(0, -1);
  };
}

function physical(element: SchemaElement, dialect: Dialect): Convert {
  const { type, logical_type: logical, converted_type: converted } = element;
  const isUnsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted?.startsWith('UINT_');
  switch (type) {
    case 'BOOLEAN':
      return (bytes, at) => bytes[at] === 1;
    case 'INT32':
      return isUnsigned ? (bytes, at) => bytes.readUInt32LE(at) : (bytes, at) => bytes.readInt32LE(at);
    case 'INT64':
      return isUnsigned ? (bytes, at) => bytes.readBigUInt64LE(at) : (bytes, at) => bytes.readBigInt64LE(at);
    case 'INT96':
      return (bytes, at) =>
        formatTime(
          (BigInt(bytes.readInt32LE(at + 8)) - JULIAN_1970) * NANOS_PER_DAY + bytes.readBigInt64LE(at),
          PER_MS.NANOS,
        );
    case 'FLOAT':
      return (bytes, at) => shortFloat(bytes.readFloatLE(at));
    case 'DOUBLE':
      return (bytes, at) => bytes.readDoubleLE(at);
    case 'BYTE_ARRAY':
      return textOrBase64(dialect);
    default:
      return base64;
  }
}

/** `isEncoded` is for the parts of a variant that the library decodes. */
export function converterOf(element: SchemaElement, dialect: Dialect, isEncoded: boolean): Convert {
  if (isEncoded) return copy;
  const { logical_type: logical } = element;
  if (logical?.type === 'TIMESTAMP') return timestamp(PER_MS[logical.unit], logical.isAdjustedToUTC);
  switch (annotationOf(element)) {
    case 'STRING':
    case 'UTF8':
    case 'ENUM':
      return text;
    case 'JSON':
      return dialect.isLake ? (bytes, start, end) => new Json(bytes.subarray(start, end)) : json;
    case 'BSON':
      return base64;
    case 'DECIMAL':
      return decimal(element);
    case 'DATE':
      return (bytes, at) => formatDate(bytes.readInt32LE(at));
    case 'TIMESTAMP_MILLIS':
      return timestamp(PER_MS.MILLIS, true);
    case 'TIMESTAMP_MICROS':
      return timestamp(PER_MS.MICROS, true);
    case 'INTERVAL':
      return (bytes, at) => {
        const [months, days, milliseconds] = [0, 4, 8].map((offset) => bytes.readUInt32LE(at + offset));
        return { months, days, milliseconds };
      };
    case 'UUID':
      return (bytes, start, end) =>
        bytes.toString('hex', start, end).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    case 'FLOAT16':
      return (bytes, start, end) => internals().parseFloat16(bytes.subarray(start, end));
    case 'GEOMETRY':
    case 'GEOGRAPHY':
      return (bytes, start, end) => internals().DEFAULT_PARSERS.geometryFromBytes(copy(bytes, start, end));
    default:
      return physical(element, dialect);
  }
}
