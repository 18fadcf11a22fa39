// The `sigma` key of a pipeline.
import { z } from 'zod';
import { expression, list, text } from '../base/schema';

const logsource = z
  .strictObject({
    product: text.optional().describe("A rule's `logsource.product`."),
    category: text.optional().describe("A rule's `logsource.category`."),
    service: text.optional().describe("A rule's `logsource.service`."),
    where: expression.describe('The events that such rules run on.'),
  })
  .refine(({ product, category, service }) => product ?? category ?? service, 'needs product, category or service');

export const sigmaSchema = z.strictObject({
  rules: list(text)
    .refine((paths) => paths.length > 0, 'must name a file or folder')
    .describe('Files or folders of Sigma rules, filters and correlations.'),
  sources: list(text).optional().describe('The sources that the rules read and wait for. Default: all.'),
  preset: z
    .enum(['windows', 'winlogbeat', 'cloudtrail', 'zeek'])
    .optional()
    .describe('Supplies `roots`, `fields` and `logsources` for a kind of event.'),
  roots: list(text).default([]).describe('Paths under which names are also looked up.'),
  fields: z
    .record(z.string(), list(text))
    .default({})
    .describe('A Sigma name → the field that holds it, or several to try in turn.'),
  logsources: list(logsource).default([]).describe('Which events the rules of each log source run on.'),
  placeholders: z
    .record(z.string(), list(text))
    .default({})
    .describe('Name → the values of %name%, for the `expand` modifier.'),
});

export type SigmaOptions = z.output<typeof sigmaSchema>;
export type LogSourceEntry = z.output<typeof logsource>;
export type LogSource = Omit<LogSourceEntry, 'where'>;
