// The schema of a rule. The planner checks that the keys make sense together.
import { z } from 'zod';
import { MAX_EVIDENCE, MAX_STEP_COUNT, MAX_STEPS } from '../base/limits';
import { duration, expression, flag, integer, list, text } from '../base/schema';
import { SEVERITIES } from '../rules/records/batch';
import { anomalySchema } from './anomaly-schema';

const evidenceCount = integer(0, MAX_EVIDENCE);

const evidence = z.strictObject({
  count: evidenceCount.default(10).describe('How many events.'),
  fields: list(text).optional().describe('The fields to keep of each event. Default: all.'),
});

export const alertSchema = z.strictObject({
  when: expression.default('true').describe('The condition.'),
  severity: z.enum(SEVERITIES).default('medium').describe('How serious it is. Sinks can filter by it.'),
  message: text.optional().describe('A text in which {name} is filled in as `when` reads names.'),
  hold: duration.optional().describe("The least time between two alerts of one key. Default: the window's length."),
  resolve: flag.default(false).describe('Send a `resolved` record one `hold` after the condition was last true.'),
  learn: duration.optional().describe("Build state, but raise no alert, for this much of the rule's first event time."),
  fire: z
    .enum(['early', 'watermark'])
    .optional()
    .describe('Alert as soon as the events seen satisfy the condition (default), or wait for the watermark.'),
  late: flag.default(true).describe('Judge late events among themselves, if a further event cannot make `when` false.'),
  evidence: z
    .union([evidence, evidenceCount.transform((count) => ({ count, fields: undefined }))])
    .default({ count: 10 })
    .describe("The window's newest events, attached to each alert."),
});

const window = z.strictObject({
  tumbling: duration.optional().describe('Windows of this length, end to end.'),
  sliding: duration.optional().describe('Overlapping windows of this length, one starting `every` so often.'),
  every: duration.optional().describe('How often a sliding window starts.'),
  rolling: duration.optional().describe('A window of this length that ends at each event.'),
  session: duration.optional().describe('Events at most this far apart share a window.'),
});

const step = z.strictObject({
  where: expression.describe('Which events the step takes.'),
  count: integer(1, MAX_STEP_COUNT).default(1).describe('How many of them.'),
});

const sequence = z.strictObject({
  within: duration.describe('The run spans less than this.'),
  steps: list(step)
    .refine((steps) => steps.length > 0 && steps.length <= MAX_STEPS, `needs from 1 to ${MAX_STEPS} steps`)
    .describe('What must happen, in order.'),
});

const join = z.strictObject({
  left: expression.describe('Which events are on the left.'),
  right: expression.describe('Which events are on the right.'),
  within: duration.describe('How long after a left event a right one may be.'),
  before: duration.default(0).describe('How long before it.'),
  keep: z
    .enum(['matched', 'unmatched', 'all'])
    .default('matched')
    .describe('Pairs, left events that have none, or both.'),
});

const dedupe = z.strictObject({
  by: list(text).default([]).describe('The fields that make two events of a key the same.'),
  within: duration.describe('How long a kept event makes others duplicates.'),
});

export const ruleSchema = z.strictObject({
  name: text
    .refine((name) => !name.includes('\0'), 'cannot hold a NUL')
    .describe('Names the rule in its records and its stored state.'),
  description: text.optional().describe('Copied into alerts.'),
  tags: list(text).optional().describe('Copied into alerts.'),
  runbook: text.optional().describe('Copied into alerts.'),
  sources: list(text).optional().describe('The sources that the rule reads and waits for. Default: all.'),
  where: expression.optional().describe('Which events the rule takes.'),
  by: list(text).default([]).describe('The fields that make the key, the one with the most values first.'),
  from: list(text).optional().describe('The rules whose results it takes, instead of the source.'),
  dedupe: dedupe.optional().describe('Drops repeated events.'),
  window: window.optional().describe("Which events the values cover. Without it, all of the key's."),
  forget: duration.optional().describe('Running totals start afresh after this long a silence.'),
  sequence: sequence.optional().describe('Matches at the end of a run of events that match the steps in order.'),
  absence: duration.optional().describe('Matches when a key has been silent this long.'),
  join: join.optional().describe("Pairs a key's events."),
  values: z.record(z.string(), expression).default({}).describe('Name → expression, computed in order.'),
  anomaly: anomalySchema
    .optional()
    .describe('Scores each evaluation with an Isolation Forest, and adds the values `score` and `outlier`.'),
  alert: z
    .union([alertSchema, expression.transform((when) => alertSchema.parse({ when }))])
    .optional()
    .describe('When to alert: a condition, or an object.'),
  emit: z.enum(['none', 'final', 'update', 'complete', 'each']).optional().describe('Which rows go out.'),
});

export type RuleOptions = z.output<typeof ruleSchema>;
