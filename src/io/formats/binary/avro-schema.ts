// Turns an Avro schema into a reader made of closures. No part of a schema becomes code.
import { MOST_DECIMAL_SCALE } from '../../../base/decimal';
import { MAX_NESTING } from '../../../base/limits';
import type { Value } from '../../../rules/expr/value';
import { newFields } from '../object-event';
import { decimalAt, deeper, WireError, type ReadValue, type Wire } from './wire';

type Read = ReadValue<Value>;
type Node = Record<string, unknown>;

const PRIMITIVES = new Map<string, Read>([
  ['null', () => null],
  ['boolean', (wire) => pick([false, true], wire.bytes[wire.skip(1)], 'boolean')],
  ['int', (wire) => wire.zigzag()],
  ['long', (wire) => wire.zigzag()],
  ['float', (wire) => wire.float()],
  ['double', (wire) => wire.double()],
  ['bytes', (wire) => wire.text(wire.zigzag(), 'base64')],
  ['string', (wire) => wire.string(wire.zigzag())],
]);

function pick<Choice>(choices: readonly Choice[], index: number | bigint, what: string): Choice {
  if (index < 0 || index >= choices.length) throw new WireError(`its ${what} has no choice number ${index}`);
  return choices[Number(index)];
}

/** The last text is the schema. The earlier texts define named types that the schema uses. */
export function compileAvro(texts: readonly string[]): Read {
  const names = new Map<string, Read>();
  return texts.map((text) => compile(JSON.parse(text), '', names, 0))[texts.length - 1];
}

function compile(schema: unknown, space: string, names: Map<string, Read>, level: number): Read {
  if (level > 3 * MAX_NESTING) throw new Error('the schema is nested too deep');
  const inner = (child: unknown, within = space): Read => compile(child, within, names, level + 1);
  if (typeof schema === 'string') {
    const read = PRIMITIVES.get(schema) ?? names.get(`${space}.${schema}`) ?? names.get(schema);
    if (!read) throw new Error(`the type ${schema} is not defined`);
    return read;
  }
  if (Array.isArray(schema)) {
    if (schema.some(Array.isArray)) throw new Error('a union holds a union');
    const branches = schema.map((branch) => inner(branch));
    return (wire, depth) => pick(branches, wire.zigzag(), 'union')(wire, depth);
  }
  if (typeof schema !== 'object' || schema === null) throw new Error('a type is missing');

  const node = schema as Node;
  switch (node.type) {
    case 'record':
    case 'error': {
      const name = fullName(node, space);
      const fields: [string, Read][] = [];
      // Register the record's name before compiling its fields, because a field may refer to the record.
      const read = recordOf(fields);
      names.set(name, read);
      const within = name.slice(0, Math.max(name.lastIndexOf('.'), 0));
      for (const field of listIn(node, 'fields') as Node[]) fields.push([nameOf(field), inner(field.type, within)]);
      return read;
    }
    case 'enum':
    case 'fixed': {
      const read = node.type === 'enum' ? enumOf(node) : fixedOf(node);
      names.set(fullName(node, space), read);
      return read;
    }
    case 'array':
      return arrayOf(inner(node.items));
    case 'map':
      return mapOf(inner(node.values));
    default:
      return node.type === 'bytes' && node.logicalType === 'decimal' ? decimalOf(node) : inner(node.type);
  }
}

function nameOf(node: Node | null): string {
  if (typeof node?.name !== 'string') throw new Error('a type or field has no name');
  return node.name;
}

function fullName(node: Node, around: string): string {
  const name = nameOf(node);
  const space = typeof node.namespace === 'string' ? node.namespace : around;
  return name.includes('.') || space === '' ? name : `${space}.${name}`;
}

function listIn(node: Node, key: string): unknown[] {
  const list = node[key];
  if (!Array.isArray(list)) throw new Error(`${nameOf(node)} has no list of ${key}`);
  return list;
}

function recordOf(fields: readonly [string, Read][]): Read {
  return (wire, depth) => {
    const record = newFields();
    const below = deeper(depth);
    wire.count(fields.length);
    for (const [name, read] of fields) record[name] = read(wire, below);
    return record;
  };
}

function enumOf(node: Node): Read {
  const symbols = listIn(node, 'symbols').map(String);
  return (wire) => pick(symbols, wire.zigzag(), 'enum');
}

function fixedOf(node: Node): Read {
  const size = Number(node.size);
  if (!Number.isInteger(size) || size < 0) throw new Error(`${nameOf(node)} has no size`);
  return node.logicalType === 'decimal' ? decimalOf(node, size) : (wire) => wire.text(size, 'base64');
}

function decimalOf(node: Node, size?: number): Read {
  const scale = Number(node.scale ?? 0);
  if (!Number.isInteger(scale) || scale < 0 || scale > MOST_DECIMAL_SCALE) throw new Error('a decimal has a bad scale');
  return (wire) => decimalAt(wire.bytes, wire.skip(size ?? wire.zigzag()), wire.at, scale);
}

/** Arrays and maps come in blocks. A negative count is followed by the block's size. */
export function eachItem(wire: Wire, read: () => void): void {
  for (let count = Number(wire.zigzag()); count !== 0; count = Number(wire.zigzag())) {
    if (count < 0) wire.zigzag();
    wire.count(Math.abs(count));
    for (let left = Math.abs(count); left > 0; left--) read();
  }
}

function arrayOf(read: Read): Read {
  return (wire, depth) => {
    const items: Value[] = [];
    const below = deeper(depth);
    eachItem(wire, () => items.push(read(wire, below)));
    return items;
  };
}

function mapOf(read: Read): Read {
  return (wire, depth) => {
    const entries = newFields();
    const below = deeper(depth);
    eachItem(wire, () => (entries[wire.string(wire.zigzag())] = read(wire, below)));
    return entries;
  };
}
