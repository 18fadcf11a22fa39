// A pipeline as `replay` and `test` run it: for the ordered answer, and final rows only.
import { PipelineError } from '../errors';
import { MIB } from '../limits';
import type { Prepared } from '../pipeline/load';
import { ordered } from '../rules/rule';

/** Nobody waits for a commit, so batches are as big as memory likes; but input that trickles in still shows results. */
const FLOW = { trigger: 500, max_batch: 250_000 };
const MAX_OUTBOX = 16 * MIB;

export function forReplay({ options, plan }: Prepared, batch = FLOW.max_batch): Prepared {
  if (!Number.isInteger(batch) || batch < 1)
    throw new PipelineError('the batch size must be a whole number of 1 or more');
  return {
    options: {
      ...options,
      flow: { ...options.flow, ...FLOW, max_batch: batch },
      state: { ...options.state, max_outbox: MAX_OUTBOX },
    },
    plan: { ...plan, rules: plan.rules.map(ordered) },
  };
}
