// Reads the file that `format.schema` names, in whichever encoding an editor saved it.
import { readFileSync } from 'node:fs';
import { messageOf, PipelineError } from '../../../base/errors';
import { decodeText } from '../../../base/text-encoding';

export const readSchemaFile = (path: string): string => decodeText(readFileSync(path));

export function withSchemaFile<Result>(path: string, compile: (text: string) => Result): Result {
  try {
    return compile(readSchemaFile(path));
  } catch (error) {
    throw new PipelineError(`cannot use the schema ${path}: ${messageOf(error)}`, ['format', 'schema']);
  }
}
