// The options of the Kafka source and sink. Every command loads this file, so it must not load kafkajs.
import { z } from 'zod';
import { flag, list, text } from '../../base/schema';
import { parseInstant } from '../formats/time/instant';

const DEFAULT_PORT = 9092;

export interface Address {
  host: string;
  port: number;
}

/** Reads `host`, `host:port` or `[ipv6]:port`. */
export function parseAddress(address: string): Address | undefined {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(address);
  const port = Number(match?.[3] ?? DEFAULT_PORT);
  return match && port >= 1 && port <= 65_535 ? { host: match[1] ?? match[2], port } : undefined;
}

/** One `${VAR}` can only give text, so commas separate items too. */
const splitAtCommas = (items: string[]): string[] => [
  ...new Set(items.flatMap((item) => item.split(',').map((part) => part.trim()))),
];

// The message does not repeat the input, which could be a URL with a password in it.
const broker = z.string().refine(parseAddress, 'a broker is host:port, such as localhost:9092');
const brokers = list(text)
  .transform(splitAtCommas)
  .pipe(z.array(broker).min(1, 'name at least one broker'))
  .describe('Brokers to ask first, as host:port.');

const topic = z.string().regex(/^[\w.-]{1,249}$/, "a topic's name has only letters, digits, '.', '_' and '-'");

const start = z.union([z.string(), z.number()]).transform((input, context): 'earliest' | 'latest' | number => {
  if (input === 'earliest' || input === 'latest') return input;
  // A short number is refused: it is more likely a year or an offset than a time in 1970.
  const time = /^\d{1,8}$/.test(String(input)) ? NaN : parseInstant(String(input));
  if (time >= 0) return time;
  const message = `'${input}' is not earliest, latest or a time, such as 2026-01-05T10:00:00Z`;
  context.addIssue({ code: 'custom', message });
  return z.NEVER;
});

const tls = z.strictObject({
  ca: text.optional().describe("The certificates to trust, in place of the system's: a file or PEM text."),
  cert: text.optional().describe("This client's certificate: a file or PEM text."),
  key: text.optional().describe("This client's private key: a file or PEM text."),
  passphrase: text.optional().describe('Unlocks the key.'),
  servername: text.optional().describe("The name to expect in the brokers' certificates, if not their host's."),
  verify: flag.optional().describe("False accepts any broker's certificate. Default true."),
});
const ssl = z.union([flag, tls]).describe("True for TLS with the system's certificates, or the TLS settings.");

function isTokenUrl(input: string): boolean {
  if (!URL.canParse(input)) return false;
  const { protocol, username, password } = new URL(input);
  return /^https?:$/.test(protocol) && username + password === '';
}

const sasl = z
  .strictObject({
    mechanism: z
      .string()
      .toLowerCase()
      .pipe(z.enum(['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer']))
      .default('plain')
      .describe('plain, scram-sha-256, scram-sha-512 or oauthbearer.'),
    username: text.describe('The account. For oauthbearer, the client id.'),
    password: text.describe('Its password, or the client secret. Use ${VAR} to keep it out of the file.'),
    token_url: text
      .refine(isTokenUrl, 'must be an https or http URL with no user or password in it')
      .optional()
      .describe('For oauthbearer: the OAuth token endpoint.'),
    scope: text.optional().describe('For oauthbearer: the scope to ask for.'),
    extensions: z
      .record(z.string(), text.pipe(z.string().regex(/^[ -~]+$/, 'must be printable ASCII')))
      .refine(
        (extensions) => Object.keys(extensions).every((name) => /^(?!auth$)[A-Za-z]+$/.test(name)),
        "an extension's name has only letters, and is not 'auth'",
      )
      .optional()
      .describe('For oauthbearer: SASL extensions, such as logicalCluster.'),
  })
  .superRefine((options, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
    if (options.mechanism === 'oauthbearer') {
      if (options.token_url === undefined) refuse('mechanism', 'oauthbearer needs token_url, the OAuth token endpoint');
      return;
    }
    for (const key of ['token_url', 'scope', 'extensions'] as const)
      if (options[key] !== undefined) refuse(key, 'needs `mechanism: oauthbearer`');
  })
  .describe('How to log in.');

export const kafkaSourceSchema = z.strictObject({
  type: z.literal('kafka').describe('Reads the committed records of Kafka topics.'),
  brokers,
  topics: list(text)
    .transform(splitAtCommas)
    .pipe(z.array(topic).min(1, 'name at least one topic'))
    .describe('The topics to read.'),
  start: start.default('earliest').describe('Where a new state folder starts: earliest, latest or a time.'),
  group: text.optional().describe('The consumer group. Default: picket-<name>.'),
  ssl: ssl.optional(),
  sasl: sasl.optional(),
});

export const kafkaSinkSchema = z.strictObject({
  type: z.literal('kafka').describe('Writes records to a Kafka topic, exactly once for committed readers.'),
  topic: text.pipe(topic).describe('The topic to write.'),
  brokers: brokers.optional(),
  ssl: ssl.optional(),
  sasl: sasl.optional(),
  compression: z.enum(['none', 'gzip', 'lz4']).default('lz4').describe('How batches are compressed.'),
});

export type KafkaSourceOptions = z.output<typeof kafkaSourceSchema>;
export type KafkaSinkOptions = z.output<typeof kafkaSinkSchema>;
export type KafkaConnection = Pick<KafkaSourceOptions, 'brokers' | 'ssl' | 'sasl'>;
export type Sasl = z.output<typeof sasl>;
export type Compression = KafkaSinkOptions['compression'];
