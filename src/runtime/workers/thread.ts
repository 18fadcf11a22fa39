// A thread of `replay --workers`. It reads any split that it is given, and holds one shard of the keys.
import { workerData } from 'node:worker_threads';
import { Batch } from '../../actors/batch';
import { packMail, unpackMail } from '../../actors/payload';
import { Reader } from '../../actors/reader/reader';
import { ActorSystem } from '../../actors/system';
import { asBuffer } from '../../base/bytes';
import { systemClock as clock } from '../../base/clock';
import { Counters } from '../../base/counters';
import { silentLog } from '../../base/log';
import { serve, threadLog as log } from '../../base/thread';
import type { Partition } from '../../io/source';
import { readPlanFiles } from '../../plan/files';
import { forReplay } from '../../plan/for-replay';
import { preparePipeline } from '../../plan/prepare';
import { RecordWriter } from '../../rules/records/writer';
import { openScratchStore } from '../../store/level';
import { openKeys } from '../keys';
import type { Job, SplitAnswer, SplitJob, ThreadSetup, TurnAnswer, TurnJob } from './jobs';

const { pipeline, shards, training, range } = workerData as ThreadSetup;
const { plan, options } = forReplay(preparePipeline(pipeline), { training });
const { rules } = plan;
const system = new ActorSystem();

function newWriter(): { counters: Counters; writer: RecordWriter } {
  const counters = new Counters(plan);
  return { counters, writer: new RecordWriter(plan.name, rules, counters) };
}

const reading = newWriter();
const keyed = newWriter();
const opening = readPlanFiles(plan, silentLog).then(async () => {
  const store = await openScratchStore();
  const share = { ...options, state: { ...options.state, max_actors: Math.ceil(options.state.max_actors / shards) } };
  const [ids, stored] = [rules.map(({ index }) => index), rules.map(() => 0)];
  const keys = await openKeys({
    plan,
    options: share,
    store,
    clock,
    log,
    system,
    writer: keyed.writer,
    watermark: -Infinity,
    ids,
    stored,
  });
  return { store, keys };
});
// The first job that needs it reports the failure.
opening.catch(() => {});

async function readSplit({ partition: names, bytes: given, last, state }: SplitJob): Promise<SplitAnswer> {
  await opening;
  const { counters, writer } = reading;
  const bytes = asBuffer(given);
  let used: number | undefined;
  const partition: Partition = {
    ...names,
    status: () => 'backlog',
    peek: () => (used === undefined ? { type: 'stream', bytes, last } : undefined),
    consume: (amount) => void (used = amount),
    position: () => null,
    lag: () => 0,
  };
  const input = plan.inputs.find(({ name }) => name === names.input)!;
  const reader = new Reader({ system, input, counters, range, clock, log }, partition, state);
  const batch = new Batch(rules, Infinity, -Infinity, writer);
  await reader.read(batch).finally(() => reader.stop());
  const { events, items, jsonCharacters, earliest } = batch;
  const chunk = {
    type: 'decoded',
    earliest,
    events,
    items,
    jsonCharacters,
    newest: reader.newest,
    parcels: packMail(rules, batch.mail, shards),
    written: writer.take(),
  } as const;
  return { bytes: given, chunk, state: reader.save(), used: used!, oldest: reader.oldest };
}

let saving: Promise<void> | undefined;

async function takeTurn({ parcels, turn }: TurnJob): Promise<TurnAnswer> {
  const { store, keys } = await opening;
  const batch = new Batch(rules, Infinity, turn.committed.watermark, keyed.writer);
  for (const parcel of parcels) unpackMail(rules, parcel, batch.mail);
  await saving;
  const changes = store.changes();
  await keys.take(batch, turn, changes);
  (saving = changes.write(false)).catch(() => {});
  return { standing: keys.standing, written: keyed.writer.take() };
}

async function close(): Promise<void> {
  const { store } = await opening;
  system.stop();
  await store.close();
}

/** Splits share a writer, so they go one at a time. */
let lastSplit: Promise<unknown> = Promise.resolve();

serve<Job>((job, memory) => {
  if (job.type !== 'split') return job.type === 'turn' ? takeTurn(job) : close();
  memory.push(job.bytes.buffer);
  return (lastSplit = lastSplit.then(() => readSplit(job)));
});
