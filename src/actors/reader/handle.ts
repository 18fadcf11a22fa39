// A reader as the batch loop sees it: the messages to send it, and its last answer.
import type { BatchSize } from '../../base/batch-size';
import type { Problems } from '../../base/problems';
import type { Partition, PartitionStatus } from '../../io/source';
import type { Input } from '../../plan/plan';
import type { ReaderProgress, ReaderState, Spread, ToReader } from '../protocol';
import { ask, type Actor } from '../system';
import { LagTracker } from './lag';
import { Reader, type ReaderSetup } from './reader';

export interface PartitionReport {
  /** The name of its source in `sources`. */
  input?: string;
  /** The topic or file name. */
  source: string;
  partition: number;
  status: PartitionStatus | 'idle';
  /** What is left to read. */
  lag: number;
  unit: 'messages' | 'bytes';
  /** How long the oldest unread record has waited, in ms. */
  delay: number;
  watermark: number;
  /** The clock less the events' times, in the last batch that had events. */
  arrival: Spread | null;
}

/** A partition that has not reached its end for this long has a real backlog. In ms. */
const KEEPS_UP_FOR = 5000;

export class ReaderHandle {
  readonly lag = new LagTracker();
  /** Undefined until the reader has answered once. */
  progress: ReaderProgress | undefined;
  private readonly actor: Actor<ToReader>;
  private readonly problems: Problems;
  private backlogSince: number | undefined = -Infinity;
  /** What the reader was last told. */
  private paused = false;
  /** The position that was last saved, as JSON. */
  private savedPosition: string | undefined;

  constructor(
    private readonly setup: ReaderSetup,
    readonly partition: Partition,
    private readonly saved: ReaderState | undefined,
  ) {
    this.savedPosition = saved && JSON.stringify(saved.position);
    this.problems = setup.problems.scope();
    this.actor = new Reader({ ...setup, problems: this.problems }, partition, this.lag, saved).actor;
  }

  get input(): Input {
    return this.setup.input;
  }

  /** The partition's time. */
  get time(): number {
    return this.progress?.tick.time ?? this.saved?.time ?? this.saved?.newest ?? -Infinity;
  }

  /** The clock's time before which a `read` would get nothing, because the reader waits for a schema. */
  get waitsUntil(): number {
    return this.progress?.waitsUntil ?? -Infinity;
  }

  /** Whether the partition is at its end, or was a moment ago. Call it whenever the partition's status may have changed. */
  keepsUp(now: number): boolean {
    const status = this.partition.status();
    if (status === 'end' || status === 'pending') this.backlogSince = undefined;
    else this.backlogSince ??= now;
    return now - (this.backlogSince ?? now) < KEEPS_UP_FOR;
  }

  /** Resolves with what the reader added to the batch. */
  async read(room: BatchSize, watermarks: readonly number[]): Promise<BatchSize> {
    this.paused = false;
    this.progress = await ask<ToReader, ReaderProgress>(this.actor, (reply) => ({
      type: 'read',
      room,
      watermarks,
      reply,
    }));
    return this.progress.added;
  }

  /** Whether the reader's last tick is out of date. */
  isStale(paused: boolean): boolean {
    return this.progress?.status !== this.partition.status() || paused !== this.paused;
  }

  /** Resolves once the reader has sent a new tick. */
  async notify(paused: boolean): Promise<void> {
    this.paused = paused;
    this.progress = await ask<ToReader, ReaderProgress>(this.actor, (reply) => ({ type: 'status', paused, reply }));
  }

  /** Resolves once the reader has sent its events, with the state to save beside them. */
  async barrier(paused: boolean, last = false): Promise<ReaderState> {
    type Answer = ReaderProgress & { state: ReaderState };
    this.paused = paused;
    const answer = await ask<ToReader, Answer>(this.actor, (reply) => ({ type: 'barrier', paused, last, reply }));
    this.progress = answer;
    this.savedPosition = JSON.stringify(answer.state.position);
    return answer.state;
  }

  /** Whether there is something to save. */
  hasChanged(): boolean {
    return this.progress?.changed || this.savedPosition !== JSON.stringify(this.partition.position() ?? null);
  }

  /** Notes where the partition ends now, which tells how long its records wait. */
  sampleLag(now: number): void {
    this.lag.sample(this.partition, this.progress?.bytesRead ?? 0, now);
  }

  report(now: number): PartitionReport {
    const { partition, progress } = this;
    const { watermark, idle } = this.setup.input.time;
    const status = partition.status();
    this.sampleLag(now);
    return {
      input: partition.input,
      source: partition.source,
      partition: partition.number,
      status: status === 'end' && now >= (progress?.tick.endSince ?? Infinity) + idle ? 'idle' : status,
      lag: partition.lag() ?? 0,
      unit: partition.hasOffsets ? 'messages' : 'bytes',
      delay: this.lag.delay(now),
      watermark: this.time - watermark,
      arrival: progress?.arrival ?? null,
    };
  }

  stop(): void {
    this.actor.stop();
    this.problems.close();
  }
}
