// How each scalar type of Protocol Buffers is encoded.
import type { Value } from '../../../rules/expr/value';
import { exact, type Wire } from './wire';

export const VARINT = 0;
export const EIGHT_BYTES = 1;
export const SIZED = 2;
export const GROUP_START = 3;
export const GROUP_END = 4;
export const FOUR_BYTES = 5;

export interface Scalar {
  wireType: number;
  zero: Value;
  read: (wire: Wire) => Value;
}

function signed(wire: Wire, bits: number): Value {
  const value = wire.varint();
  return value < 2 ** 31 ? value : exact(BigInt.asIntN(bits, BigInt(value)));
}

const scalar = (wireType: number, read: Scalar['read'], zero: Value = 0): Scalar => ({ wireType, zero, read });

export const SCALARS = new Map<string, Scalar>([
  ['int32', scalar(VARINT, (wire) => signed(wire, 32))],
  ['int64', scalar(VARINT, (wire) => signed(wire, 64))],
  ['uint32', scalar(VARINT, (wire) => wire.varint())],
  ['uint64', scalar(VARINT, (wire) => wire.varint())],
  ['sint32', scalar(VARINT, (wire) => wire.zigzag())],
  ['sint64', scalar(VARINT, (wire) => wire.zigzag())],
  ['bool', scalar(VARINT, (wire) => wire.varint() !== 0, false)],
  ['fixed32', scalar(FOUR_BYTES, (wire) => wire.bytes.readUInt32LE(wire.skip(4)))],
  ['sfixed32', scalar(FOUR_BYTES, (wire) => wire.bytes.readInt32LE(wire.skip(4)))],
  ['float', scalar(FOUR_BYTES, (wire) => wire.float())],
  ['fixed64', scalar(EIGHT_BYTES, (wire) => exact(wire.bytes.readBigUInt64LE(wire.skip(8))))],
  ['sfixed64', scalar(EIGHT_BYTES, (wire) => exact(wire.bytes.readBigInt64LE(wire.skip(8))))],
  ['double', scalar(EIGHT_BYTES, (wire) => wire.double())],
  ['string', scalar(SIZED, (wire) => wire.string(wire.varint()), '')],
  ['bytes', scalar(SIZED, (wire) => wire.text(wire.varint(), 'base64'), '')],
]);
