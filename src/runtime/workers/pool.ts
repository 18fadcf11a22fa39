// The threads of `replay --workers`, as the main thread sees them: any may read a split, and each holds a shard.
import type { Batch } from '../../actors/batch';
import { packMail } from '../../actors/payload';
import { FatalError, messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import { Thread } from '../../base/thread';
import type { Rule } from '../../rules/rule';
import type { Keys, Standing, Turn } from '../keys';
import type { Job, SplitAnswer, SplitJob, ThreadSetup, TurnAnswer } from './jobs';

/** A split's garbage should fit, so that little of it is ever copied. */
const YOUNG_GENERATION_MB = 96;

/** A thread holds a shard, so nothing can go on without it. */
const fatally = (error: unknown): never => {
  throw new FatalError(messageOf(error));
};

export class WorkerPool implements Keys {
  standing: Standing;
  private readonly threads: Thread<Job>[];

  constructor(
    setup: ThreadSetup,
    private readonly rules: readonly Rule[],
    log: Log,
  ) {
    const options = { workerData: setup, resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB } };
    this.threads = Array.from({ length: setup.shards }, () => new Thread('runtime/workers/thread.js', options, log));
    this.standing = this.sum([]);
  }

  get size(): number {
    return this.threads.length;
  }

  read(job: SplitJob): Promise<SplitAnswer> {
    const idlest = this.threads.reduce((best, thread) => (thread.load < best.load ? thread : best));
    return idlest.ask<SplitAnswer>(job, [job.bytes.buffer]).catch(fatally);
  }

  async take(batch: Batch, turn: Turn): Promise<void> {
    // Kafka's messages are not split, so their mail is made in this thread.
    const all = [...batch.parcels, packMail(this.rules, batch.mail, this.size)];
    const answers = await Promise.all(
      this.threads.map((thread, shard) =>
        thread.ask<TurnAnswer>({ type: 'turn', parcels: all.map((parcels) => parcels[shard]), turn }),
      ),
    ).catch(fatally);
    for (const { written } of answers) batch.writer.adopt(written);
    this.standing = this.sum(answers.map(({ standing }) => standing));
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.threads.map((thread) => thread.ask({ type: 'close' }).finally(() => thread.end())));
  }

  private sum(all: Standing[]): Standing {
    return {
      closing: Math.max(...all.map(({ closing }) => closing)),
      horizon: Math.max(...all.map(({ horizon }) => horizon)),
      due: Math.min(...all.map(({ due }) => due)),
      actors: all.reduce((total, { actors }) => total + actors, 0),
      states: this.rules.map(({ index }) => all.reduce((total, { states }) => total + states[index], 0)),
    };
  }
}
