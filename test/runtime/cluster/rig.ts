// Runs the real processes of a cluster on a simulated clock, with Kafka and their state folders in memory.
// Only the sockets, LevelDB and chance are replaced. One rig runs at a time, and a seed always gives the same run.
import { createHash } from 'node:crypto';
import { systemClock } from '../../../src/base/clock';
import { Random } from '../../../src/base/random';
import { preparePipeline } from '../../../src/plan/prepare';
import { Member } from '../../../src/runtime/cluster/member';
import { SimulatedClock } from '../../../src/testing/clock';
import { batch } from '../../io/kafka/batches';
import { NOW, recordingLog } from '../engine/harness';
import { Host } from './host';
import { MemoryKafka } from './kafka/broker';

jest.mock('../../../src/io/kafka/link', () => {
  globalThis.hasSimulatedLink = true;
  return { Link: jest.requireActual('./host').SimulatedLink };
});
jest.mock('../../../src/store/level', () => ({
  openCache: jest.requireActual('./host').openCache,
  lockFolder: async () => async () => {},
}));
jest.mock('node:fs/promises', () => {
  const real = jest.requireActual('node:fs/promises');
  const readdir = (path, ...rest) => {
    const { isSimulatedPath, listFolder } = jest.requireActual('./host');
    return isSimulatedPath(path) ? listFolder(path) : real.readdir(path, ...rest);
  };
  return { ...real, readdir };
});
if (!globalThis.hasSimulatedLink)
  throw new Error('Import the cluster rig before any module that loads the Kafka client');

export const INPUT = 'events';
const OUTPUT = 'records';
const KINDS = ['alert', 'resolved', 'metric', 'event', 'late', 'invalid'];

/** Waits until no promise and no actor has work left. All other work waits for the simulated clock. */
async function settle() {
  do await new Promise(setImmediate);
  while (process.getActiveResourcesInfo().includes('Immediate'));
}

class SimulatedProcess extends Host {
  log = recordingLog();
  ended = false;

  start(pipeline, setup) {
    const { rig } = this;
    const brokers = [this.broker];
    const connect = (source) => ({ type: 'kafka', brokers, topics: [INPUT], ...source });
    const sources = pipeline.sources
      ? { sources: Object.fromEntries(Object.entries(pipeline.sources).map(([name, each]) => [name, connect(each)])) }
      : { source: connect(pipeline.source) };
    const write = (records, batchId) => void (this.state === 'dead' || rig.deliveries.push({ batchId, records }));
    const sinks = [
      { type: 'kafka', topic: OUTPUT, kinds: KINDS },
      { type: 'function', write, kinds: KINDS },
      ...(pipeline.sinks ?? []),
    ];
    const prepared = preparePipeline({ name: 'test', cluster: { shards: 2 }, ...pipeline, ...sources, sinks });
    const { dir, clock, log } = this;
    this.member = new Member({ ...prepared, dir, clock, log, mode: 'follow', ...setup });
    this.member.done
      .then(
        (summary) => (this.summary = summary),
        (error) => this.state === 'dead' || rig.failures.push(error),
      )
      .then(() => (this.ended = true));
    return this;
  }

  status() {
    return this.member.status();
  }

  /** As SIGTERM does. The process needs simulated time to end. */
  stop() {
    this.run(() => void this.member.stop());
  }

  crash() {
    this.die();
    this.member.fail(new Error('crashed'));
  }
}

export class ClusterRig {
  clock = new SimulatedClock(NOW);
  processes = [];
  /** Each call of a function sink, as { batchId, records }. A batch may come more than once. */
  deliveries = [];
  /** Why processes ended by themselves. `advance` throws the first. */
  failures = [];
  /**
   * Called with (process, api, request) as each request reaches Kafka. It may break the connection by returning
   * 'lose the request', 'lose the answer' or 'delay the request'. With 'be slow' the request is delayed, and still
   * gets its answer.
   */
  onRequest = () => undefined;
  /** A digest of which process sent which request when. */
  history = createHash('sha256');

  /** Sources default to the topic `INPUT`. `topics` has each input topic's count of partitions. Call `close` at the end. */
  constructor(pipeline, { seed = 1, partitions = 1, topics = { [INPUT]: partitions } } = {}) {
    this.pipeline = pipeline;
    this.random = new Random(seed);
    this.kafka = new MemoryKafka(this.clock, this.random);
    for (const [topic, count] of Object.entries({ ...topics, [OUTPUT]: 1 })) this.kafka.createTopic(topic, count);
    // The Kafka sink waits by the system's clock.
    this.spies = [
      jest.spyOn(Math, 'random').mockImplementation(() => this.random.next()),
      jest.spyOn(systemClock, 'now').mockImplementation(() => this.clock.now()),
      jest.spyOn(systemClock, 'after').mockImplementation((ms, callback) => this.clock.after(ms, callback)),
    ];
  }

  /** Starts a process, which needs simulated time to get ready. `folder` may be that of an earlier process. */
  start({ folder = new Map(), pipeline = this.pipeline, ...setup } = {}) {
    const started = new SimulatedProcess(this, `process-${this.processes.length}`, folder);
    this.processes.push(started);
    return started.start(pipeline, setup);
  }

  /** The processes that have neither crashed nor ended. */
  get live() {
    return this.processes.filter(({ state, ended }) => state !== 'dead' && !ended);
  }

  produce(events, partition = 0, topic = INPUT) {
    const records = events.map((event) => ({ value: typeof event === 'string' ? event : JSON.stringify(event) }));
    this.kafka.log(topic, partition).append(batch(0, records, { time: this.clock.now() }));
  }

  /** Returns the new partition's number. */
  addPartition(topic = INPUT) {
    this.kafka.count('partition added');
    return this.kafka.addPartition(topic);
  }

  /** What a read-committed consumer of the Kafka sink's topic has got. */
  get records() {
    return this.kafka
      .log(OUTPUT, 0)
      .messages()
      .map((message) => (message.record ??= JSON.parse(message.value)));
  }

  of(kind) {
    return this.records.filter((record) => record.kind === kind);
  }

  async advance(ms) {
    await this.clock.advance(ms, settle);
    if (this.failures.length > 0) throw this.failures.shift();
  }

  /** Advances the clock until the condition is true, or for `most` ms. Returns whether it is true. */
  async until(isTrue, most = 60_000) {
    for (const end = this.clock.now() + most; !isTrue(); await this.advance(100))
      if (this.clock.now() >= end) return false;
    return true;
  }

  async close() {
    try {
      for (const each of this.live) each.crash();
      this.failures = [];
      await this.until(() => this.processes.every(({ ended }) => ended));
    } finally {
      for (const each of this.processes) each.forget();
      for (const spy of this.spies) spy.mockRestore();
    }
  }

  arrive(sender, api, request) {
    this.history.update(`${this.clock.now()} ${sender.name} ${api}\n`);
    return this.onRequest(sender, api, request);
  }
}
