// The schema of a pipeline's `source`.
import { z } from 'zod';
import { expression, integer, list, text } from '../base/schema';
import { formatSchema, timeSchema } from '../io/formats/options';
import { kafkaSourceSchema } from '../io/kafka/options';

const file = z.strictObject({
  type: z.literal('file').describe('Text files, followed through appends and rotation.'),
  path: list(text)
    .refine((paths) => paths.length > 0, 'must name a file, folder or glob')
    .describe('A file, folder or glob, or a list of them.'),
});

const stdin = z.strictObject({ type: z.literal('stdin').describe('Standard input.') });

/** The default of `source.max_clients`. */
const MAX_SOCKET_CLIENTS = 256;

const socket = z.strictObject({
  type: z.literal('socket').describe('A TCP or UDP port. It cannot be read again after a crash.'),
  protocol: z.enum(['tcp', 'udp']).default('tcp').describe('Default: tcp.'),
  port: integer(1, 65_535).describe('The port to listen on.'),
  host: text.default('127.0.0.1').describe('The address to listen on. Default: 127.0.0.1.'),
  framing: z
    .enum(['auto', 'newline', 'nul', 'octet'])
    .default('auto')
    .describe('What ends a TCP frame. Default: a newline, a NUL or a count.'),
  max_clients: integer(1).default(MAX_SOCKET_CLIENTS).describe('TCP clients at a time. Default: 256.'),
});

const push = z.strictObject({ type: z.literal('push').describe('Events handed over by the embedding program.') });

const source = z.discriminatedUnion('type', [kafkaSourceSchema, file, stdin, socket, push]);

const nameAlone = z
  .enum(['kafka', 'file', 'stdin', 'socket', 'push'])
  .transform((type): unknown => ({ type }))
  .pipe(source);

export const sourceSchema = z.union([source, nameAlone]);

const own = {
  format: formatSchema.optional().describe("Default: the pipeline's."),
  time: timeSchema.optional().describe("What it does not set is the pipeline's."),
  fields: z.record(z.string(), expression).optional().describe("Computed before the pipeline's."),
};

const withOwn = z.discriminatedUnion('type', [
  kafkaSourceSchema.extend(own),
  file.extend(own),
  stdin.extend(own),
  socket.extend(own),
  push.extend(own),
]);

/** One of a pipeline's `sources`. */
export const namedSourceSchema = z.union([withOwn, nameAlone.transform((named): z.output<typeof withOwn> => named)]);

export type SourceOptions = z.output<typeof sourceSchema>;
