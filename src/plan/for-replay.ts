// Adapts a pipeline for `replay` and `test`: results as if events came in time order, and final rows only.
import { PipelineError } from '../base/errors';
import { MIB } from '../base/limits';
import { ordered } from '../rules/rule';
import { forTraining } from './for-training';
import type { Prepared } from './prepare';

/** Nobody waits for a commit, so batches are large. The trigger (ms) still shows results when input is slow. */
const FLOW = { trigger: 500, max_batch: 250_000 };
const MAX_OUTBOX = 16 * MIB;

interface ReplaySettings {
  batch?: number;
  training?: readonly string[];
  sinks?: boolean;
}

export function forReplay(
  { options, plan: whole }: Prepared,
  { batch = FLOW.max_batch, training, sinks }: ReplaySettings = {},
): Prepared {
  if (!Number.isInteger(batch) || batch < 1)
    throw new PipelineError('the batch size must be a whole number of 1 or more');
  const plan = training ? forTraining(whole, training) : whole;
  // A Parquet sink's records stay in the outbox until their file is complete.
  const fillsLake = sinks && options.sinks?.some(({ type }) => type === 'parquet');
  return {
    options: {
      ...options,
      flow: { ...options.flow, ...FLOW, max_batch: batch },
      state: fillsLake ? options.state : { ...options.state, max_outbox: MAX_OUTBOX },
    },
    plan: { ...plan, rules: plan.rules.map(ordered) },
  };
}
