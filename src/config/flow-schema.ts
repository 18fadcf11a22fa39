// The `flow` key of a pipeline.
import { availableParallelism } from 'node:os';
import { z } from 'zod';
import { decimal, duration, integer } from '../base/schema';

const pid = z.strictObject({
  kp: decimal(0, 2).prefault(1).describe('The gain on the gap between the estimate and the measured speed.'),
  ki: decimal(0, 100).prefault(0.2).describe('The gain on the wait for the batch before.'),
  kd: decimal(0, 100).prefault(0).describe("The gain on the gap's change."),
});

export const flowSchema = z.strictObject({
  trigger: duration.prefault('50ms').describe('The least time between commits.'),
  max_batch: integer(1)
    .prefault(50_000)
    .describe('The most events in one commit, and about the most keys whose windows it closes.'),
  threads: integer(1, 64)
    .optional()
    .describe('The most threads that do the work. The default is the number of cores, up to 4.'),
  overload: z
    .enum(['backpressure', 'sample', 'drop'])
    .default('backpressure')
    .describe('When input outruns the pipeline: fall behind, keep a random share, or skip the oldest.'),
  max_delay: duration
    .refine((ms) => ms > 0, 'must be more than 0')
    .prefault('500ms')
    .describe('The delay that `sample` and `drop` stay under.'),
  pid: pid.prefault({}).describe('The gains of the estimator that sizes batches.'),
});

export type FlowOptions = z.output<typeof flowSchema>;

/** Each thread has its own copy of the rules, so the default stays low on a big machine. */
const USUAL_THREADS = 4;

/** The main thread counts as one. */
export const threadsOf = ({ threads }: FlowOptions): number =>
  threads ?? Math.min(availableParallelism(), USUAL_THREADS);
