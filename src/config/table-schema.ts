// The schema of one entry in a pipeline's `tables`.
import { z } from 'zod';
import { text } from '../base/schema';

export const tableSchema = z.strictObject({
  file: text.describe('A CSV, JSON or Parquet file. It is read again when it changes.'),
  key: text.describe('The column that rows are found by.'),
  match: z
    .enum(['exact', 'cidr'])
    .default('exact')
    .describe('`cidr` finds the narrowest network that holds an address.'),
});

export type TableOptions = z.output<typeof tableSchema>;
