// A back-test: the same engine on a scratch store, giving the ordered answer and final rows only.
import type { SinkFactory } from '../actors/sink/sink';
import { systemClock } from '../base/clock';
import { PipelineError } from '../base/errors';
import { silentLog, type Log } from '../base/log';
import type { Pipeline } from '../config/schema';
import { readInstant, type Instant } from '../io/formats/time/instant';
import type { Source } from '../io/source';
import { forReplay } from '../plan/for-replay';
import { preparePipeline, type Prepared } from '../plan/prepare';
import { KINDS, type Kind, type RecordBatch, type Tag } from '../rules/records/batch';
import { recordsOf, type PicketRecord } from '../rules/records/record';
import { Engine } from '../runtime/engine';
import { internalSink, sinkFactoriesOf } from '../runtime/sink-factories';
import { SourceCoordinator } from '../runtime/source-coordinator';
import type { Progress } from '../runtime/status/progress';
import type { Summary } from '../runtime/status/summary';
import type { WorkerPool } from '../runtime/workers/pool';
import { ScreenPool } from '../runtime/workers/screen-pool';
import { createInputSource, createSource } from '../sources';
import { combineSources } from '../sources/named';
import { openScratchStore } from '../store/level';

export interface ReplayOptions {
  /** The kinds of record to give. Default: all. */
  only?: readonly Kind[];
  /** Also deliver to the pipeline's sinks. */
  sinks?: boolean;
  /** The most events in a batch. The records do not depend on it. */
  batch?: number;
  /**
   * How many threads read the input and keep the keys' state. Without it, threads help under load, as they do in a
   * service. The records do not depend on it.
   */
  workers?: number;
  /** Only events at or after `from`, and before `to`, count. */
  from?: Instant;
  to?: Instant;
  logger?: Log;
  onProgress?(progress: Progress): void;
}

const MOST_WORKERS = 64;

/** With `sources`, each input is NAME=PATH, and a source that is not named gives nothing. */
async function sourceFor({ plan }: Prepared, given: readonly string[]): Promise<Source> {
  const sources = new Map<string | undefined, Source>();
  const pathsOf = (name: string | undefined): readonly string[] =>
    name === undefined
      ? given
      : given.filter((input) => input.startsWith(`${name}=`)).map((input) => input.slice(name.length + 1));
  if (plan.inputs.flatMap(({ name }) => pathsOf(name)).length < given.length) {
    throw new PipelineError(
      `with \`sources\`, each input is NAME=PATH, and the names are ${plan.inputs.map(({ name }) => name).join(', ')}`,
    );
  }
  for (const { name, source, timeField } of plan.inputs) {
    const paths = pathsOf(name);
    if (paths.length === 0 && (given.length > 0 || source.type === 'push')) continue;
    const own = await (paths.length > 0 || source.type === 'push' ? createInputSource(paths) : createSource(source));
    const start: Source['start'] = (host) =>
      own.start({
        ...host,
        range: { ...host.range!, timeField },
        add: (partition) => host.add(partition),
        forget: (id) => host.forget(id),
      });
    sources.set(name, { start, stop: () => own.stop() });
  }
  if (sources.size === 0) throw new PipelineError('a push source holds nothing to replay: name the files to read');
  return combineSources(sources);
}

/** `output` makes the sink that gets the records asked for. */
export async function startReplay(
  pipeline: Pipeline,
  inputs: readonly string[],
  { only = KINDS, sinks, batch, workers: asked, from, to, logger: log = silentLog, onProgress }: ReplayOptions,
  output: (wants: (tag: Tag) => boolean) => SinkFactory,
  training?: readonly string[],
): Promise<Engine> {
  const workers = asked ?? 1;
  const prepared = forReplay(preparePipeline(pipeline), { batch, training, sinks });
  const { options } = prepared;
  const unknown = only.find((kind) => !KINDS.includes(kind));
  if (unknown !== undefined)
    throw new PipelineError(`'${unknown}' is not a kind of record; those are ${KINDS.join(', ')}`);
  const range = {
    from: from === undefined ? -Infinity : readInstant(from, 'from', options.time.zone),
    to: to === undefined ? Infinity : readInstant(to, 'to', options.time.zone),
  };
  if (range.from >= range.to) throw new PipelineError('`from` must be before `to`');
  // The records are on standard output already.
  const delivered = sinks
    ? sinkFactoriesOf({ ...options, sinks: options.sinks?.filter(({ type }) => type !== 'stdout') })
    : [];
  if (!Number.isInteger(workers) || workers < 1 || workers > MOST_WORKERS) {
    throw new PipelineError(`the number of workers must be a whole number from 1 to ${MOST_WORKERS}`);
  }
  if (
    workers > 1 &&
    (Object.keys(options.functions).length > 0 || prepared.plan.inputs.some(({ format }) => format.type === 'function'))
  ) {
    throw new PipelineError("a program's functions cannot go to other threads, so this pipeline needs one worker");
  }
  let source = await sourceFor(prepared, inputs);
  const store = await openScratchStore();
  let pool: WorkerPool | undefined;
  if (workers > 1) {
    const { WorkerPool } = await import('../runtime/workers/pool');
    const { splitSource } = await import('../runtime/workers/split-source');
    pool = new WorkerPool(
      { pipeline: { ...pipeline, sinks: undefined, tests: undefined }, shards: workers, training, range },
      prepared.plan,
      log,
    );
    source = splitSource(
      source,
      pool,
      (input) => prepared.plan.inputs.find(({ name }) => name === input)!,
      options.flow.max_batch,
    );
  }
  const screeners = asked === undefined ? ScreenPool.of(pipeline, prepared, log) : undefined;
  return new Engine({
    ...prepared,
    screeners,
    onClose: () => screeners?.close(),
    input: new SourceCoordinator(source),
    store,
    openKeys: pool?.openKeys,
    sinkFactories: [output(({ kind }) => only.includes(kind)), ...delivered],
    keepRefused: async (lines) => lines.forEach((record) => log.warn({ record }, 'a refused record')),
    clock: systemClock,
    log,
    mode: 'replay',
    flush: true,
    range,
    onCommit: onProgress && ((progress) => onProgress(progress)),
  });
}

/** Gives a pipeline's records for some files, or for what its source contains now, and returns the summary. */
export async function* replay(
  pipeline: Pipeline,
  inputs: string | readonly string[] = [],
  options: ReplayOptions = {},
): AsyncGenerator<PicketRecord, Summary> {
  // The sink hands over one batch at a time, and waits until the program has iterated over the batch.
  let offered: { records: RecordBatch; release(): void } | undefined;
  let wake = (): void => {};
  let over = false;
  const hand = (records: RecordBatch): Promise<void> =>
    new Promise((release) => {
      if (over) return release();
      offered = { records, release };
      wake();
    });
  const paths = typeof inputs === 'string' ? [inputs] : inputs;
  const engine = await startReplay(pipeline, paths, options, (wants) => {
    const factory = internalSink('replay', wants, hand);
    const close = async (): Promise<void> => ((over = true), offered?.release());
    return { ...factory, create: async () => ({ ...(await factory.create()), close }) };
  });
  const ended = engine.done.finally(() => ((over = true), wake()));
  ended.catch(() => {});
  try {
    while (!over) {
      if (!offered) await new Promise<void>((resolve) => (wake = resolve));
      if (!offered) continue;
      yield* recordsOf(offered.records);
      offered.release();
      offered = undefined;
    }
    return await ended;
  } finally {
    engine.fail(new Error('the replay was left before its end'));
    await ended.catch(() => {});
  }
}
