// Starts threads that screen input while the readers are busy, and ends them once they have had no work for a while.
import { availableParallelism } from 'node:os';
import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import { suitsColumns } from '../../actors/reader/columns/column-reader';
import type { ScreenJob } from '../../actors/reader/screening/screener';
import type { Screeners, Ticket } from '../../actors/reader/screening/screeners';
import { messageOf } from '../../base/errors';
import { KIB } from '../../base/limits';
import type { Log } from '../../base/log';
import { runningThreads } from '../../base/running-threads';
import { threadsOf } from '../../config/flow-schema';
import type { Pipeline } from '../../config/schema';
import type { Input } from '../../plan/plan';
import type { Prepared } from '../../plan/prepare';
import {
  fingerprintOf,
  FREE,
  PLACE_BYTES,
  PLACES,
  TAKEN,
  type Answer,
  type Offer,
  type ScreenSetup,
} from './screen-protocol';

/**
 * All in ms. A thread must load and compile the rules first. So threads start only for a backlog that would take several
 * times as long, or once reading has kept the main thread half busy for that long.
 */
const WORTH_STARTING = 2000;
const WORTH_PER_RULE = 3;
/** Reading is slow until V8 has compiled it, so its speed is believed only after this long. */
const MEASURED_AFTER = 400;
const END_AFTER = 30_000;
/** After this long, the reader does a job itself. */
const LONGEST_WAIT = 100;
/** With fewer cores, the garbage collector and the sinks need the second core as much as the readers do. */
const FEWEST_CORES = 3;
/** A thread's garbage is short-lived, and its rules are all that it keeps. */
const YOUNG_GENERATION_MB = 16;

const SCREENED_FORMATS = ['json', 'csv', 'syslog', 'access', 'zeek', 'logfmt', 'cef', 'regex'];

interface Thread {
  worker: Worker;
  port: MessagePort;
  handled: Int32Array;
  offered: number;
  isReady: boolean;
}

const sharedInts = (length: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * length));

export class ScreenPool implements Screeners {
  readonly pieceBytes = 64 * KIB;
  private threads: Thread[] = [];
  private readonly claims = sharedInts(PLACES);
  /** By place. An answer stays until its ticket takes it, or the place is used again. */
  private readonly answers: (Answer | undefined)[] = [];
  /** It exists while there are threads. */
  private memory: SharedArrayBuffer | undefined;
  private serial = 0;
  private span = { start: 0, spent: 0, waiting: 0 };
  private timer: NodeJS.Timeout | undefined;
  private isOff = false;

  private constructor(
    private readonly pipeline: Pipeline,
    private readonly prepared: Prepared,
    private readonly size: number,
    private readonly log: Log,
  ) {}

  /** Undefined if the pipeline is to use one thread. It starts no thread yet. */
  static of(pipeline: Pipeline, prepared: Prepared, log: Log): ScreenPool | undefined {
    const size = threadsOf(prepared.options.flow) - 1;
    if (prepared.options.flow.threads === undefined && availableParallelism() < FEWEST_CORES) return undefined;
    const needsMainThread = prepared.plan.inputs.some(({ format }) => format.type === 'function');
    return size > 0 && !needsMainThread ? new ScreenPool(pipeline, prepared, size, log) : undefined;
  }

  /** Columns on the main thread are quicker than handing their records over. */
  suit(input: Input): boolean {
    const { format, computed, metadata, timeSlot, sigma, index } = input;
    const { tables, functions } = this.prepared.options;
    const hasOwnData = Object.keys({ ...tables, ...functions }).length > 0;
    return (
      SCREENED_FORMATS.includes(format.type) &&
      !suitsColumns(input) &&
      timeSlot !== undefined &&
      computed.every(({ isLazy }) => isLazy) &&
      Object.keys(metadata).every((name) => name === '$input' || name === '$time') &&
      !(hasOwnData && sigma?.inputs.includes(index))
    );
  }

  isReady(): boolean {
    return this.threads.some(({ isReady }) => isReady);
  }

  noteLoad(spent: number, waiting: number): void {
    if (this.isOff || this.threads.length > 0 || runningThreads.encoding >= this.size) return;
    const now = performance.now();
    const worth = WORTH_STARTING + WORTH_PER_RULE * this.prepared.plan.rules.length;
    if (now - this.span.start > 2 * worth) this.span = { start: now - spent, spent: 0, waiting };
    const { span } = this;
    span.spent += spent;
    // One slow turn, as in a garbage collection, must not count for much.
    span.waiting += (waiting - span.waiting) * Math.min((4 * spent) / MEASURED_AFTER, 1);
    if (span.spent >= worth || (span.spent >= MEASURED_AFTER && Math.min(waiting, span.waiting) >= worth)) this.start();
  }

  offer({ bytes: given, ...job }: ScreenJob): Ticket | undefined {
    const { claims, answers } = this;
    const loadOf = ({ isReady, offered, handled }: Thread): number =>
      isReady ? (offered - Atomics.load(handled, 0)) | 0 : Infinity;
    const thread = this.threads.reduce((best, each) => (loadOf(each) < loadOf(best) ? each : best));
    const serial = (this.serial % 2 ** 30) + 1;
    const place = serial % PLACES;
    if (loadOf(thread) >= PLACES || given.length > PLACE_BYTES) return undefined;
    // The place's last job is taken back, unless a thread is reading its bytes.
    const claim = Atomics.load(claims, place);
    if (claim === TAKEN || Atomics.compareExchange(claims, place, claim, FREE) !== claim) return undefined;
    this.serial = serial;
    const bytes = new Uint8Array(this.memory!, place * PLACE_BYTES, given.length);
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).fill(given);
    answers[place] = undefined;
    Atomics.store(claims, place, serial);
    thread.offered++;
    thread.port.postMessage({ serial, job, length: bytes.length } satisfies Offer);
    this.timer!.refresh();
    const answer: Ticket['answer'] = () => {
      this.receive();
      // A later job may have put other bytes in the place.
      const isCurrent = answers[place]?.serial === serial && (this.serial - serial + 2 ** 30) % 2 ** 30 < PLACES;
      return isCurrent ? { bytes, screened: answers[place]!.screened } : undefined;
    };
    return {
      withdraw: () => Atomics.compareExchange(claims, place, serial, FREE) === serial,
      answer,
      wait: () => void (answer() || !thread.isReady || Atomics.wait(claims, place, TAKEN, LONGEST_WAIT)),
    };
  }

  async close(): Promise<void> {
    this.isOff = true;
    await this.end();
  }

  private receive(): void {
    for (const { port } of this.threads)
      for (let posted; (posted = receiveMessageOnPort(port));) {
        const answer = posted.message as Answer;
        this.answers[answer.serial % PLACES] = answer;
      }
  }

  private start(): void {
    const { functions = {}, ...pipeline } = this.pipeline;
    const fingerprint = fingerprintOf(this.prepared.plan);
    const memory = (this.memory = new SharedArrayBuffer(PLACES * PLACE_BYTES));
    this.claims.fill(FREE);
    this.timer = setTimeout(() => void this.end(), END_AFTER).unref();
    try {
      for (let i = 0; i < this.size - runningThreads.encoding; i++) {
        const { port1: port, port2 } = new MessageChannel();
        const handled = sharedInts(1);
        const workerData: ScreenSetup = {
          pipeline: { ...pipeline, sinks: undefined, tests: undefined },
          functions: Object.keys(functions),
          ...{ port: port2, memory, claims: this.claims, handled },
        };
        const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
        // Some of the embedding program's flags, such as --input-type, would stop a thread from starting.
        const options = { workerData, transferList: [port2], resourceLimits, execArgv: [] };
        const worker = new Worker(`${__dirname}/../../../dist/runtime/workers/screen-thread.js`, options);
        const thread: Thread = { worker, port, handled, offered: 0, isReady: false };
        this.threads.push(thread);
        runningThreads.screening++;
        worker.on('error', (error) => this.giveUp(messageOf(error)));
        worker.once('message', (own: string) => {
          if (own === fingerprint) thread.isReady = this.threads.includes(thread);
          else this.giveUp('a Sigma file has changed since the start');
        });
      }
      this.log.debug({ threads: this.threads.length }, 'starting threads that screen the input');
    } catch (error) {
      this.giveUp(messageOf(error));
    }
  }

  private giveUp(reason: string): void {
    if (!this.isOff)
      this.log.warn({ reason }, 'worker threads cannot help, so the main thread reads alone until a restart');
    void this.close();
  }

  private async end(): Promise<void> {
    const threads = this.threads.splice(0);
    runningThreads.screening -= threads.length;
    clearTimeout(this.timer);
    this.answers.length = 0;
    this.memory = undefined;
    for (const thread of threads) {
      thread.isReady = false;
      thread.port.close();
    }
    await Promise.allSettled(threads.map(({ worker }) => worker.terminate()));
  }
}
