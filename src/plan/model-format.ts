// Parses and checks the text of a model file: one line of JSON.
import { z } from 'zod';
import { digest } from '../base/bytes';
import { MAX_FEATURES, MAX_FOREST_ROWS } from '../base/limits';
import { decodeText } from '../base/text-encoding';
import { LEAF } from '../rules/anomaly/grow';
import { MODEL_VERSION, type Model } from '../rules/anomaly/model';

export const FORMAT = 'picket-isolation-forest';

const time = z.iso.datetime().transform(Date.parse);
const numbers = z.custom<number[]>((list) => Array.isArray(list) && list.every(Number.isFinite));

const stored = z
  .object({
    version: z.literal(MODEL_VERSION),
    window: z.string(),
    features: z.array(z.object({ name: z.string(), definition: z.string() })).max(MAX_FEATURES),
    trees: z.int().min(1),
    sample: z.int().min(2).max(8192),
    seed: z.int(),
    rows: z.int().min(2),
    from: time,
    to: time,
    percentiles: z.array(numbers.refine(({ length }) => length === 101)),
    scores: z.array(z.tuple([z.int(), z.number()])).refine((scores) => scores[0]?.[0] === 0),
    nodes: z.object({ feature: numbers, split: numbers, size: numbers }),
  })
  .refine(
    ({ features: { length }, percentiles, nodes: { feature, split, size }, trees, sample }) =>
      trees * sample <= MAX_FOREST_ROWS &&
      percentiles.length === length &&
      [split, size].every((list) => list.length === feature.length) &&
      feature.every((each, i) => Number.isInteger(each) && each >= LEAF && each < length && size[i] >= 1),
  );

function parseModel(text: string): Model {
  const data = (/^\s*\{/.test(text) ? JSON.parse(text) : {}) as { format?: unknown; version?: number };
  if (data.format !== FORMAT) throw new Error('it is not a model that `picket train` wrote');
  if (data.version! > MODEL_VERSION)
    throw new Error(`it has version ${data.version}, from a newer Picket: upgrade this one`);
  const model = stored.safeParse(data).data;
  if (!model) throw new Error('it is damaged');
  return model;
}

export interface Parsed {
  model: Model;
  digest: string;
}

export function parseModelFile(bytes: Buffer): Parsed {
  const text = decodeText(bytes);
  return { model: parseModel(text), digest: digest(text) };
}
