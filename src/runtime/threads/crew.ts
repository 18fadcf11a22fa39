// The threads of `replay --workers`, as the main thread sees them: any may read a split, and each holds a shard.
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Batch } from '../../actors/batch';
import { packMail } from '../../actors/parcel';
import type { Reply } from '../../actors/system';
import { FatalError, messageOf } from '../../errors';
import type { Log } from '../../log';
import type { Rule } from '../../rules/rule';
import type { Keys, Standing, Turn } from '../keys';
import type { FromThread, Job, SplitAnswer, SplitJob, ThreadSetup, TurnAnswer } from './jobs';

/** A split's garbage should fit, so that little of it is ever copied. */
const YOUNG_GENERATION_MB = 96;

class Thread {
  readonly waiting = new Map<number, Reply<unknown>>();
  private readonly worker: Worker;
  private asked = 0;
  private failure: Error | undefined;

  constructor(workerData: ThreadSetup, log: Log) {
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
    this.worker = new Worker(join(__dirname, 'thread.js'), { workerData, resourceLimits });
    this.worker.on('error', (error) => this.fail(messageOf(error))).on('exit', () => this.fail('it ended'));
    this.worker.on('message', (news: FromThread) => {
      if (news.type === 'warning') return log.warn(news.fields, news.message);
      const reply = this.waiting.get(news.id);
      this.waiting.delete(news.id);
      if (news.type === 'answer') reply?.resolve(news.answer);
      else reply?.reject(new FatalError(news.reason));
    });
  }

  ask<Answer>(job: Job): Promise<Answer> {
    return new Promise<unknown>((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      this.waiting.set(++this.asked, { resolve, reject });
      this.worker.postMessage({ id: this.asked, job }, job.type === 'split' ? [job.bytes.buffer] : []);
    }) as Promise<Answer>;
  }

  async close(): Promise<void> {
    await this.ask({ type: 'close' }).catch(() => {});
    await this.worker.terminate();
  }

  private fail(reason: string): void {
    this.failure ??= new FatalError(`a worker thread failed: ${reason}`);
    for (const reply of this.waiting.values()) reply.reject(this.failure);
    this.waiting.clear();
  }
}

export class Crew implements Keys {
  standing: Standing;
  private readonly threads: Thread[];

  constructor(
    setup: ThreadSetup,
    private readonly rules: readonly Rule[],
    log: Log,
  ) {
    this.threads = Array.from({ length: setup.shards }, () => new Thread(setup, log));
    this.standing = this.sum([]);
  }

  get size(): number {
    return this.threads.length;
  }

  read(job: SplitJob): Promise<SplitAnswer> {
    return this.threads.reduce((best, thread) => (thread.waiting.size < best.waiting.size ? thread : best)).ask(job);
  }

  async take(batch: Batch, turn: Turn): Promise<void> {
    // Kafka's messages are not split, so their mail is made in this thread.
    const all = [...batch.parcels, packMail(this.rules, batch.mail, this.size)];
    const answers = await Promise.all(
      this.threads.map((thread, shard) =>
        thread.ask<TurnAnswer>({ type: 'turn', parcels: all.map((parcels) => parcels[shard]), turn }),
      ),
    );
    for (const { written } of answers) batch.writer.adopt(written);
    this.standing = this.sum(answers.map(({ standing }) => standing));
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.close()));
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
