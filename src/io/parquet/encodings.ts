// Parquet's encodings, as cursors that give one value at a time. The library decodes a page whole, which exhausts the
// heap on the pages of 100 MB that DuckDB writes.
import type { Encoding, SchemaElement } from 'hyparquet';
import { internals, outer } from './libraries';
import type { Convert } from './logical-types';

/** A larger dictionary stays as bytes, and its entries are converted when they are used. */
const MOST_CONVERTED_ENTRIES = 16_384;
const WIDTHS = { BOOLEAN: 0, BYTE_ARRAY: 0, INT32: 4, FLOAT: 4, INT64: 8, DOUBLE: 8, INT96: 12 };

export const damaged = (what: string): Error => new Error(`it is damaged: ${what}`);

/** The current value: a range of bytes, laid out as in the plain encoding but with no length in front. */
export interface Cell {
  bytes: Buffer;
  start: number;
  end: number;
  /** Set if the value has already been converted. */
  value: unknown;
}

/** Moves the cell to the next value. */
export type Advance = (cell: Cell) => void;
/** Moves the cell to an entry of the dictionary. */
export type Dictionary = (cell: Cell, index: number) => void;
/** Accounts for memory that a page needs beyond its own bytes. Throws if that is over a limit. */
export type Reserve = (bytes: number) => void;

export const newCell = (): Cell => ({ bytes: Buffer.alloc(0), start: 0, end: 0, value: undefined });

const widthOf = ({ type, type_length }: SchemaElement): number =>
  type === 'FIXED_LEN_BYTE_ARRAY' ? (type_length ?? 0) : WIDTHS[type!];

function point(cell: Cell, bytes: Buffer, start: number, length: number): number {
  if (!(length >= 0 && start + length <= bytes.length)) throw damaged('a value is cut off');
  cell.bytes = bytes;
  cell.start = start;
  cell.value = undefined;
  return (cell.end = start + length);
}

/** The mix of runs and bit-packed groups that levels and dictionary indexes use. */
export function hybrid(bytes: Buffer, width: number): () => number {
  if (width > 32) throw damaged('a bit width is over 32');
  if (width === 0) return () => 0;
  const range = 2 ** width;
  let [at, left, isPacked, value, bit] = [0, 0, false, 0, 0];
  return () => {
    while (left === 0) {
      let header = 0;
      for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 128) {
        if (at >= bytes.length || scale > 2 ** 28) throw damaged('a page ends early');
        header += ((byte = bytes[at++]) & 0x7f) * scale;
      }
      isPacked = header % 2 === 1;
      left = Math.floor(header / 2) * (isPacked ? 8 : 1);
      if (isPacked) bit = at * 8;
      else value = bytes.readUIntLE(at, Math.ceil(width / 8));
      at += isPacked ? (left / 8) * width : Math.ceil(width / 8);
    }
    left--;
    if (!isPacked) return value;
    const shift = bit & 7;
    const word = bytes.readUIntLE(bit >>> 3, (shift + width + 7) >> 3);
    bit += width;
    return width <= 24 ? (word >>> shift) & (range - 1) : Math.floor(word / 2 ** shift) % range;
  };
}

const BOOLEANS = Buffer.from([0, 1]);

function plain(bytes: Buffer, element: SchemaElement): Advance {
  const width = widthOf(element);
  let at = 0;
  if (element.type === 'BOOLEAN')
    return (cell) => point(cell, BOOLEANS, (bytes.readUInt8(at >>> 3) >> (at++ & 7)) & 1, 1);
  if (element.type === 'BYTE_ARRAY') return (cell) => (at = point(cell, bytes, at + 4, bytes.readUInt32LE(at)));
  return (cell) => (at = point(cell, bytes, at, width));
}

export function dictionaryOf(
  bytes: Buffer,
  count: number,
  element: SchemaElement,
  convert: Convert,
  reserve: Reserve,
): Dictionary {
  reserve(8 * count);
  const [starts, ends] = [new Uint32Array(count), new Uint32Array(count)];
  const [advance, entry] = [plain(bytes, element), newCell()];
  for (let i = 0; i < count; i++) {
    advance(entry);
    starts[i] = entry.start;
    ends[i] = entry.end;
  }
  const converted = count <= MOST_CONVERTED_ENTRIES && bytes.length <= 64 * MOST_CONVERTED_ENTRIES && Array(count);
  return (cell, index) => {
    if (index >= count) throw damaged('an index is outside its dictionary');
    point(cell, entry.bytes, starts[index], ends[index] - starts[index]);
    if (converted) cell.value = converted[index] ??= convert(cell.bytes, cell.start, cell.end);
  };
}

/** Decodes a whole run of deltas, into a typed array and so outside the heap. Returns the bytes that follow too. */
function deltas<Integers extends Int32Array | BigInt64Array>(
  bytes: Buffer,
  Type: { new (count: number): Integers; BYTES_PER_ELEMENT: number },
  reserve: Reserve,
): [Integers, Buffer] {
  const { readVarInt, deltaBinaryUnpack } = internals();
  const reader = { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
  const [, , count] = [0, 1, 2].map(() => readVarInt(reader));
  reserve(count * Type.BYTES_PER_ELEMENT);
  const integers = new Type(count);
  reader.offset = 0;
  deltaBinaryUnpack(reader, count, integers);
  return [integers, bytes.subarray(reader.offset)];
}

function deltaLengths(page: Buffer, reserve: Reserve): Advance {
  const [lengths, bytes] = deltas(page, outer.Int32Array, reserve);
  let [index, at] = [0, 0];
  return (cell) => (at = point(cell, bytes, at, lengths[index++]));
}

/** Each value is the start of the value before it, and then its own bytes. */
function deltaPrefixes(page: Buffer, reserve: Reserve): Advance {
  const [prefixes, rest] = deltas(page, outer.Int32Array, reserve);
  const suffix = deltaLengths(rest, reserve);
  let [index, length, whole] = [0, 0, Buffer.alloc(0)];
  return (cell) => {
    const prefix = prefixes[index++];
    if (!(prefix >= 0 && prefix <= length)) throw damaged('a prefix is longer than its value');
    suffix(cell);
    length = prefix + cell.end - cell.start;
    if (length > whole.length) whole = Buffer.concat([whole], 2 * length);
    cell.bytes.copy(whole, prefix, cell.start, cell.end);
    point(cell, whole, 0, length);
  };
}

/** The first bytes of all values come first, then all their second bytes, and so on. */
function streamSplit(bytes: Buffer, width: number): Advance {
  const count = bytes.length / width;
  if (!Number.isInteger(count)) throw damaged('a value is cut off');
  const value = Buffer.alloc(width);
  let index = 0;
  return (cell) => {
    for (let i = 0; i < width; i++) value[i] = bytes.readUInt8(i * count + index);
    index++;
    point(cell, value, 0, width);
  };
}

export function valuesOf(
  bytes: Buffer,
  encoding: Encoding,
  element: SchemaElement,
  dictionary: Dictionary | undefined,
  reserve: Reserve,
): Advance {
  switch (encoding) {
    case 'PLAIN':
      return plain(bytes, element);
    case 'PLAIN_DICTIONARY':
    case 'RLE_DICTIONARY': {
      if (!dictionary) throw damaged('a dictionary is missing');
      const next = hybrid(bytes.subarray(1), bytes.readUInt8(0));
      return (cell) => dictionary(cell, next());
    }
    case 'RLE': {
      if (element.type !== 'BOOLEAN') break;
      const next = hybrid(bytes.subarray(4), 1);
      return (cell) => point(cell, BOOLEANS, next(), 1);
    }
    case 'DELTA_BINARY_PACKED': {
      const [integers] = deltas<Int32Array | BigInt64Array>(
        bytes,
        element.type === 'INT32' ? outer.Int32Array : outer.BigInt64Array,
        reserve,
      );
      return plain(Buffer.from(integers.buffer), element);
    }
    case 'DELTA_LENGTH_BYTE_ARRAY':
      return deltaLengths(bytes, reserve);
    case 'DELTA_BYTE_ARRAY':
      return deltaPrefixes(bytes, reserve);
    case 'BYTE_STREAM_SPLIT':
      return streamSplit(bytes, widthOf(element));
  }
  throw new Error(`its encoding, ${encoding}, is not supported; write the file again with another`);
}
