// A worker thread that answers jobs: the side that asks, and the side that serves.
import { parentPort, Worker, type WorkerOptions } from 'node:worker_threads';
import { messageOf } from './errors';
import { silentLog, type Log } from './log';

type FromThread =
  | { type: 'answer'; id: number; answer: unknown }
  | { type: 'failure'; id: number; reason: string }
  | { type: 'warning'; fields: object; message: string };

export class Thread<Job> {
  private readonly waiting = new Map<number, { resolve(answer: unknown): void; reject(error: Error): void }>();
  private readonly worker: Worker;
  private asked = 0;
  private failure: Error | undefined;

  /** `script` is a path within dist/. It is found from src/ too, which a thread cannot load. */
  constructor(script: string, options: WorkerOptions, log = silentLog) {
    // Some of the embedding program's flags, such as --input-type, would stop a thread from starting.
    this.worker = new Worker(`${__dirname}/../../dist/${script}`, { ...options, execArgv: [] });
    this.worker.on('error', (error) => this.fail(messageOf(error))).on('exit', () => this.fail('it ended'));
    this.worker.on('message', (news: FromThread) => {
      if (news.type === 'warning') return log.warn(news.fields, news.message);
      const reply = this.waiting.get(news.id);
      this.waiting.delete(news.id);
      if (news.type === 'answer') reply?.resolve(news.answer);
      else reply?.reject(new Error(news.reason));
    });
  }

  /** How many jobs it has yet to answer. */
  get load(): number {
    return this.waiting.size;
  }

  get hasEnded(): boolean {
    return this.failure !== undefined;
  }

  /** `memory` is handed over, and not copied. */
  ask<Answer>(job: Job, memory: ArrayBuffer[] = []): Promise<Answer> {
    return new Promise<unknown>((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      this.waiting.set(++this.asked, { resolve, reject });
      this.worker.postMessage({ id: this.asked, job }, memory);
    }) as Promise<Answer>;
  }

  async end(): Promise<void> {
    this.fail('it ended');
    await this.worker.terminate();
  }

  private fail(reason: string): void {
    this.failure ??= new Error(`a worker thread failed: ${reason}`);
    for (const reply of this.waiting.values()) reply.reject(this.failure);
    this.waiting.clear();
  }
}

const tell = (news: FromThread, memory: ArrayBuffer[] = []): void => parentPort!.postMessage(news, memory);

/** Within a thread: its warnings go to the log of the side that asks. */
export const threadLog: Log = { ...silentLog, warn: (fields, message) => tell({ type: 'warning', fields, message }) };

/** Within a thread. What `work` puts in `memory` is handed over with its answer. */
export function serve<Job>(work: (job: Job, memory: ArrayBuffer[]) => unknown): void {
  parentPort!.on('message', async ({ id, job }: { id: number; job: Job }) => {
    const memory: ArrayBuffer[] = [];
    try {
      tell({ type: 'answer', id, answer: await work(job, memory) }, memory);
    } catch (error) {
      tell({ type: 'failure', id, reason: messageOf(error) });
    }
  });
}
