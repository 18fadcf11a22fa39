// Turns .proto texts into plain descriptions of their messages.
// Only protobufjs's parser is used: resolving or decoding with it would generate code from the schema's names.
import { createRequire } from 'node:module';
import type * as Library from 'protobufjs';
import type { Value } from '../../../rules/expr/value';
import { builtInTexts } from './protobuf-built-ins';
import { SCALARS, type Scalar } from './protobuf-scalars';

export interface Field {
  name: string;
  type: Scalar | Message;
  repeated: boolean;
  /** If true, `type` is a message with the fields `key` and `value`. */
  map: boolean;
  /** The names in the field's `oneof`. Only one of these fields may be set. */
  oneofNames: readonly string[];
  /** The field's value when it was not sent. */
  absent: Value;
}

export interface Message {
  /** The full name, with the package. */
  name: string;
  fields: Map<number, Field>;
  /** In the order written, which a registry's message indexes follow. */
  nested: Message[];
}

const WELL_KNOWN = ['any', 'duration', 'empty', 'field_mask', 'struct', 'timestamp', 'wrappers'];

const library = (): typeof Library => createRequire(__filename)('protobufjs') as typeof Library;

export function importsOf(text: string): string[] {
  return library().parse(text, { keepCase: true }).imports ?? [];
}

/** The top-level messages of the last text. The other texts are its imports. */
export function compileProtobuf(texts: readonly string[]): Message[] {
  const { common, Root } = library();
  const types = new Types();
  for (const name of WELL_KNOWN) {
    const root = new Root().addJSON(common.get(`google/protobuf/${name}.proto`)?.nested ?? {});
    types.collect(root, true);
  }
  const files = texts.map((text) => types.add(text));
  const messages = files[files.length - 1];
  if (messages.length === 0) throw new Error('it defines no message');
  for (const message of messages) types.link(message);
  return messages;
}

class Types {
  private readonly byName = new Map<string, Scalar | Message>();
  private readonly unlinked = new Map<Message, { type: Library.Type; proto3: boolean }>();
  private readonly mapEntries = new Map<Message, Library.Type>();
  private hasBuiltIns = false;

  add(text: string): Message[] {
    return this.collect(library().parse(text, { keepCase: true }).root, /\bsyntax\s*=\s*["']proto3["']/.test(text));
  }

  collect(space: Library.NamespaceBase, proto3: boolean): Message[] {
    const { Enum, Namespace, Type } = library();
    return space.nestedArray.flatMap((child) => {
      const name = child.fullName.slice(1);
      if (child instanceof Type) {
        const message: Message = { name, fields: new Map(), nested: this.collect(child, proto3) };
        this.byName.set(name, message);
        this.unlinked.set(message, { type: child, proto3 });
        if (child.options?.map_entry === true) this.mapEntries.set(message, child);
        return [message];
      }
      if (child instanceof Enum) this.byName.set(name, enumOf(child.values));
      return child instanceof Namespace ? this.collect(child, proto3) : [];
    });
  }

  /** Fills in the fields of a message, and of every message that it uses or contains. */
  link(message: Message): void {
    const source = this.unlinked.get(message);
    if (!source) return;
    this.unlinked.delete(message);
    for (const field of source.type.fieldsArray) {
      const { name, partOf } = field;
      const entry = this.entryOf(field, message.name);
      const type = entry ?? this.linked(field.type, message.name);
      const [map, repeated] = [entry !== undefined, field.repeated && !entry];
      const absent = 'fields' in type || partOf ? null : source.proto3 ? type.zero : defaultOf(field);
      message.fields.set(field.id, { name, type, repeated, map, oneofNames: partOf?.oneof ?? [], absent });
    }
    for (const nested of message.nested) this.link(nested);
  }

  /** A map is written as `map<K, V>`, or as the compiler expands it: a repeated message with the option `map_entry`. */
  private entryOf(field: Library.Field, within: string): Message | undefined {
    if (field.map)
      return entryOf(SCALARS.get((field as unknown as Library.MapField).keyType)!, this.linked(field.type, within));
    const entry = field.repeated ? this.linked(field.type, within) : undefined;
    if (!entry || !('fields' in entry) || !this.mapEntries.has(entry)) return undefined;
    const [key, value] = [1, 2].map((number) => this.mapEntries.get(entry)!.fieldsById[number]?.type);
    if (!SCALARS.has(key) || !value) throw new Error(`the map entry ${entry.name} needs a key and a value`);
    return entryOf(SCALARS.get(key)!, this.linked(value, entry.name));
  }

  private linked(name: string, within: string): Scalar | Message {
    const type = SCALARS.get(name) ?? this.find(name, within) ?? this.addBuiltIns().find(name, within);
    if (!type) throw new Error(`the type ${name}, used in ${within}, is not defined`);
    if ('fields' in type) this.link(type);
    return type;
  }

  /** Few schemas need these, so they are parsed late. A type that the schema defines itself is kept. */
  private addBuiltIns(): this {
    if (this.hasBuiltIns) return this;
    this.hasBuiltIns = true;
    const own = [...this.byName];
    for (const text of builtInTexts()) this.add(text);
    for (const [name, type] of own) this.byName.set(name, type);
    return this;
  }

  /** A name is looked for from the innermost scope outwards. */
  private find(name: string, within: string): Scalar | Message | undefined {
    const scope = name.startsWith('.') ? [] : within.split('.');
    for (let length = scope.length; length >= 0; length--) {
      const found = this.byName.get([...scope.slice(0, length), name.replace(/^\./, '')].join('.'));
      if (found) return found;
    }
    return undefined;
  }
}

function defaultOf({ options }: Library.Field): Value {
  const value: unknown = options?.default;
  return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value) ? (value as Value) : null;
}

/** A number that the schema does not name stays a number. */
function enumOf(values: Record<string, number>): Scalar {
  const entries = Object.entries(values).map(([name, number]) => [number, name] as const);
  const names = new Map<Value, string>(entries.toReversed());
  const { wireType, read } = SCALARS.get('int32')!;
  const nameOf = (number: Value): Value => names.get(number) ?? number;
  return { wireType, zero: nameOf(0), read: (wire) => nameOf(read(wire)) };
}

function entryOf(key: Scalar, value: Scalar | Message): Message {
  const fields = Object.entries({ key, value }).map(([name, type], at): [number, Field] => [
    at + 1,
    { name, type, repeated: false, map: false, oneofNames: [], absent: 'zero' in type ? type.zero : null },
  ]);
  return { name: '', fields: new Map(fields), nested: [] };
}
