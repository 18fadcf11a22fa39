// The ways in for a pipeline: from a file, from a program, and on to the engine. Every fault is a PipelineError.
import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { messageOf, PipelineError } from '../errors';
import { shownRules } from '../rules/rule';
import { crossCheck } from './cross-checks';
import { decodeText } from './encoding';
import { faultError, type Fault, type Origin } from './faults';
import { inheritTimes } from './inputs';
import { resolvePaths } from './paths';
import { makePlan, type Plan } from './plan';
import type { Pipeline, PipelineOptions } from './schema';
import { checkShape } from './shape';

export interface Prepared {
  options: PipelineOptions;
  plan: Plan;
}

/** Checks a pipeline, and gives it back as plain data that can be spread and changed. */
export function definePipeline(input: Pipeline): Pipeline {
  preparePipeline(input);
  return { ...input };
}

/** Reads and checks a YAML or JSON file, with the environment filled in and its paths made absolute. */
export async function loadPipeline(file: string): Promise<Pipeline> {
  const [text, { readDocument }] = await Promise.all([readText(file), import('./document')]);
  if (!/\.ya?ml$/i.test(file) && !/\b(?:rules|sigma)["']?\s*:/.test(text))
    throw new PipelineError(`${file}: this is not a pipeline, as it has no rules. Name the pipeline before any input`);
  const { data, origin } = readDocument(text, file, process.env);
  optionsOf(data, origin);
  // Only with absolute paths can two sinks be seen to write one file.
  const pipeline = resolvePaths(data as Pipeline, dirname(resolve(file)));
  prepare(pipeline, origin);
  return pipeline;
}

/** Checks a pipeline, fills in its defaults and plans its rules. */
export function preparePipeline(input: Pipeline): Prepared {
  return prepare(input);
}

function optionsOf(input: unknown, origin?: Origin): PipelineOptions {
  if (typeof input !== 'object' || input === null || Array.isArray(input) || input instanceof Promise) {
    const advice = origin ? '' : '; to read a file, await loadPipeline(file)';
    throw faultError([{ path: [], message: `a pipeline is an object with a name and rules${advice}` }], origin);
  }
  const shape = checkShape(input);
  if ('faults' in shape) throw faultError(shape.faults, origin);
  return shape.options;
}

function prepare(input: unknown, origin?: Origin): Prepared {
  const options = optionsOf(input, origin);
  inheritTimes(options, input);
  const faults: Fault[] = [];
  let plan: Plan | undefined;
  try {
    plan = makePlan(options);
  } catch (error) {
    if (!(error instanceof PipelineError)) throw error;
    faults.push({ path: error.path, message: error.message });
  }
  const rules = plan ? shownRules(plan.rules) : options.sigma ? undefined : options.rules;
  faults.unshift(
    ...crossCheck(
      options,
      (input as Pipeline).source !== undefined,
      rules?.map(({ name }) => name),
    ),
  );
  if (!plan || faults.length > 0) throw faultError(faults, origin);
  return { options, plan };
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
