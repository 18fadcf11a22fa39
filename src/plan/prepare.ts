// Checks and plans a whole pipeline, from a file or from a program. Every mistake in it is a PipelineError.
import { PipelineError } from '../base/errors';
import { withoutOptimizer } from '../base/optimizer';
import { crossCheck } from '../config/cross-checks';
import { faultError, type Fault, type Origin } from '../config/faults';
import { inheritTimes } from '../config/inputs';
import { optionsOf, readPipeline } from '../config/load';
import type { Pipeline, PipelineOptions } from '../config/schema';
import { shownRules } from '../rules/rule';
import { makePlan, type Plan } from './plan';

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
  const { pipeline, origin } = await readPipeline(file);
  prepare(pipeline, origin);
  return pipeline;
}

/** Checks a pipeline, fills in its defaults and plans its rules. */
export function preparePipeline(input: Pipeline): Prepared {
  return prepare(input);
}

function prepare(input: unknown, origin?: Origin): Prepared {
  const options = optionsOf(input, origin);
  inheritTimes(options, input);
  const faults: Fault[] = [];
  let plan: Plan | undefined;
  try {
    plan = options.sigma ? withoutOptimizer(() => makePlan(options)) : makePlan(options);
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
