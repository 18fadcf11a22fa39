// The schema of a whole pipeline. Sources, formats, rules and sinks each define their own part.
import { z } from 'zod';
import { MAX_DEAD_LETTER_BYTES, MAX_KEY_SIZE, MAX_OUTBOX_BYTES, MAX_SHARDS } from '../base/limits';
import { callback, expression, integer, list, size, text } from '../base/schema';
import { formatSchema, timeSchema } from '../io/formats/options';
import type { Value } from '../rules/expr/value';
import { sinkSchema } from '../sinks/options';
import { namedSourceSchema, sourceSchema } from '../sources/options';
import { flowSchema } from './flow-schema';
import { httpSchema } from './http-schema';
import { ruleSchema } from './rule-schema';
import { sigmaSchema } from './sigma-schema';
import { tableSchema } from './table-schema';

const MAX_NAME_LENGTH = 200;
/** What file systems allow in a folder's name. */
const MAX_NAME_BYTES = 255;

const name = text
  .refine(
    (value) => value === '' || /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_. -]*(?<![. ])$/u.test(value),
    "names a folder, so it holds only letters, digits and '_', with '-', '.' or spaces between them",
  )
  .refine(
    (value) => value.length <= MAX_NAME_LENGTH && Buffer.byteLength(value) <= MAX_NAME_BYTES,
    `may have ${MAX_NAME_LENGTH} characters, in ${MAX_NAME_BYTES} bytes`,
  );

const state = z.strictObject({
  dir: text.optional().describe('The state folder. Default: .picket/<name>, beside the pipeline file.'),
  max_actors: integer(1).prefault(200_000).describe('The key actors kept in memory.'),
  max_key_size: integer(1)
    .prefault(MAX_KEY_SIZE)
    .describe('The events or distinct values that one key of one rule may hold.'),
  max_outbox: size.prefault(MAX_OUTBOX_BYTES).describe("Each sink's unsent records on disk: see `when_full`."),
  max_dead_letters: size.prefault(MAX_DEAD_LETTER_BYTES).describe("The dead-letter file's cap."),
});

const cluster = z.strictObject({
  shards: integer(1, MAX_SHARDS)
    .prefault(16)
    .describe('The slices of the keys, and so the most processes that hold state.'),
  replicas: integer(1, 9)
    .optional()
    .describe("Copies of Picket's own topics, when it makes them. Default: 3, or as many as there are brokers."),
});

/** Users' own data, which is passed on untouched: a record schema would drop a field named `__proto__`. */
const data = z.custom<Record<string, Value>>().superRefine((input, context) => {
  if (typeof input === 'object' && input !== null && !Array.isArray(input)) return;
  context.addIssue({ code: 'invalid_type', expected: 'object', input, continue: false });
}) as z.ZodType<Record<string, Value>, object>;
const object = data.meta({ type: 'object' });

const lines = z.string().transform((block) => block.replace(/\r?\n$/, '').split(/\r?\n/));

const events = z.union([z.array(z.union([z.string(), object])), lines, object.transform((event) => [event])]);

const test = z.strictObject({
  name: text.describe('What the test shows.'),
  events: events
    .optional()
    .describe("The input: objects, or lines in the pipeline's format, as a list or as one text."),
  inputs: z.record(z.string(), events).optional().describe('With `sources`: name → its events.'),
  expect: list(object).describe('Every record that comes out, each by the fields that matter.'),
});

export const pipelineSchema = z.strictObject({
  $schema: z.string().optional().describe('Where an editor finds this schema.'),
  name: name.describe('Names the pipeline in its records, its state folder and its consumer group.'),
  source: sourceSchema.prefault('stdin').describe('Where events come from.'),
  sources: z
    .record(z.string(), namedSourceSchema)
    .optional()
    .describe('Instead of `source`: name → a source, which may have its own format, time and fields.'),
  format: formatSchema.prefault('json').describe('How bytes become events.'),
  time: timeSchema.prefault({}).describe("Where an event's time is, and how late it may come."),
  fields: z
    .record(z.string(), expression)
    .default({})
    .describe('Name → expression, computed in order and added to each event.'),
  tables: z.record(z.string(), tableSchema).default({}).describe('Name → a file for `lookup`.'),
  functions: z
    .record(z.string(), callback<(...args: never[]) => unknown>())
    .default({})
    .describe("Name → a program's pure function, for expressions to call."),
  rules: list(ruleSchema).default([]).describe('What to compute, and when to alert.'),
  sigma: sigmaSchema.optional().describe('Sigma rules, filters and correlations.'),
  sinks: list(sinkSchema).optional().describe('Where records go. Default: stdout.'),
  state: state.prefault({}).describe('Where state is kept, and its bounds.'),
  flow: flowSchema.prefault({}).describe('How often to commit, how much, and what to do under overload.'),
  cluster: z
    .union([z.null().transform(() => cluster.parse({})), cluster])
    .optional()
    .describe('Its presence makes the processes that run this pipeline share the work, through Kafka.'),
  http: z
    .union([z.null().transform(() => httpSchema.parse({})), httpSchema])
    .optional()
    .describe('Serves the dashboard, /metrics, /healthz and /readyz.'),
  tests: list(test).default([]).describe('What `picket test` runs.'),
});

/** A pipeline as it is written. */
export type Pipeline = z.input<typeof pipelineSchema>;

/** A pipeline with its defaults filled in, its lists as lists, its durations in ms and its sizes in bytes. */
export type PipelineOptions = z.output<typeof pipelineSchema>;

export type TestOptions = z.output<typeof test>;
