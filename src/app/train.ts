// Trains anomaly rules' models: a replay that keeps a bounded sample of each rule's rows.
import { FatalError, messageOf, PipelineError } from '../base/errors';
import { advise } from '../config/faults';
import type { Pipeline } from '../config/schema';
import type { ModelFile } from '../plan/model-file';
import { preparePipeline } from '../plan/prepare';
import { scoreAbove, trainModel, type Model } from '../rules/anomaly/model';
import { pooled, rowsOf } from '../rules/anomaly/sample';
import type { Rule } from '../rules/rule';
import type { Engine } from '../runtime/engine';
import { internalSink } from '../runtime/sink-factories';
import type { Summary } from '../runtime/status/summary';
import { startReplay, type ReplayOptions } from './replay';

export interface Trained {
  rule: string;
  path: string;
  model: Model;
  contamination: number;
  threshold: number;
  /** Features that never varied, or were always null. */
  constant: string[];
}

function chosenRules(rules: readonly Rule[], names: readonly string[]): Rule[] {
  const trainable = rules.filter(({ anomaly }) => anomaly?.file);
  if (trainable.length === 0) throw new PipelineError('no rule has `anomaly.model`, so there is no file to write');
  const known = trainable.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new PipelineError(`no rule named '${unknown}' has \`anomaly.model\`; ${advise(unknown, known)}`);
  const chosen = names.length > 0 ? trainable.filter(({ name }) => names.includes(name)) : trainable;
  const paths = chosen.map(({ anomaly }) => (anomaly!.file as ModelFile).path);
  const shared = paths.find((path, i) => paths.indexOf(path) < i);
  if (shared) throw new PipelineError(`two rules have the model ${shared}: name the one to train it with --rule`);
  return chosen;
}

/** With no `names`, it trains every rule that has a model file. `finish` writes the files, once the engine is done. */
export async function startTraining(
  pipeline: Pipeline,
  inputs: readonly string[],
  names: readonly string[],
  options: ReplayOptions,
): Promise<{ engine: Engine; finish(summary: Summary): Promise<Trained[]> }> {
  const rules = chosenRules(preparePipeline(pipeline).plan.rules, names);
  const nowhere = (): ReturnType<typeof internalSink> =>
    internalSink(
      'train',
      () => false,
      () => {},
    );
  const engine = await startReplay(
    pipeline,
    inputs,
    options,
    nowhere,
    rules.map(({ name }) => name),
  );

  function train({ index, name: rule, anomaly }: Rule, { rules: counters }: Summary): Trained {
    const sample = pooled([...(engine.samples.get(index)?.values() ?? [])]);
    if (sample.rows.length < 2) {
      const why =
        counters[rule].matched < 2
          ? 'check the input, its `where`, --from and --to'
          : 'check that its key and its features have values';
      throw new FatalError(`rule '${rule}' gave ${sample.rows.length} rows, too few to train on: ${why}`);
    }
    const { contamination, file } = anomaly!;
    const model = trainModel(anomaly!, rowsOf(sample));
    const constant = model.features
      .filter((_, i) => model.percentiles[i][0] === model.percentiles[i][100])
      .map(({ name }) => name);
    return {
      rule,
      path: (file as ModelFile).path,
      model,
      contamination,
      threshold: scoreAbove(model, contamination),
      constant,
    };
  }

  async function finish(summary: Summary): Promise<Trained[]> {
    const all = rules.map((rule) => train(rule, summary));
    for (const [i, { model, path }] of all.entries()) {
      await (rules[i].anomaly!.file as ModelFile).write(model).catch((error: unknown) => {
        throw new FatalError(`cannot write the model ${path}: ${messageOf(error)}`);
      });
    }
    return all;
  }
  return { engine, finish };
}
