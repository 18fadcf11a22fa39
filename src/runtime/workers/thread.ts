// A thread of `replay --workers`. It reads any range or split that it is given, and owns one shard of the keys.
import { workerData } from 'node:worker_threads';
import { EventCollector, KeyedBatch } from '../../actors/key/keyed-batch';
import { openKeys } from '../../actors/key/open-keys';
import { packEvents, unpackEvents } from '../../actors/payload';
import { ReaderHandle } from '../../actors/reader/handle';
import { ActorSystem } from '../../actors/system';
import { takeRecords, Trigger } from '../../actors/trigger/trigger';
import { UNBOUNDED } from '../../base/batch-size';
import { asBuffer } from '../../base/bytes';
import { systemClock as clock } from '../../base/clock';
import { Counters } from '../../base/counters';
import { silentLog } from '../../base/log';
import { ProblemSet } from '../../base/problems';
import { serve, threadLog as log } from '../../base/thread';
import type { DecodedChunk, Partition } from '../../io/source';
import { readPlanFiles } from '../../plan/files';
import { forReplay } from '../../plan/for-replay';
import { preparePipeline } from '../../plan/prepare';
import type { Combiner } from '../../rules/combiner';
import { openScratchStore } from '../../store/level';
import type { BatchAnswer, BatchJob, CountJob, Job, SplitAnswer, SplitJob, ThreadSetup } from './jobs';
import { readRange } from './ranges';

const { pipeline, shards, training, range } = workerData as ThreadSetup;
const { plan, options } = forReplay(preparePipeline(pipeline), { training });
const { rules } = plan;
const system = new ActorSystem();
const problems = new ProblemSet(clock, log).scope();

const readerCounters = new Counters(plan);
const readerTrigger = new Trigger({ system, plan, counters: readerCounters, clock }).actor;
const keyCounters = new Counters(plan);
const opening = readPlanFiles(plan, silentLog).then(async () => {
  const store = await openScratchStore();
  const opened = await openKeys({
    ...{ system, plan, store, clock, log },
    counters: keyCounters,
    ticks: plan.timelines.map(() => ({ watermark: -Infinity, limit: Infinity })),
    ids: rules.map(({ index }) => index),
    stored: rules.map(() => 0),
    maxActors: Math.ceil(options.state.max_actors / shards),
    maxKeySize: options.state.max_key_size,
  });
  return { store, ...opened };
});
// The first job that needs the store reports the failure.
opening.catch(() => {});

async function readSplit(job: SplitJob): Promise<SplitAnswer> {
  const { partition: names, bytes: given, last, state: saved } = job;
  await opening;
  const bytes = job.rest ? Buffer.concat([job.rest, given]) : asBuffer(given);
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
  const shard = new EventCollector();
  const setup = { system, shard, trigger: readerTrigger, input, counters: readerCounters, range, clock, log };
  const reader = new ReaderHandle({ ...setup, problems, mode: 'replay' }, partition, saved);
  try {
    const size = await reader.read(
      UNBOUNDED,
      plan.timelines.map(() => -Infinity),
    );
    const state = await reader.barrier(false);
    const batch = shard.take();
    const chunk: DecodedChunk = {
      type: 'decoded',
      size,
      earliest: batch.earliest,
      time: state,
      payloads: packEvents(rules, batch, shards),
      written: { ...(await takeRecords(readerTrigger)), counts: readerCounters.take() },
    };
    // A copy, since a view would take all of its memory along to the main thread.
    const rest = used! < bytes.length ? new Uint8Array(bytes.subarray(used)) : undefined;
    return { bytes: given, chunk, state, rest, seen: reader.progress!.seen };
  } finally {
    reader.stop();
  }
}

let saving: Promise<void> | undefined;

async function runBatch({ payloads, header }: BatchJob): Promise<BatchAnswer> {
  const { store, keys, trigger } = await opening;
  const combiners = new Map<number, Combiner>();
  for (const payload of payloads) unpackEvents(rules, payload, combiners);
  await saving;
  const changes = store.changes();
  await keys.run(new KeyedBatch().add({ combiners, payloads: [], earliest: Infinity }), header, changes);
  (saving = changes.write(false)).catch(() => {});
  return { status: keys.status, written: { ...(await takeRecords(trigger)), counts: keyCounters.take() } };
}

async function countDue({ ticks, last, enough }: CountJob): Promise<number> {
  const { keys } = await opening;
  await saving;
  return keys.countDue(ticks, last, enough);
}

async function close(): Promise<void> {
  const { store } = await opening;
  system.stop();
  await store.close();
}

/** Splits share a trigger, so they go one at a time. */
let lastSplit: Promise<unknown> = Promise.resolve();

serve<Job>((job, memory) => {
  if (job.type === 'range') return (memory.push(job.memory.buffer), readRange(job));
  if (job.type === 'count') return countDue(job);
  if (job.type !== 'split') return job.type === 'batch' ? runBatch(job) : close();
  memory.push(job.bytes.buffer);
  return (lastSplit = lastSplit.then(() => readSplit(job)));
});
