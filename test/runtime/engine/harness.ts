// Runs the real engine on a simulated clock, with a store in memory and partitions whose events arrive when told to.
import { silentLog } from '../../../src/base/log';
import { preparePipeline } from '../../../src/plan/prepare';
import { recordsOf } from '../../../src/rules/records/record';
import { openBatch } from '../../../src/rules/records/sealed';
import { Engine } from '../../../src/runtime/engine';
import { SourceCoordinator } from '../../../src/runtime/source-coordinator';
import { MemoryStore } from '../../../src/store/memory';
import { SimulatedClock } from '../../../src/testing/clock';
import { settle } from '../../../src/testing/settle';

export const T0 = Date.UTC(2026, 0, 5, 10);
export const NOW = T0 + 86_400_000;
export const at = (seconds) => new Date(T0 + seconds * 1000).toISOString();

/** `keyOf` gives a part of a text. */
function keysIn(texts, ends, keyOf) {
  const starts = texts.map((text, i) => ends[i] - text.length + text.indexOf(keyOf(text)));
  return { starts, ends: starts.map((start, i) => start + keyOf(texts[i]).length) };
}

/** A partition over a list of JSON texts that may grow. */
export function listPartition(number, lines, host, source = 'test') {
  const id = `${source}/${number}`;
  let next = host.saved.get(id) ?? 0;
  let chunk;
  return {
    id,
    source,
    number,
    hasOffsets: true,
    status: () => (next < lines.length ? 'backlog' : host.mode === 'follow' ? 'end' : 'finished'),
    peek() {
      if (next === lines.length) return undefined;
      if (chunk && chunk.next < chunk.count) return chunk;
      const texts = lines.slice(next, next + 64);
      let size = 0;
      const ends = texts.map((text) => (size += Buffer.byteLength(text)));
      const offsets = texts.map((_, i) => next + i);
      const [bytes, received] = [Buffer.from(texts.join('')), texts.map(() => NOW)];
      return (chunk = {
        type: 'messages',
        bytes,
        next: 0,
        count: texts.length,
        starts: [0, ...ends],
        ends,
        offsets,
        received,
        ...(lines.keyOf && { keys: keysIn(texts, ends, lines.keyOf) }),
      });
    },
    consume(amount) {
      chunk.next += amount;
      next += amount;
    },
    position: () => next,
    lag: () => lines.length - next,
  };
}

export function recordingLog() {
  const lines = [];
  const keep = (fields, message) => lines.push({ ...fields, message });
  return { ...silentLog, warn: keep, error: keep, lines };
}

export class Rig {
  clock = new SimulatedClock(NOW);
  store = new MemoryStore();
  log = recordingLog();
  /** Late alerts are kept apart, since only in a replay are they the same however the events are batched. */
  records = [];
  lateAlerts = [];
  progress = [];
  refused = [];
  sinkFactories = [];
  /** Changes the plan, to plant a fault in it. */
  tamper = (plan) => plan;
  engine;
  host;

  constructor(pipeline, partitions = 1) {
    this.pipeline = { name: 'test', source: 'push', ...pipeline };
    this.inputs = Array.from({ length: partitions }, () => []);
  }

  async start({ source, ...setup } = {}) {
    const { options, plan } = preparePipeline({ ...this.pipeline, flow: { trigger: '0s', ...this.pipeline.flow } });
    const start = async (host) => {
      this.host = host;
      this.inputs.forEach((lines, number) => host.add(listPartition(number, lines, host)));
    };
    this.engine = new Engine({
      options,
      plan: this.tamper(plan),
      input: new SourceCoordinator(source ?? { start, stop: async () => {} }),
      store: this.store,
      sinkFactories: this.sinkFactories,
      keepRefused: async (lines) => void this.refused.push(...lines.map((line) => JSON.parse(line))),
      clock: this.clock,
      log: this.log,
      mode: 'follow',
      onCommit: (progress, batches) => {
        this.progress.push(progress);
        for (const record of batches.flatMap((batch) => recordsOf(openBatch(batch))))
          (record.late ? this.lateAlerts : this.records).push(record);
      },
      ...setup,
    });
    await this.settle();
    return this;
  }

  settle = () => settle(this.engine);

  /** Adds events to a partition without waiting for them to be read. */
  put(events, partition = 0) {
    for (const event of events) this.inputs[partition].push(typeof event === 'string' ? event : JSON.stringify(event));
    this.host?.wake();
  }

  async send(events, partition = 0) {
    this.put(events, partition);
    await this.settle();
  }

  advance(ms) {
    return this.clock.advance(ms, this.settle);
  }

  async kill() {
    this.engine?.fail(new Error('killed'));
    await this.engine?.done.catch(() => {});
  }

  async restart(setup) {
    await this.kill();
    return this.start(setup);
  }

  /** Reads what is left, closes every window, and gives the last run's summary. */
  async flush() {
    await this.restart({ mode: 'until-end', flush: true });
    return this.engine.done;
  }

  health() {
    return this.engine.health.check(this.engine.status());
  }

  of(kind) {
    return this.records.filter((record) => record.kind === kind);
  }

  /** The stored keys that start with one of these letters. */
  stored(letters) {
    return [...this.store.entries.keys()].filter((key) => letters.includes(key[0]));
  }
}
