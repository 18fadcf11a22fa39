// The shape of a pipeline's `source`.
import { z } from 'zod';
import { kafkaSourceSchema } from '../kafka/options';
import { list, text } from '../pipeline/atoms';

const file = z.strictObject({
  type: z.literal('file').describe('Text files, followed through appends and rotation.'),
  path: list(text)
    .refine((paths) => paths.length > 0, 'must name a file, folder or glob')
    .describe('A file, folder or glob, or a list of them.'),
});

const stdin = z.strictObject({ type: z.literal('stdin').describe('Standard input.') });

const push = z.strictObject({ type: z.literal('push').describe('Events handed over by the embedding program.') });

const source = z.discriminatedUnion('type', [kafkaSourceSchema, file, stdin, push]);

const nameAlone = z
  .enum(['kafka', 'file', 'stdin', 'push'])
  .transform((type): unknown => ({ type }))
  .pipe(source);

export const sourceSchema = z.union([source, nameAlone]);

export type SourceOptions = z.output<typeof sourceSchema>;
