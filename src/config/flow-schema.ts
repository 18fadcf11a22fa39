// The `flow` key of a pipeline.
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
