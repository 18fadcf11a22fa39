// The schema of one entry in a pipeline's `sinks`.
import { z } from 'zod';
import { MIB } from '../base/limits';
import { callback, duration, integer, list, size, text } from '../base/schema';
import { parseDuration } from '../base/units';
import { kafkaSinkSchema } from '../io/kafka/options';
import { HDFS_FORM, parseHdfsAddress } from '../io/storage/hdfs-address';
import { KINDS, SEVERITIES } from '../rules/records/batch';
import type { PicketRecord } from '../rules/records/record';
import { indexFault, keyFault, templateFault } from './template';

const everySink = {
  name: text.optional().describe('Names the sink in logs and in the stored state. Default: made from where it writes.'),
  kinds: list(z.enum(KINDS))
    .default(['alert', 'resolved', 'metric', 'event'])
    .describe('The kinds of record that it gets.'),
  rules: list(text).optional().describe('The rules whose records it gets. Default: all.'),
  min_severity: z.enum(SEVERITIES).optional().describe('Leaves out alerts, and their `resolved` records, below this.'),
  when_full: z
    .enum(['block', 'drop_oldest'])
    .default('block')
    .describe('When its unsent records pass `state.max_outbox`: pause the source, or drop the oldest of them.'),
};

function checked(faultOf: (value: string) => string | undefined): typeof text {
  return text.superRefine((value, context) => {
    const message = faultOf(value);
    if (message !== undefined) context.addIssue({ code: 'custom', message });
  });
}

/** The message leaves the URL out, since it may hold a password. */
const urlOf = (form: RegExp, example: string): typeof text =>
  checked((value) => (form.test(value) && URL.canParse(value) ? undefined : `must be a URL, such as ${example}`));

const url = urlOf(/^https?:\/\//i, 'http://localhost:9200');

const stdout = z.strictObject({ type: z.literal('stdout').describe('NDJSON on standard output.'), ...everySink });

const file = z.strictObject({
  type: z.literal('file').describe('An NDJSON file, written exactly once.'),
  path: text.describe('The file. It and its folders are made if need be.'),
  ...everySink,
});

const documents = integer(1).default(1000);
const batch = z.strictObject({
  documents: documents.describe('The most documents in one request.'),
  size: size.default(MIB).describe('The most bytes in one request.'),
});

const ca = text.optional().describe('The certificate authority to trust: a PEM file, or the PEM text.');

const searchFields = {
  url: url.default('http://localhost:9200').describe("The server's address."),
  index: checked(indexFault).default('picket-{pipeline}').describe('The index: a template over the record.'),
  id: checked(templateFault)
    .optional()
    .describe("The document's id: a template over the record. Default: the record's `id`."),
  data_stream: z
    .boolean()
    .default(false)
    .describe('Makes `index` a data stream. One that exists, or that a template makes, needs no setting.'),
  api_key: text.optional().describe('An API key, in its encoded form.'),
  username: text.optional().describe('For basic authentication.'),
  password: text.optional().describe('For basic authentication.'),
  ca,
  batch: z
    .union([batch, integer(1).transform((count) => ({ documents: count, size: MIB }))])
    .default({ documents: 1000, size: MIB })
    .describe('The most in one bulk request: a number of documents, or {documents, size}.'),
  ...everySink,
};

function checkCredentials(
  { api_key, username, password }: { api_key?: string; username?: string; password?: string },
  context: z.RefinementCtx,
): void {
  const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
  if (api_key !== undefined && username !== undefined) refuse('api_key', 'give api_key or username, not both');
  else if (username !== undefined && password === undefined) refuse('username', 'needs a password');
  else if (username === undefined && password !== undefined) refuse('password', 'needs a username');
}

const elasticsearch = z
  .strictObject({ type: z.literal('elasticsearch').describe('Elasticsearch 8 or 9.'), ...searchFields })
  .superRefine(checkCredentials);

const opensearch = z
  .strictObject({ type: z.literal('opensearch').describe('OpenSearch.'), ...searchFields })
  .superRefine(checkCredentials);

const positiveDuration = duration.refine((ms) => ms > 0, 'must be more than 0');

const headerValue = checked((value) =>
  /^[\t\x20-\x7e\x80-\xff]*$/.test(value) ? undefined : 'a header cannot hold a line break, or text beyond Latin-1',
);

const headers = z.record(z.string(), headerValue).superRefine((given, context) => {
  for (const name of Object.keys(given).filter((each) => !/^[\w!#$%&'*+.^`|~-]+$/.test(each))) {
    context.addIssue({ code: 'custom', path: [name], message: 'is not the name of a header' });
  }
});

const webhook = z
  .strictObject({
    type: z.literal('webhook').describe('An HTTP POST for each record.'),
    url: url.describe('Where to post. Only its host is ever logged.'),
    headers: headers.optional().describe('Sent with each request.'),
    style: z.enum(['json', 'slack', 'alertmanager']).default('json').describe('The form of the body.'),
    timeout: positiveDuration.prefault('10s').describe('How long one request may take.'),
    fire_for: duration
      .refine((ms) => ms >= 1000, 'must be at least 1s')
      .optional()
      .describe('For the `alertmanager` style: the least time that an alert fires. Default: 6m.'),
    ca,
    ...everySink,
  })
  .refine(({ style, fire_for }) => fire_for === undefined || style === 'alertmanager', {
    path: ['fire_for'],
    message: 'is only for `style: alertmanager`',
  });

const ROLL = { size: 128 * MIB, every: 600_000 };
const rollSize = size.refine((bytes) => bytes <= 1024 * MIB, 'must be at most 1GB, since files are made in memory');
const roll = z.strictObject({
  size: rollSize.default(ROLL.size).describe('When the files that are being made have reached this size together.'),
  every: positiveDuration.default(ROLL.every).describe('When their first record is this old.'),
});

const parquet = z.strictObject({
  type: z.literal('parquet').describe('A lake of Parquet files, by rule and date, written exactly once.'),
  path: checked((path) =>
    !/^\w+:\/\//.test(path) || parseHdfsAddress(path) ? undefined : `must be a folder, or ${HDFS_FORM}`,
  ).describe(`A folder, or ${HDFS_FORM}.`),
  roll: z
    .union([
      roll,
      text
        .transform((given): z.input<typeof roll> =>
          parseDuration(given) === undefined ? { size: given } : { every: given },
        )
        .pipe(roll),
    ])
    .default(ROLL)
    .describe('When files are finished: a size, a duration, or {size, every}. Default: 128MB or 10m.'),
  ...everySink,
});

const postgres = z.strictObject({
  type: z.literal('postgres').describe('A PostgreSQL table, with one row for each record id.'),
  url: urlOf(/^postgres(ql)?:\/\//, 'postgres://user:password@localhost:5432/database').describe('The database.'),
  table: checked((value) => (/^[^.\0]+(\.[^.\0]+)?$/.test(value) ? undefined : 'must be TABLE or SCHEMA.TABLE'))
    .default('picket_records')
    .describe('TABLE or SCHEMA.TABLE, in its exact case and without quotes. It must exist.'),
  ...everySink,
});

const redis = z.strictObject({
  type: z.literal('redis').describe('Redis, with the latest record for each key.'),
  url: urlOf(/^rediss?:\/\/[^/]+(\/\d*)?$/, 'redis://localhost:6379/0')
    .default('redis://localhost:6379')
    .describe("The server's address."),
  key: checked(keyFault).default('picket:{pipeline}:{rule}:{kind}:{key}').describe('A template over the record.'),
  ttl: positiveDuration.optional().describe('How long a key lasts after its last write. Default: for ever.'),
  ...everySink,
});

/** If the function throws or rejects, it is called again with the same records and `batchId`. */
export type WriteFunction = (records: PicketRecord[], batchId: string) => unknown;

const functionSink = z.strictObject({
  type: z.literal('function').describe('A function of the embedding program.'),
  write: callback<WriteFunction>().describe('Called with (records, batchId), and awaited.'),
  ...everySink,
});

const sink = z.discriminatedUnion('type', [
  stdout,
  file,
  kafkaSinkSchema.extend(everySink),
  elasticsearch,
  opensearch,
  webhook,
  parquet,
  postgres,
  redis,
  functionSink,
]);

const nameAlone = z
  .enum(sink.options.map((option) => option.shape.type.value))
  .transform((type): unknown => ({ type }))
  .pipe(sink);

export const sinkSchema = z.union([sink, nameAlone]);

export type SinkOptions = z.output<typeof sinkSchema>;
export type SearchOptions = z.output<typeof elasticsearch | typeof opensearch>;
export type WebhookOptions = z.output<typeof webhook>;
export type ParquetOptions = z.output<typeof parquet>;
export type PostgresOptions = z.output<typeof postgres>;
export type RedisOptions = z.output<typeof redis>;
export type FunctionOptions = z.output<typeof functionSink>;
