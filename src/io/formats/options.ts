// The `format` and `time` keys of a pipeline.
import { z } from 'zod';
import { CODE_PAGES } from '../../base/code-pages';
import { messageOf } from '../../base/errors';
import { MAX_RECORD_BYTES, MIB } from '../../base/limits';
import { callback, duration, integer, list, size, text } from '../../base/schema';
import { compilePattern } from '../../rules/expr/pattern';
import { isEpochUnit } from './time/epoch';
import { compileTimePattern } from './time/pattern';
import { openZone } from './time/zone';

/** A record becomes one string, and V8's longest is 512 MiB. */
const LARGEST_RECORD = 256 * MIB;

/** Refuses a text for which `attempt` throws, with the error's message. */
function usable(attempt: (input: string) => unknown) {
  return (input: string, context: z.RefinementCtx): void => {
    try {
      attempt(input);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
    }
  };
}

function checkGroups(pattern: string): void {
  if (compilePattern(pattern).groups.size === 0) {
    throw new Error('the pattern has no named group, such as (?<host>\\S+), so its events would have no fields');
  }
}

function checkTimeFormat(format: string): void {
  if (format !== 'auto' && !isEpochUnit(format)) compileTimePattern(format);
}

const everyFormat = {
  max_record: size
    .refine((bytes) => bytes <= LARGEST_RECORD, 'must be at most 256MB')
    .default(MAX_RECORD_BYTES)
    .describe('The largest record; a larger one is invalid. Default: 1MB.'),
  encoding: z.enum(CODE_PAGES).default('windows-1252').describe('How to read a record that is not valid UTF-8.'),
};

const json = z.strictObject({
  type: z.literal('json').describe('Objects, one a line or pretty-printed, or arrays of them.'),
  records: text.optional().describe('The path of an array inside each object, whose elements are the events.'),
  ...everyFormat,
});

const delimiter = z
  .string()
  .transform((input) => (input === 'tab' || input === '\\t' ? '\t' : input))
  .refine((input) => /^[^"\r\n\x80-\uffff]$/.test(input), "must be one ASCII character other than a quote, or 'tab'");

const csv = z.strictObject({
  type: z.literal('csv').describe('Delimited text.'),
  columns: list(text)
    .refine((names) => names.length > 0 && new Set(names).size === names.length, 'must name each column once')
    .optional()
    .describe('The names of the columns, when there is no header row.'),
  delimiter: delimiter.optional().describe('What separates cells. Default: detected among , ; tab and |.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark. Default: either in a semicolon file, else a dot.'),
  ...everyFormat,
});

const syslog = z.strictObject({
  type: z.literal('syslog').describe("RFC 3164, RFC 5424 or rsyslog's ISO form."),
  ...everyFormat,
});

const access = z.strictObject({
  type: z.literal('access').describe('Apache and nginx common and combined logs.'),
  ...everyFormat,
});

const zeek = z.strictObject({ type: z.literal('zeek').describe("Zeek's tab-separated logs."), ...everyFormat });

const regex = z.strictObject({
  type: z.literal('regex').describe('Lines that match a pattern.'),
  pattern: z
    .string()
    .superRefine(usable(checkGroups))
    .describe('A regular expression whose named groups are the fields.'),
  ...everyFormat,
});

const logfmt = z.strictObject({
  type: z.literal('logfmt').describe('Lines of key=value pairs, which may follow a syslog header.'),
  ...everyFormat,
});

const cef = z.strictObject({
  type: z.literal('cef').describe("ArcSight's Common Event Format, which may follow a syslog header."),
  ...everyFormat,
});

const withSchema = {
  schema: text.optional().describe('A schema file, for messages with no framing.'),
  registry: text
    .refine((url) => /^https?:\/\//i.test(url) && URL.canParse(url), 'must be an http:// or https:// URL')
    .optional()
    .describe("A schema registry's URL, for messages in Confluent's framing."),
  username: text.optional().describe('For the registry.'),
  password: text.optional().describe('For the registry.'),
  max_record: everyFormat.max_record,
};

const avro = z
  .strictObject({ type: z.literal('avro').describe('Avro messages or container files.'), ...withSchema })
  .refine(({ schema, registry }) => !(schema && registry), 'takes schema or registry, not both');

const protobuf = z
  .strictObject({
    type: z.literal('protobuf').describe('Protocol Buffers messages.'),
    message: text.optional().describe('Which message of the schema file, if it has several.'),
    ...withSchema,
  })
  .refine(({ schema, registry }) => !schema !== !registry, 'needs either schema or registry')
  .refine(({ message, registry }) => !(message && registry), 'takes message only with schema');

const parquet = z.strictObject({
  type: z.literal('parquet').describe('Parquet files, which are known by their bytes whatever the format.'),
  max_record: everyFormat.max_record,
});

const own = z.strictObject({
  type: z.literal('function').describe("A program's own decoder."),
  decode: callback<(bytes: Buffer) => object | null | undefined>().describe(
    'Gives the event of a message or a line, a list of them, or null.',
  ),
  ...everyFormat,
});

const format = z.discriminatedUnion('type', [
  json,
  csv,
  syslog,
  access,
  zeek,
  logfmt,
  cef,
  regex,
  avro,
  protobuf,
  parquet,
  own,
]);

const formatName = z.enum(format.options.map((option) => option.shape.type.value));

export const formatSchema = z.union([format, formatName.transform((type): unknown => ({ type })).pipe(format)]);

export const timeSchema = z.strictObject({
  field: text
    .optional()
    .describe(
      'The field that holds the time, or $received. Default: timestamp (syslog, access), ts (zeek), @timestamp.',
    ),
  format: text
    .superRefine(usable(checkTimeFormat))
    .default('auto')
    .describe('auto, an epoch unit (s, ms, us, ns), or a pattern such as dd/MM/yyyy HH:mm:ss.'),
  zone: text
    .superRefine(usable(openZone))
    .default('UTC')
    .describe('The zone of times that have none, such as Europe/Berlin or +05:30.'),
  year: integer(1, 9999).optional().describe("The year of a partition's first event, for times that have none."),
  watermark: duration.default(60_000).describe('How far out of order an event may come. Default: 1m.'),
  idle: z
    .union([z.literal('never').transform(() => Infinity), duration])
    .default(60_000)
    .describe('How long a partition stays at its end before it stops holding time back, or never. Default: 1m.'),
  max_future: duration.default(300_000).describe('How far past the clock a valid time may be. Default: 5m.'),
  max_ahead: duration
    .optional()
    .describe("How far past the clock a partition's time may get. Default: 5s, or max_future for push."),
  max_lag: z
    .union([z.literal('never').transform(() => Infinity), duration])
    .default(900_000)
    .describe('How far behind the others a partition that is caught up may be and still hold time back. Default: 15m.'),
});

export type FormatOptions = z.output<typeof format>;
export type OptionsOf<Type extends FormatOptions['type']> = Extract<FormatOptions, { type: Type }>;
export type TimeOptions = z.output<typeof timeSchema>;
