// Checks the flags of `picket simulate`, alone and together.
import { z } from 'zod';
import { PipelineError } from '../base/errors';
import { parseNumber } from '../base/numbers';
import { duration, integer } from '../base/schema';
import { parseDuration } from '../base/units';
import type { Environment } from '../config/environment';
import { kafkaSinkSchema, type KafkaSinkOptions } from '../io/kafka/options';
import { readStamp } from './stamps';

const PASSWORD_VARIABLE = 'KAFKA_PASSWORD';
const MAX_KEYS = 100_000_000;

function parsed<Result>(expected: string, parse: (text: string) => Result | undefined): z.ZodType<Result, string> {
  return z.string().transform((text, context) => {
    const result = parse(text);
    if (result === undefined) context.addIssue({ code: 'custom', message: `'${text}' is not ${expected}` });
    return result ?? z.NEVER;
  });
}

function within(text: string, least: number, most: number): number | undefined {
  const number = text.endsWith('%') ? parseNumber(`${text.slice(0, -1)}e-2`) : parseNumber(text);
  return number !== null && number >= least && number <= most ? number : undefined;
}

function range(text: string): [number, number] | undefined {
  const ends = text.split('-').map(parseDuration);
  const [least, most] = [ends[0], ends.at(-1)];
  return ends.length <= 2 && least !== undefined && most !== undefined && least <= most ? [least, most] : undefined;
}

const positive = parsed('a number from 0.001 to 1e9', (text) => within(text, 0.001, 1e9));

const flagsSchema = z
  .object({
    rate: positive,
    count: integer(1),
    duration: duration.refine((ms) => ms > 0, 'must be longer than 0'),
    keys: integer(1, MAX_KEYS),
    skew: parsed('a number from 0 to 10', (text) => within(text, 0, 10)),
    late: parsed('a share, such as 0.05 or 5%', (text) => within(text, 0, 1)),
    lateBy: parsed('a duration or a range, such as 45s or 1s-45s', range),
    seed: integer(0, 2 ** 32 - 1),
    start: parsed('a time, such as 2026-01-05T10:00:00Z', (text) => readStamp(text)?.time),
    fast: z.boolean(),
    file: z.string(),
    time: z.string(),
    unit: z.enum(['s', 'ms', 'us', 'ns'], 'must be s, ms, us or ns'),
    key: z.string(),
    speed: positive,
    brokers: z.string(),
    topic: z.string(),
    ssl: z.boolean(),
    sslCa: z.string(),
    sslCert: z.string(),
    sslKey: z.string(),
    saslMechanism: z.string(),
    saslUsername: z.string(),
  })
  .partial();

export type Flags = z.output<typeof flagsSchema>;

const formatFlag = (name: string): string => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** Takes commander's options. */
export function checkFlags(input: object): Flags {
  const flags = checked(flagsSchema, input);
  if (flags.late === undefined) refuseFlags(flags, ['lateBy'], 'needs --late, the share of events that are late');
  if (flags.saslUsername === undefined) refuseFlags(flags, ['saslMechanism'], 'needs --sasl-username');
  if (flags.topic === undefined) {
    refuseFlags(flags, ['brokers', 'ssl', 'sslCa', 'sslCert', 'sslKey', 'saslUsername'], 'needs --topic');
  }
  return flags;
}

/** A flag that would have no effect is refused, never ignored. */
export function refuseFlags(flags: Flags, names: readonly (keyof Flags)[], reason: string): void {
  const given = names.find((name) => flags[name] !== undefined);
  if (given) throw new PipelineError(`${formatFlag(given)} ${reason}`);
}

/** Where in Kafka to write, if anywhere. The password is not a flag, since any user can list a process's arguments. */
export function kafkaTarget(flags: Flags, environment: Environment): KafkaSinkOptions | undefined {
  const { topic, brokers, sslCa: ca, sslCert: cert, sslKey: key, saslUsername: username } = flags;
  if (topic === undefined) return undefined;
  if (brokers === undefined) throw new PipelineError('--topic needs --brokers');
  const password = environment[PASSWORD_VARIABLE];
  if (username !== undefined && !password) {
    throw new PipelineError(`--sasl-username needs the password in the environment variable ${PASSWORD_VARIABLE}`);
  }
  const ssl = (ca ?? cert ?? key) === undefined ? flags.ssl : { ca, cert, key };
  const sasl = username === undefined ? undefined : { mechanism: flags.saslMechanism, username, password };
  return checked(kafkaSinkSchema, { type: 'kafka', topic, brokers, ssl, sasl });
}

function checked<Result>(schema: z.ZodType<Result>, input: object): Result {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const nameOf = (path: PropertyKey[]): string => formatFlag(path.filter((step) => typeof step === 'string').join('-'));
  throw new PipelineError(result.error.issues.map(({ path, message }) => `${nameOf(path)}: ${message}`).join('\n'));
}
