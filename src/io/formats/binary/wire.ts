// A bounded cursor over one binary record, with the numbers that Avro and Protocol Buffers share.
import { decodeRecord } from '../../../base/code-pages';
import { decimalValue, MOST_DECIMAL_BYTES, MOST_DECIMAL_SCALE, signedInteger } from '../../../base/decimal';
import { MAX_NESTING } from '../../../base/limits';

/** The most values in one record. Some values take no bytes, so the record's size does not limit their number. */
export const MAX_BINARY_VALUES = 250_000;

/** The bytes do not match the schema. The record becomes invalid. */
export class WireError extends Error {}

export class CutOffError extends WireError {
  constructor() {
    super('it is cut off, or was written with another schema');
  }
}

/** Reads one value. */
export type ReadValue<Result> = (wire: Wire, depth: number) => Result;

const SAFE = BigInt(Number.MAX_SAFE_INTEGER);

export const exact = (value: bigint): number | bigint => (value > SAFE || value < -SAFE ? value : Number(value));
export const finite = (value: number): number | null => (Number.isFinite(value) ? value : null);

/** Uses the fewest digits that identify a 32-bit float, so that a float 0.1 equals 0.1 in an expression. */
export function shortFloat(value: number): number | null {
  for (let digits = 6; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return finite(short);
  }
  return null;
}

export function decimalAt(bytes: Buffer, start: number, end: number, scale: number): number | bigint | string {
  if (end - start > MOST_DECIMAL_BYTES) throw new WireError(`a decimal is over ${MOST_DECIMAL_BYTES} bytes long`);
  if (!(Math.abs(scale) <= MOST_DECIMAL_SCALE)) throw new WireError(`a decimal's scale is over ${MOST_DECIMAL_SCALE}`);
  return decimalValue(signedInteger(bytes, start, end), scale);
}

export function deeper(depth: number): number {
  if (depth >= MAX_NESTING) throw new WireError(`it is nested more than ${MAX_NESTING} deep, the limit`);
  return depth + 1;
}

export class Wire {
  values = 0;

  constructor(
    readonly bytes: Buffer,
    public at: number,
    public end: number,
  ) {}

  count(values: number): void {
    this.values += values;
    if (this.values > MAX_BINARY_VALUES)
      throw new WireError(`it holds more than ${MAX_BINARY_VALUES} values, the limit`);
  }

  /** Skips `length` bytes, and returns the offset where they start. */
  skip(length: number | bigint): number {
    if (length < 0) throw new WireError('it has a negative length');
    if (length > this.end - this.at) throw new CutOffError();
    this.at += Number(length);
    return this.at - Number(length);
  }

  text(length: number | bigint, encoding: BufferEncoding): string {
    return this.bytes.toString(encoding, this.skip(length), this.at);
  }

  /** Text that is not valid UTF-8 is read in a code page, because replacement characters would merge keys. */
  string(length: number | bigint): string {
    return decodeRecord(this.bytes, this.skip(length), this.at, 'windows-1252');
  }

  /** An unsigned integer of up to 64 bits. */
  varint(): number | bigint {
    let value = 0;
    for (let scale = 1; scale < 2 ** 49; scale *= 128) {
      const byte = this.bytes[this.skip(1)];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    let large = BigInt(value);
    for (let shift = 49n; shift < 70n; shift += 7n) {
      const byte = this.bytes[this.skip(1)];
      large |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return exact(BigInt.asUintN(64, large));
    }
    throw new WireError('it has an integer of more than 64 bits');
  }

  zigzag(): number | bigint {
    const value = this.varint();
    if (typeof value === 'bigint') return exact((value >> 1n) ^ -(value & 1n));
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  float(): number | null {
    return shortFloat(this.bytes.readFloatLE(this.skip(4)));
  }

  double(): number | null {
    return finite(this.bytes.readDoubleLE(this.skip(8)));
  }
}
