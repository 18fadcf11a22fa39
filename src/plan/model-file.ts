// An anomaly rule's `model` file, which is read again when it changes.
import { readFileSync } from 'node:fs';
import { isMissing, messageOf, PipelineError } from '../base/errors';
import { MIB } from '../base/limits';
import { Thread } from '../base/thread';
import { replaceFile } from '../io/storage/durable';
import { misfitOf, type Model, type Recipe } from '../rules/anomaly/model';
import { Scorer } from '../rules/anomaly/scorer';
import { FORMAT, parseModelFile, type Parsed } from './model-format';
import { WatchedFile, type Loading } from './watched-file';

/** Parsing a bigger file would block the process for too long. */
const MOST_BYTES_PARSED_HERE = MIB;
const NUMBERS_PER_STEP = 16_384;

async function parseInThread(bytes: Buffer, { pause, signal }: Loading): Promise<Parsed> {
  const thread = new Thread<Buffer>('plan/model-thread.js', {});
  const end = (): void => void thread.end();
  signal?.addEventListener('abort', end);
  try {
    const parsed = await thread.ask<Parsed>(bytes, [bytes.buffer as ArrayBuffer]);
    const { nodes } = parsed.model;
    // They come as typed arrays, but a model is stored with plain lists.
    for (const name of ['feature', 'split', 'size'] as const) {
      const list: number[] = [];
      for (const number of nodes[name]) if (list.push(number) % NUMBERS_PER_STEP === 0) await pause();
      nodes[name] = list;
    }
    return parsed;
  } finally {
    signal?.removeEventListener('abort', end);
    end();
  }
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

  protected async read(loading: Loading): Promise<void> {
    const { name, path } = this;
    try {
      const { model, digest } = await loading.use(async (descriptor) => {
        const bytes = readFileSync(descriptor);
        return bytes.length > MOST_BYTES_PARSED_HERE ? parseInThread(bytes, loading) : parseModelFile(bytes);
      });
      // Building the scorer throws if the trees are damaged.
      Scorer.of(model);
      const misfit = misfitOf(model, this.recipe);
      if (misfit) throw new Error(misfit);
      [this.model, this.digest] = [model, digest];
    } catch (error) {
      if (!isMissing(error))
        throw new PipelineError(
          `rule '${name}' cannot use the model ${path}: ${messageOf(error)}. Make it anew with \`picket train\``,
        );
      if (!this.retrains)
        loading.log.warn({ rule: name }, `there is no model at ${path} yet: make it with \`picket train\``);
    }
  }
}
