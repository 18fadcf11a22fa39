// A worker thread that answers jobs. `Thread` is the caller's side, and `serve` is the worker's side.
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

  /** `script` is a path within dist/. Code that runs from src/ also uses dist/, as a thread cannot load TypeScript. */
  constructor(script: string, options: WorkerOptions, log = silentLog) {
    // Some of the embedding program's flags, such as --input-type, would stop a thread from starting.
    this.worker = new Worker(`${__dirname}/../../dist/${script}`, { ...options, execArgv: [] });
    this.worker.on('error', (error) => this.fail(messageOf(error))).on('exit', () => this.fail('it ended'));
    this.worker.on('message', (posted: FromThread) => {
      if (posted.type === 'warning') return log.warn(posted.fields, posted.message);
      const reply = this.waiting.get(posted.id);
      this.waiting.delete(posted.id);
      if (posted.type === 'answer') reply?.resolve(posted.answer);
      else reply?.reject(new Error(posted.reason));
    });
  }

  /** How many jobs the thread has not answered yet. */
  get load(): number {
    return this.waiting.size;
  }

  get hasEnded(): boolean {
    return this.failure !== undefined;
  }

  /** `memory` is transferred to the thread, not copied. */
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

const post = (posted: FromThread, memory: ArrayBuffer[] = []): void => parentPort!.postMessage(posted, memory);

/** For use inside a worker thread. Sends warnings to the caller's log. */
export const threadLog: Log = { ...silentLog, warn: (fields, message) => post({ type: 'warning', fields, message }) };

/** For use inside a worker thread. The buffers that `work` adds to `memory` are transferred with its answer. */
export function serve<Job>(work: (job: Job, memory: ArrayBuffer[]) => unknown): void {
  parentPort!.on('message', async ({ id, job }: { id: number; job: Job }) => {
    const memory: ArrayBuffer[] = [];
    try {
      post({ type: 'answer', id, answer: await work(job, memory) }, memory);
    } catch (error) {
      post({ type: 'failure', id, reason: messageOf(error) });
    }
  });
}
