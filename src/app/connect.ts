// Tries a pipeline's source and sinks, for `validate --connect`. It writes no record and creates nothing.
import { systemClock } from '../base/clock';
import { messageOf } from '../base/errors';
import type { Log } from '../base/log';
import { ProblemSet, type Problems } from '../base/problems';
import { kafkaSourceOf } from '../config/inputs';
import type { PipelineOptions } from '../config/schema';
import type { KafkaClient } from '../io/kafka/client';
import type { KafkaConnection } from '../io/kafka/options';
import { isWebHdfs } from '../io/parquet/magic';
import type { Prepared } from '../plan/prepare';
import { createSink, sinkName } from '../sinks';
import { Closing } from '../sinks/closing';
import { createSource, isStream } from '../sources';
import { listFiles } from '../sources/file/listing';
import type { SourceOptions } from '../sources/options';
import { StoredMemory } from '../store/sink-memory';

/** For each source and sink, in ms. They are tried concurrently. */
const TIME_LIMIT = 10_000;
const STORE_ID = 'validate';

export interface Connection {
  what: string;
  fault?: string;
}

const limited = (work: () => Promise<unknown>): Promise<unknown> => new Closing().within(systemClock, TIME_LIMIT, work);

const outcome = (what: string, trial: Promise<void>): Promise<Connection> =>
  trial.then(
    () => ({ what }),
    (error: unknown) => ({ what, fault: messageOf(error) }),
  );

const problemsFor = (log: Log): Problems => new ProblemSet(systemClock, log).scope();

async function withKafka(connection: KafkaConnection, work: (client: KafkaClient) => Promise<void>): Promise<void> {
  const client = new (await import('../io/kafka/client')).KafkaClient(connection, systemClock);
  await limited(() => work(client)).finally(() => client.close());
}

/** A replay joins no group, but a run does. */
async function tryGroup(source: SourceOptions, pipeline: string): Promise<void> {
  if (source.type !== 'kafka') return;
  const { checkGroup, checkVersions } = await import('../io/kafka/preflight');
  await withKafka(source, async (client) => {
    await checkVersions(client, 'group');
    await checkGroup(client, source.group ?? `picket-${pipeline}`);
  });
}

async function tryCluster(options: PipelineOptions): Promise<void> {
  const { checkCluster } = await import('../runtime/cluster/preflight');
  await withKafka(kafkaSourceOf(options)!, (client) => checkCluster(client, options));
}

/** Only Kafka and file sources are tried. Opening any other source would consume its input or occupy its port. */
async function trySource(options: SourceOptions, pipeline: string, log: Log): Promise<void> {
  if (options.type !== 'kafka' && options.type !== 'file') return;
  if (options.type === 'file') {
    const path = options.path.filter((each) => !isStream(each));
    if (path.length === 0) return;
    if (!path.some(isWebHdfs) && (await listFiles(path)).files.length === 0)
      throw new Error(`there is no file at ${path.join(', ')}`);
    options = { ...options, path };
  }
  const source = await createSource(options);
  const ignore = (): void => {};
  const host = {
    pipeline,
    storeId: STORE_ID,
    clock: systemClock,
    log,
    problems: problemsFor(log),
    flush: false,
    saved: new Map(),
  };
  const start = (): Promise<void> =>
    new Promise((resolve, fail) => {
      source.start({ ...host, mode: 'replay', add: ignore, forget: ignore, wake: ignore, fail }).then(resolve, fail);
    });
  await limited(start).finally(() => source.stop());
}

/** Skips what has nothing to connect to: standard input and output, sockets, pushes and functions. */
export function tryConnections({ options, plan }: Prepared, log: Log): Promise<Connection[]> {
  const { name: pipeline, sinks = [] } = options;
  const source = kafkaSourceOf(options);
  const sources = plan.inputs
    .filter(({ source }) => source.type === 'kafka' || source.type === 'file')
    .map(({ name, source }) => {
      const trial = async (): Promise<void> => {
        await trySource(source, pipeline, log);
        if (!options.cluster) await tryGroup(source, name === undefined ? pipeline : `${pipeline}-${name}`);
      };
      return outcome(`source ${name ?? source.type}`, trial());
    });
  const cluster = options.cluster ? [outcome('cluster', tryCluster(options))] : [];
  const trials = sinks
    .filter(({ type }) => type !== 'stdout' && type !== 'function')
    .map((sinkOptions) => {
      const name = sinkName(sinkOptions);
      const context = {
        pipeline,
        name,
        storeId: STORE_ID,
        clock: systemClock,
        log,
        problems: problemsFor(log),
        state: undefined,
        memory: new StoredMemory(''),
        rules: new Map(),
      };
      const trial = async (): Promise<void> => {
        const sink = await createSink(sinkOptions, source);
        await limited(async () => sink.check?.(context)).finally(() => sink.close());
      };
      return outcome(`sink ${name}`, trial());
    });
  return Promise.all([...sources, ...cluster, ...trials]);
}
