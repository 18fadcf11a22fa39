// An anomaly rule's `model` file: one line of JSON.
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { digest } from '../base/bytes';
import { isMissing, messageOf, PipelineError } from '../base/errors';
import { MAX_FEATURES, MAX_FOREST_ROWS } from '../base/limits';
import type { Log } from '../base/log';
import { decodeText } from '../base/text-encoding';
import { replaceFile } from '../io/storage/durable';
import { LEAF } from '../rules/anomaly/grow';
import { misfitOf, MODEL_VERSION, type Model, type Recipe } from '../rules/anomaly/model';
import { Scorer } from '../rules/anomaly/scorer';
import { WatchedFile } from './watched-file';

const FORMAT = 'picket-isolation-forest';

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
  // Building the scorer throws if the trees are damaged.
  Scorer.of(model);
  return model;
}

export class ModelFile extends WatchedFile {
  model: Model | undefined;
  digest = '';

  constructor(
    rule: string,
    path: string,
    private readonly recipe: Recipe,
    private readonly retrains: boolean,
  ) {
    super('model', rule, path);
  }

  write(model: Model): Promise<void> {
    const [from, to] = [model.from, model.to].map((time) => new Date(time).toISOString());
    return replaceFile(this.path, `${JSON.stringify({ format: FORMAT, rule: this.name, ...model, from, to })}\n`);
  }

  protected async read(log: Log): Promise<void> {
    const { name, path } = this;
    try {
      const text = decodeText(readFileSync(path));
      const model = parseModel(text);
      const misfit = misfitOf(model, this.recipe);
      if (misfit) throw new Error(misfit);
      [this.model, this.digest] = [model, digest(text)];
    } catch (error) {
      if (!isMissing(error))
        throw new PipelineError(
          `rule '${name}' cannot use the model ${path}: ${messageOf(error)}. Make it anew with \`picket train\``,
        );
      if (!this.retrains) log.warn({ rule: name }, `there is no model at ${path} yet: make it with \`picket train\``);
    }
  }
}
