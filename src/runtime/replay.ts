// A back-test: the same engine on a scratch store, giving the ordered answer and final rows only.
import type { Outlet } from '../actors/sink';
import { systemClock } from '../clock';
import { PipelineError } from '../errors';
import { MIB } from '../limits';
import { silentLog, type Log } from '../log';
import type { Progress } from '../monitor/progress';
import type { Summary } from '../monitor/summary';
import { readInstant, type Instant } from '../pipeline/instant';
import { preparePipeline, type Prepared } from '../pipeline/load';
import type { Pipeline } from '../pipeline/schema';
import { KINDS, type Kind, type RecordBatch, type Tag } from '../records/batch';
import { recordsOf, type PicketRecord } from '../records/record';
import { ordered } from '../rules/rule';
import { createInputSource, createSource } from '../sources';
import type { Source } from '../sources/source';
import { openScratchStore } from '../store/level';
import { Engine } from './engine';
import { innerOutlet, outletsOf } from './outlets';

export interface ReplayOptions {
  /** The kinds of record to give. Default: all. */
  only?: readonly Kind[];
  /** Also deliver to the pipeline's sinks. */
  sinks?: boolean;
  /** The most events in a batch. The records do not depend on it. */
  batch?: number;
  /** Only events from this time on, and before that one, count. */
  from?: Instant;
  to?: Instant;
  logger?: Log;
  onProgress?(progress: Progress): void;
}

/** Nobody waits for a commit, so batches are as big as memory likes; but input that trickles in still shows results. */
const FLOW = { trigger: 500, max_batch: 250_000 };
const MAX_OUTBOX = 16 * MIB;

export function forReplay({ options, plan }: Prepared, batch = FLOW.max_batch): Prepared {
  if (!Number.isInteger(batch) || batch < 1)
    throw new PipelineError('the batch size must be a whole number of 1 or more');
  return {
    options: {
      ...options,
      flow: { ...options.flow, ...FLOW, max_batch: batch },
      state: { ...options.state, max_outbox: MAX_OUTBOX },
    },
    plan: { ...plan, rules: plan.rules.map(ordered) },
  };
}

function sourceFor({ options }: Prepared, inputs: readonly string[]): Promise<Source> {
  if (inputs.length > 0) return createInputSource(inputs);
  if (options.source.type === 'push')
    throw new PipelineError('a push source holds nothing to replay: name the files to read');
  return createSource(options.source);
}

/** `output` makes the sink that gets the records asked for. */
export async function startReplay(
  pipeline: Pipeline,
  inputs: readonly string[],
  { only = KINDS, sinks, batch, from, to, logger: log = silentLog, onProgress }: ReplayOptions,
  output: (wants: (tag: Tag) => boolean) => Outlet,
): Promise<Engine> {
  const prepared = forReplay(preparePipeline(pipeline), batch);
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
    ? outletsOf({ ...options, sinks: options.sinks?.filter(({ type }) => type !== 'stdout') })
    : [];
  return new Engine({
    ...prepared,
    source: await sourceFor(prepared, inputs),
    store: await openScratchStore(),
    outlets: [output(({ kind }) => only.includes(kind)), ...delivered],
    keepRefused: async (lines) => lines.forEach((record) => log.warn({ record }, 'a refused record')),
    clock: systemClock,
    log,
    mode: 'replay',
    flush: true,
    range,
    onCommit: onProgress && ((progress) => onProgress(progress)),
  });
}

/** Gives a pipeline's records for some files, or for what its source holds now, and returns the summary. */
export async function* replay(
  pipeline: Pipeline,
  inputs: string | readonly string[] = [],
  options: ReplayOptions = {},
): AsyncGenerator<PicketRecord, Summary> {
  // The sink hands over one batch at a time, and waits until the program has been through it.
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
    const outlet = innerOutlet('replay', wants, hand);
    const close = async (): Promise<void> => ((over = true), offered?.release());
    return { ...outlet, create: async () => ({ ...(await outlet.create()), close }) };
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
