// The shape of one of a pipeline's `sinks`.
import { z } from 'zod';
import { kafkaSinkSchema } from '../kafka/options';
import { MIB } from '../limits';
import { integer, list, size, text } from '../pipeline/atoms';
import { KINDS, SEVERITIES } from '../records/batch';
import { indexFault, templateFault } from './template';

const everySink = {
  name: text.optional().describe('Names the sink in logs and in the stored state. Default: made from where it writes.'),
  kinds: list(z.enum(KINDS))
    .default(['alert', 'resolved', 'metric', 'event'])
    .describe('The kinds of record that it gets.'),
  rules: list(text).optional().describe('The rules whose records it gets. Default: all.'),
  min_severity: z.enum(SEVERITIES).optional().describe('Leaves out alerts, and their `resolved` records, below this.'),
};

function checked(faultOf: (value: string) => string | undefined): typeof text {
  return text.superRefine((value, context) => {
    const message = faultOf(value);
    if (message !== undefined) context.addIssue({ code: 'custom', message });
  });
}

/** The message leaves the URL out, since it may hold a password. */
const url = checked((value) =>
  /^https?:\/\//i.test(value) && URL.canParse(value) ? undefined : 'must be a URL, such as http://localhost:9200',
);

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

const elasticsearch = z
  .strictObject({
    type: z.literal('elasticsearch').describe('Elasticsearch 8 or 9.'),
    url: url.default('http://localhost:9200').describe("The server's address."),
    index: checked(indexFault).default('picket-{pipeline}').describe('The index: a template over the record.'),
    id: checked(templateFault)
      .optional()
      .describe("The document's id: a template over the record. Default: the record's `id`."),
    api_key: text.optional().describe('An API key, in its encoded form.'),
    username: text.optional().describe('For basic authentication.'),
    password: text.optional().describe('For basic authentication.'),
    ca: text.optional().describe('The certificate authority to trust: a PEM file, or the PEM text.'),
    batch: z
      .union([batch, integer(1).transform((count) => ({ documents: count, size: MIB }))])
      .default({ documents: 1000, size: MIB })
      .describe('The most in one bulk request: a number of documents, or {documents, size}.'),
    ...everySink,
  })
  .superRefine(({ api_key, username, password }, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
    if (api_key !== undefined && username !== undefined) refuse('api_key', 'give api_key or username, not both');
    else if (username !== undefined && password === undefined) refuse('username', 'needs a password');
    else if (username === undefined && password !== undefined) refuse('password', 'needs a username');
  });

const sink = z.discriminatedUnion('type', [stdout, file, kafkaSinkSchema.extend(everySink), elasticsearch]);

const nameAlone = z
  .enum(['stdout', 'file', 'kafka', 'elasticsearch'])
  .transform((type): unknown => ({ type }))
  .pipe(sink);

export const sinkSchema = z.union([sink, nameAlone]);

export type SinkOptions = z.output<typeof sinkSchema>;
export type ElasticsearchOptions = z.output<typeof elasticsearch>;
