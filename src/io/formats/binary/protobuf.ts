// The `protobuf` format: messages of one record each.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { FatalError } from '../../../base/errors';
import type { Value } from '../../../rules/expr/value';
import type { OptionsOf } from '../options';
import { readMessage } from './protobuf-message';
import { compileProtobuf, importsOf, type Message } from './protobuf-schema';
import { SchemaDecoder } from './schema-decoder';
import { readSchemaFile, withSchemaFile } from './schema-file';
import { WireError, type ReadValue, type Wire } from './wire';

export class ProtobufDecoder extends SchemaDecoder<OptionsOf<'protobuf'>> {
  stream(bytes: Buffer): number {
    if (bytes.length === 0) return 0;
    throw new FatalError(
      'protobuf cannot be read from a file or standard input, where nothing marks the end of a message; use a kafka, socket or push source',
    );
  }

  save(): unknown {
    return null;
  }

  protected fromFile(): ReadValue<Value> {
    return openProtobufSchema(this.options.schema!, this.options.message);
  }

  protected fromRegistry(texts: readonly string[]): ReadValue<Value> {
    const messages = compileProtobuf(texts);
    return (wire, depth) => readMessage(indexed(messages, wire), wire, depth);
  }
}

/** After the schema id comes a list of indexes that lead to the message. An empty list means the first message. */
function indexed(messages: Message[], wire: Wire): Message {
  let message = messages[0];
  for (let steps = Number(wire.zigzag()), choices = messages; steps !== 0; steps--, choices = message.nested) {
    message = choices[Number(wire.zigzag())];
    if (!message) throw new WireError('its message index is not in the schema');
  }
  return message;
}

export function openProtobufSchema(path: string, name: string | undefined): ReadValue<Value> {
  return withSchemaFile(path, (text) => {
    const message = choose(compileProtobuf(withImports(path, text, new Set([path]))), name);
    return (wire, depth) => readMessage(message, wire, depth);
  });
}

/** A missing import is ignored. If the schema uses one of its types, the undefined type is reported instead. */
function withImports(path: string, text: string, seen: Set<string>): string[] {
  const imported = importsOf(text).flatMap((name) => {
    const found = findUpwards(dirname(path), name);
    if (found === undefined || seen.has(found)) return [];
    return withImports(found, readSchemaFile(found), seen.add(found));
  });
  return [...imported, text];
}

/** Imports are relative to the root of a tree of schemas. The root is the file's folder or a folder above it. */
function findUpwards(folder: string, name: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : findUpwards(dirname(folder), name);
}

function choose(messages: Message[], name: string | undefined): Message {
  const withNested = (message: Message): Message[] => [message, ...message.nested.flatMap(withNested)];
  const all = messages.flatMap(withNested);
  const matches = name === undefined ? messages : all.filter((one) => `.${one.name}`.endsWith(`.${name}`));
  const chosen = all.find((one) => one.name === name) ?? (matches.length === 1 ? matches[0] : undefined);
  if (!chosen) throw new Error(`set format.message to one of ${all.map((one) => one.name).join(', ')}`);
  return chosen;
}
