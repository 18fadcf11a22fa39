// Reads one Protocol Buffers message by its description.
import { toText, type Value } from '../../../rules/expr/value';
import { newFields, type Fields } from '../object-event';
import { EIGHT_BYTES, FOUR_BYTES, GROUP_END, GROUP_START, SIZED, VARINT } from './protobuf-scalars';
import type { Field, Message } from './protobuf-schema';
import { decimalAt, deeper, WireError, type Wire } from './wire';

const LARGEST_TAG = 2 ** 32 - 1;
const WRAPPER = /^google\.protobuf\.(?:Double|Float|U?Int32|U?Int64|Bool|String|Bytes)Value$/;
const UNKNOWN: Message = { name: '', fields: new Map(), nested: [] };

/**
 * Reads to the end of `wire`, or to the end of the group numbered `group`. When a message is sent in several parts,
 * `into` is the first part, and later parts merge into it.
 */
export function readMessage(message: Message, wire: Wire, depth: number, into?: Fields, group?: number): Fields {
  const below = deeper(depth);
  const fields = into ?? blank(message, wire);
  while (wire.at < wire.end || group !== undefined) {
    const tag = wire.varint();
    if (tag < 8 || tag > LARGEST_TAG) throw new WireError('it has an impossible field number');
    const [number, wireType] = [Number(tag) >>> 3, Number(tag) & 7];
    if (wireType === GROUP_END && number === group) break;
    const field = message.fields.get(number);
    if (field) readField(field, number, wireType, wire, below, fields);
    else if (wireType === VARINT) wire.varint();
    else if (wireType === SIZED) wire.skip(wire.varint());
    else if (wireType === EIGHT_BYTES || wireType === FOUR_BYTES) wire.skip(wireType === FOUR_BYTES ? 4 : 8);
    else if (wireType === GROUP_START) readMessage(UNKNOWN, wire, below, fields, number);
    else throw new WireError(`its field ${number} has an impossible wire type`);
  }
  return fields;
}

function blank(message: Message, wire: Wire): Fields {
  const fields = newFields();
  wire.count(message.fields.size);
  for (const { name, repeated, map, absent } of message.fields.values())
    fields[name] = map ? newFields() : repeated ? [] : absent;
  return fields;
}

function readField(field: Field, number: number, wireType: number, wire: Wire, depth: number, fields: Fields): void {
  const { name, type } = field;
  if ('fields' in type && (wireType === SIZED || wireType === GROUP_START)) {
    const earlier = field.repeated || field.map || typeof fields[name] !== 'object' ? null : (fields[name] as Fields);
    const read = (group?: number): Fields => readMessage(type, wire, depth, earlier ?? undefined, group);
    const value = wireType === SIZED ? within(wire, read) : read(number);
    if (field.map) (fields[name] as Fields)[toText(value.key)!] = value.value;
    else put(field, plain(type, value), wire, fields);
  } else if ('read' in type && wireType === type.wireType) {
    put(field, type.read(wire), wire, fields);
  } else if ('read' in type && wireType === SIZED && field.repeated) {
    within(wire, () => {
      while (wire.at < wire.end) put(field, type.read(wire), wire, fields);
    });
  } else {
    throw new WireError(`its field ${name} is not of the schema's type`);
  }
}

function put({ name, repeated, oneofNames }: Field, value: Value, wire: Wire, fields: Fields): void {
  wire.count(1 + oneofNames.length);
  for (const other of oneofNames) fields[other] = null;
  if (repeated) (fields[name] as Value[]).push(value);
  else fields[name] = value;
}

/** Confines `read` to the bytes that the next length covers. */
function within<Result>(wire: Wire, read: () => Result): Result {
  const { end } = wire;
  const start = wire.skip(wire.varint());
  wire.end = wire.at;
  wire.at = start;
  const result = read();
  wire.end = end;
  return result;
}

/** A Timestamp becomes ISO text, and Confluent's Decimal or a wrapper type becomes its value. */
function plain({ name }: Message, fields: Fields): Value {
  if (name === 'google.protobuf.Timestamp') return timestampOf(fields);
  if (name === 'confluent.type.Decimal' && typeof fields.value === 'string') {
    const bytes = Buffer.from(fields.value, 'base64');
    return decimalAt(bytes, 0, bytes.length, Number(fields.scale));
  }
  return WRAPPER.test(name) ? (fields.value ?? null) : fields;
}

function timestampOf(fields: Fields): string {
  const nanos = Number(fields.nanos);
  const date = new Date(Number(fields.seconds) * 1000);
  if (Number.isNaN(date.getTime()) || !(nanos >= 0 && nanos < 1e9))
    throw new WireError('it has an impossible Timestamp');
  const fraction = String(nanos).padStart(9, '0');
  return `${date.toISOString().slice(0, -4)}${fraction.replace(/(?:000){1,2}$/, '')}Z`;
}
