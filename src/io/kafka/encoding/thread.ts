// The thread that encodes for all of a process's Kafka sinks. It runs only while there is much to write.
import { asBuffer } from '../../../base/bytes';
import { systemClock, type Cancel, type Clock } from '../../../base/clock';
import { messageOf } from '../../../base/errors';
import { MIB } from '../../../base/limits';
import { runningThreads } from '../../../base/running-threads';
import { Thread } from '../../../base/thread';
import type { Encoded, EncodingJob } from './job';

/** A write of this many bytes starts the thread, and a smaller one is worth its round trip once the thread runs. */
const [START_FROM_BYTES, USE_FROM_BYTES] = [4 * MIB, MIB];
/** In ms: how long the thread is kept with no work, how long it may owe an answer, and the wait after a failure. */
const [IDLE_MS, PATIENCE_MS, RETRY_MS] = [30_000, 20_000, 60_000];

type Worker = Pick<Thread<EncodingJob>, 'ask' | 'end' | 'load'>;

/** Its garbage is mostly buffers, which a small heap frees sooner. */
const startWorker = (): Worker =>
  new Thread('io/kafka/encoding/worker.js', { resourceLimits: { maxYoungGenerationSizeMb: 3 } });

export class EncodingThread {
  /** Why the thread failed, until another one has answered. */
  failure: string | undefined;
  private worker: Worker | undefined;
  private failedAt = -Infinity;
  private users = 0;
  private cancelTimer: Cancel | undefined;

  constructor(
    private readonly clock: Clock = systemClock,
    private readonly start = startWorker,
  ) {}

  /** The thread ends when its last user has called the returned function. */
  use(): () => void {
    let isUsed = true;
    this.users++;
    return () => {
      if (isUsed && --this.users === 0) this.end();
      isUsed = false;
    };
  }

  /** Whether a write of this many bytes should be encoded on the thread, by a pipeline that may use this many `threads`. */
  isWorthIt(bytes: number, threads: number): boolean {
    return bytes >= (this.worker ? USE_FROM_BYTES : START_FROM_BYTES) && 1 + runningThreads.screening < threads;
  }

  /** Resolves with undefined if the thread has failed. The job is then still whole, for the caller to do. */
  async encode(job: EncodingJob): Promise<Encoded | undefined> {
    if (this.users === 0 || this.clock.now() < this.failedAt + RETRY_MS) return undefined;
    let { worker } = this;
    try {
      worker = this.worker ??= this.start();
      runningThreads.encoding = 1;
      const answer = worker.ask<Encoded>(job);
      if (worker.load === 1) this.watch();
      const encoded = await answer;
      this.failure = undefined;
      this.watch();
      for (const batch of encoded.sets.flat()) batch.body = asBuffer(batch.body);
      return encoded;
    } catch (error) {
      if (worker === this.worker) this.fail(messageOf(error));
      return undefined;
    }
  }

  private watch(): void {
    this.cancelTimer?.();
    if (!this.worker) return;
    this.cancelTimer =
      this.worker.load === 0
        ? this.clock.after(IDLE_MS, () => this.end())
        : this.clock.after(PATIENCE_MS, () => this.fail(`it gave no answer for ${PATIENCE_MS / 1000} s`));
  }

  private fail(reason: string): void {
    this.failure = reason;
    this.failedAt = this.clock.now();
    this.end();
  }

  private end(): void {
    this.cancelTimer?.();
    void this.worker?.end();
    this.worker = undefined;
    runningThreads.encoding = 0;
  }
}

export const encodingThread = new EncodingThread();
