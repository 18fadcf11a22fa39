// Reads the file that `format.schema` names, as editors save it.
import { readFileSync } from 'node:fs';
import { messageOf, PipelineError } from '../errors';

export function readSchemaFile(path: string): string {
  const bytes = readFileSync(path);
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

export function withSchemaFile<Result>(path: string, compile: (text: string) => Result): Result {
  try {
    return compile(readSchemaFile(path));
  } catch (error) {
    throw new PipelineError(`cannot use the schema ${path}: ${messageOf(error)}`, ['format', 'schema']);
  }
}
