// Reads a pipeline file, and checks a pipeline against the schema.
import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { messageOf, PipelineError } from '../base/errors';
import { decodeText } from '../base/text-encoding';
import { faultError, type Origin } from './faults';
import { resolvePaths } from './paths';
import type { Pipeline, PipelineOptions } from './schema';
import { checkShape } from './shape';

/** `origin` knows the line of each key, for later errors. */
export async function readPipeline(file: string): Promise<{ pipeline: Pipeline; origin: Origin }> {
  const [text, { readDocument }] = await Promise.all([readText(file), import('./document')]);
  if (!/\.ya?ml$/i.test(file) && !/\b(?:rules|sigma)["']?\s*:/.test(text))
    throw new PipelineError(`${file}: this is not a pipeline, as it has no rules. Name the pipeline before any input`);
  const { data, origin } = readDocument(text, file, process.env);
  optionsOf(data, origin);
  // Paths must be absolute before the check that two sinks do not write one file.
  return { pipeline: resolvePaths(data as Pipeline, dirname(resolve(file))), origin };
}

export function optionsOf(input: unknown, origin?: Origin): PipelineOptions {
  if (typeof input !== 'object' || input === null || Array.isArray(input) || input instanceof Promise) {
    const advice = origin ? '' : '; to read a file, await loadPipeline(file)';
    throw faultError([{ path: [], message: `a pipeline is an object with a name and rules${advice}` }], origin);
  }
  const shape = checkShape(input);
  if ('faults' in shape) throw faultError(shape.faults, origin);
  return shape.options;
}

const UNREADABLE = new Map([
  ['ENOENT', 'there is no such file'],
  ['EISDIR', 'this is a folder; name the pipeline file in it'],
  ['EACCES', 'permission to read it is denied'],
]);

async function readText(file: string): Promise<string> {
  try {
    return decodeText(await readFile(file));
  } catch (error) {
    throw new PipelineError(
      `${file}: ${UNREADABLE.get((error as NodeJS.ErrnoException).code ?? '') ?? messageOf(error)}`,
    );
  }
}
