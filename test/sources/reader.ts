// Plays the engine's part for a source: reads lines from its partitions, and keeps their positions.
import { systemClock } from '../../src/base/clock';
import { silentLog } from '../../src/base/log';
import { testProblems } from '../support/problems';

const FASTER = 50;

export class Reader {
  partitions = [];
  lines = [];
  faults = [];
  forgotten = [];
  warnings = [];
  failures = [];
  /** Added to the clock. */
  skew = 0;
  paused = false;
  counters = { datagramsDropped: 0 };

  log = { ...silentLog, warn: (_, message) => this.warnings.push(message) };
  problems = testProblems(this.log);

  constructor(
    readonly source,
    readonly options = {},
  ) {}

  async start() {
    const { mode = 'follow', flush = mode === 'replay', saved = new Map() } = this.options;
    await this.source.start({
      pipeline: 'test',
      storeId: 'store',
      clock: {
        now: () => Date.now() + this.skew,
        after: (ms, callback) => systemClock.after(mode === 'follow' ? ms / FASTER : ms, callback),
      },
      log: this.log,
      problems: this.problems,
      counters: this.counters,
      mode,
      flush,
      saved,
      add: (partition) => this.partitions.push(partition),
      forget: (id) => this.forgotten.push(id),
      wake: () => {},
      fail: (error) => this.failures.push(error),
    });
    return this;
  }

  read() {
    for (const partition of this.paused ? [] : this.partitions) {
      for (let chunk = partition.peek(); chunk; chunk = partition.peek()) {
        if (chunk.type === 'fault') {
          this.faults.push(chunk);
          partition.consume(1, false);
          continue;
        }
        const end = chunk.last ? chunk.bytes.length : chunk.bytes.lastIndexOf('\n') + 1;
        for (const line of chunk.bytes.toString('utf8', 0, end).split('\n')) if (line) this.lines.push(line);
        partition.consume(end, end < chunk.bytes.length);
      }
    }
  }

  async until(holds) {
    for (const deadline = Date.now() + 20_000; this.read(), !holds();) {
      if (Date.now() > deadline) throw new Error(`gave up, having read ${JSON.stringify(this.lines.slice(-5))}`);
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
  }

  /** Waits for a line, and then until every partition has caught up. */
  reach(line) {
    return this.until(() => this.lines.includes(line) && this.partitions.every((one) => one.status() === 'end'));
  }

  async finish() {
    await this.until(() => this.partitions.every((partition) => partition.status() === 'finished'));
    await this.source.stop();
    return this;
  }

  /** The positions, as the store would return them. */
  get saved() {
    const saved = new Map(this.options.saved);
    for (const partition of this.partitions) saved.set(partition.id, JSON.parse(JSON.stringify(partition.position())));
    for (const id of this.forgotten) saved.delete(id);
    return saved;
  }
}

export const numbered = (from, to, word = 'line') =>
  Array.from({ length: to - from }, (_, at) => `${word} ${from + at} of a log that says little`);
export const textOf = (lines) => lines.map((line) => `${line}\n`).join('');
