// The threads of `replay --workers`, as the main thread sees them: any thread may read a split, and each owns a shard.
import type { KeyedBatch } from '../../actors/key/keyed-batch';
import type { openKeys } from '../../actors/key/open-keys';
import type { Keys } from '../../actors/key/shard';
import { packEvents } from '../../actors/payload';
import type { BatchHeader, ShardStatus, ToTrigger } from '../../actors/protocol';
import type { Address } from '../../actors/system';
import { Trigger } from '../../actors/trigger/trigger';
import { FatalError, messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import { Thread } from '../../base/thread';
import type { Plan } from '../../plan/plan';
import type { BatchAnswer, Job, RangeAnswer, RangeJob, SplitAnswer, SplitJob, ThreadSetup } from './jobs';

/** A split's garbage should fit in the young generation, so that the garbage collector copies little. */
const YOUNG_GENERATION_MB = 96;

/** Each thread owns a shard, so the run cannot continue if a thread fails. */
const fatally = (error: unknown): never => {
  throw new FatalError(messageOf(error));
};

export class WorkerPool implements Keys {
  status: ShardStatus;
  private trigger!: Address<ToTrigger>;
  private readonly threads: Thread<Job>[];

  constructor(
    setup: ThreadSetup,
    private readonly plan: Plan,
    log: Log,
  ) {
    const options = { workerData: setup, resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB } };
    this.threads = Array.from({ length: setup.shards }, () => new Thread('runtime/workers/thread.js', options, log));
    this.status = this.sum([]);
  }

  get size(): number {
    return this.threads.length;
  }

  readRange(job: RangeJob): Promise<RangeAnswer | undefined> {
    return this.idlest().ask(job, [job.memory.buffer]);
  }

  read(job: SplitJob): Promise<SplitAnswer> {
    return this.idlest().ask<SplitAnswer>(job, [job.bytes.buffer]).catch(fatally);
  }

  /** The trigger in this thread has no latches: it collects the records that the threads' triggers have written. */
  readonly openKeys: typeof openKeys = async (setup) => ({
    keys: this,
    trigger: (this.trigger = new Trigger(setup).actor),
  });

  async countDue(ticks: BatchHeader['ticks'], last: boolean, enough: number): Promise<number> {
    const { dues, lateDues } = this.status;
    if (!last && ticks.every(({ watermark }, i) => watermark < Math.min(dues[i], lateDues[i]))) return 0;
    const job: Job = { type: 'count', ticks, last, enough: enough / this.size };
    const counts = await Promise.all(this.threads.map((thread) => thread.ask<number>(job))).catch(fatally);
    return counts.reduce((sum, count) => sum + count);
  }

  async run(batch: KeyedBatch, header: BatchHeader): Promise<void> {
    // Kafka's messages and tiny files are not split, so their events are packed in this thread.
    const all = [...batch.payloads, packEvents(this.plan.rules, batch, this.size)];
    const answers = await Promise.all(
      this.threads.map((thread, shard) =>
        thread.ask<BatchAnswer>({ type: 'batch', payloads: all.map((payloads) => payloads[shard]), header }),
      ),
    ).catch(fatally);
    for (const { written } of answers) this.trigger.send({ type: 'records', written });
    this.status = this.sum(answers.map(({ status }) => status));
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.threads.map((thread) => thread.ask({ type: 'close' }).finally(() => thread.end())));
  }

  private idlest(): Thread<Job> {
    return this.threads.reduce((best, thread) => (thread.load < best.load ? thread : best));
  }

  private sum(all: ShardStatus[]): ShardStatus {
    const byTimeline = (pick: typeof Math.min, part: 'drains' | 'dues' | 'lateDues'): number[] =>
      this.plan.timelines.map((_, timeline) => pick(...all.map((status) => status[part][timeline])));
    return {
      closing: Math.max(...all.map(({ closing }) => closing)),
      drains: byTimeline(Math.max, 'drains'),
      dues: byTimeline(Math.min, 'dues'),
      lateDues: byTimeline(Math.min, 'lateDues'),
      actors: all.reduce((total, { actors }) => total + actors, 0),
      states: this.plan.rules.map(({ index }) => all.reduce((total, { states }) => total + states[index], 0)),
    };
  }
}
