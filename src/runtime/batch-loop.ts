// The batch loop: it gathers a batch, commits it, and gathers the next while that commit is being saved.
// An engine runs one, with or without worker threads, and so does each task of a cluster.
import { emptySize, grow, isBelow, limitOf, roomLeft, type BatchSize } from '../base/batch-size';
import type { Clock } from '../base/clock';
import { Signal } from '../base/signal';
import type { FlowOptions } from '../config/flow-schema';
import { BatchSizer, type Durations } from './flow/batch-sizer';

export interface Readable {
  /** Reads a chunk or so, within `room`. Resolves with what it added to the batch. */
  read(room: BatchSize, watermarks: readonly number[]): Promise<BatchSize>;
}

/** What a loop reads. */
export interface Stage {
  /** By timeline, the time before which events are late. */
  watermarks(): readonly number[];
  /** What to read now, if anything. */
  next(now: number): Readable | undefined;
  /** Called when there is nothing to read. */
  review(batch: Batch): Promise<Review>;
}

export interface Review {
  /** The input has ended, so the batch ends at once. */
  ended: boolean;
  /** Whether there is something to commit. */
  hasNews: boolean;
  /** Whether more events are on their way, and may be read. */
  expectsMore: boolean;
  /** The least time between two commits, in ms. */
  interval: number;
  /** The clock's time at which to review again, if nothing happens before. */
  recheckAt: number;
}

export interface Batch {
  readonly size: BatchSize;
  readonly limit: BatchSize;
  /** The time spent reading, in ms. */
  reading: number;
}

/** A commit that has been worked out, and not yet saved. */
export interface PreparedCommit {
  /** More could have been read. */
  hasBacklog: boolean;
  save(): Promise<void>;
  /** Called once it is saved. */
  announce(durations: Durations): void;
}

/** A backlog is read for at least this long before a commit, however short the trigger. */
const LEAST_READ_MS = 10;

export class BatchLoop {
  readonly sizer: BatchSizer;
  /** The write of the last commit, while it is under way. It rejects if the write fails. */
  saving: Promise<void> | undefined;
  stopping = false;
  failure: { error: unknown } | undefined;
  private readonly signal: Signal;
  private committedAt = -Infinity;

  constructor(
    private readonly flow: FlowOptions,
    private readonly clock: Clock,
  ) {
    this.sizer = new BatchSizer(flow);
    this.signal = new Signal(clock);
  }

  /** Whether the loop has nothing to do until it is woken or time passes. */
  get isQuiet(): boolean {
    return this.signal.waiting && !this.saving;
  }

  readonly wake = (): void => this.signal.raise();

  /** Ends the current batch. */
  stop(): void {
    this.stopping = true;
    this.wake();
  }

  /** Makes the loop's next step throw, so that nothing more is saved. */
  readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.wake();
  };

  throwIfFailed(): void {
    if (this.failure) throw this.failure.error;
  }

  async sleep(until: number): Promise<void> {
    if (!this.failure) await this.signal.wait(until);
    this.throwIfFailed();
  }

  newBatch(events = this.sizer.size): Batch {
    return { size: emptySize(), limit: limitOf(events), reading: 0 };
  }

  /** Fills a batch until it is time to commit. */
  async gather(stage: Stage, batch: Batch): Promise<void> {
    const { clock } = this;
    let readUntil = Infinity;
    // A full batch does not wait for the trigger: that would cap the speed at which a backlog is read.
    while (!this.stopping && hasRoom(batch)) {
      this.throwIfFailed();
      this.signal.clear();
      const now = clock.now();
      // While the last commit is being saved, this one cannot start, and may as well grow.
      if (now >= readUntil && !this.saving) return;
      const readable = stage.next(now);
      if (readable) {
        if (readUntil === Infinity) readUntil = now + Math.max(this.flow.trigger, LEAST_READ_MS);
        await this.read(readable, batch, stage.watermarks());
        continue;
      }
      const { ended, hasNews, expectsMore, interval, recheckAt } = await stage.review(batch);
      const commitAt = expectsMore && readUntil < Infinity ? readUntil : this.committedAt + interval;
      const canCommit = hasNews && !this.saving;
      if (ended || (canCommit && commitAt <= now)) return;
      await this.sleep(Math.min(canCommit ? commitAt : Infinity, recheckAt));
    }
  }

  async read(readable: Readable, batch: Batch, watermarks: readonly number[]): Promise<void> {
    const began = this.clock.now();
    grow(batch.size, await readable.read(roomLeft(batch.size, batch.limit), watermarks));
    batch.reading += this.clock.now() - began;
  }

  /** Resolves once the commit's write has started, so that the next batch is read while it is under way. */
  async commit(batch: Batch, prepare: () => Promise<PreparedCommit>): Promise<void> {
    const { clock } = this;
    const asked = (this.committedAt = clock.now());
    // Actors read the store, so it must hold the commit before.
    await this.saving;
    this.throwIfFailed();
    const began = clock.now();
    const commit = await prepare();
    this.throwIfFailed();
    const prepared = clock.now();
    this.saving = commit.save().then(() => {
      const now = clock.now();
      const durations = { read: batch.reading, wait: began - asked, process: prepared - began, save: now - prepared };
      this.saving = undefined;
      this.sizer.learn(batch.size.events, durations, commit.hasBacklog || !hasRoom(batch), now);
      commit.announce(durations);
      this.wake();
    });
    this.saving.catch(this.fail);
  }
}

export const hasRoom = ({ size, limit }: Batch): boolean => isBelow(size, limit);
