// The source's partitions and their readers: which one reads next, and what is saved of them.
import type { PartitionReport } from '../actors/protocol';
import { Reader, type ReaderSetup, type ReaderState } from '../actors/reader/reader';
import type { Clock } from '../base/clock';
import { FatalError } from '../base/errors';
import type { Log } from '../base/log';
import type { Partition, SourceHost } from '../io/source';
import type { Plan } from '../plan/plan';
import type { PartitionTick } from '../rules/watermark';
import { nameIn, partitionKey } from '../store/keys';
import { pack, read } from '../store/snapshot';
import type { Changes, Store } from '../store/store';
import type { Inflow } from './input';

/** How far ahead in event time a reader may get of one that has a backlog: a minute beyond the watermark's own delay. */
export const mostAheadIn = ({ inputs }: Plan): number => 60_000 + Math.max(...inputs.map(({ time }) => time.watermark));

/** By partition. */
export async function readersIn(store: Store): Promise<Map<string, ReaderState>> {
  return new Map((await store.keys(partitionKey())).map((key) => [nameIn(key), read<ReaderState>(store, key)!]));
}

const LOOK_EVERY_MS = 10;

/** Each reader adds its own input. */
export type IntakeSetup = Omit<ReaderSetup, 'input'> & { plan: Plan };

type Host = Pick<SourceHost, 'storeId' | 'mode' | 'flush' | 'range' | 'wake' | 'fail'>;

export class Intake implements SourceHost, Inflow {
  readonly pipeline: string;
  readonly clock: Clock;
  readonly log: Log;
  readonly storeId!: string;
  readonly mode!: Host['mode'];
  readonly flush!: boolean;
  readonly range!: Host['range'];
  readonly wake!: Host['wake'];
  readonly fail!: Host['fail'];
  readonly saved = new Map<string, unknown>();
  private readonly mostAhead: number;
  private lookedAt = -Infinity;
  private readonly readers = new Map<string, Reader>();
  /** What the run before saved of each partition. */
  private readonly states = new Map<string, ReaderState>();
  private readonly forgotten = new Map<string, Reader | undefined>();

  private constructor(
    private readonly setup: IntakeSetup,
    host: Host,
  ) {
    this.pipeline = setup.plan.name;
    this.clock = setup.clock;
    this.log = setup.log;
    this.mostAhead = mostAheadIn(setup.plan);
    Object.assign(this, host);
  }

  static async open(store: Store, setup: IntakeSetup, host: Host): Promise<Intake> {
    const intake = new Intake(setup, host);
    for (const [id, state] of await readersIn(store)) {
      intake.states.set(id, state);
      intake.saved.set(id, state.position);
    }
    return intake;
  }

  add(partition: Partition): void {
    const { id } = partition;
    if (this.readers.has(id)) return this.fail(new FatalError(`the source gave the partition ${id} twice`));
    const input = this.setup.plan.inputs.find(({ name }) => name === partition.input)!;
    this.readers.set(id, new Reader({ ...this.setup, input }, partition, this.states.get(id)));
    this.wake();
  }

  forget(id: string): void {
    // Its reader may be at work, and is stopped at the commit.
    this.forgotten.set(id, this.readers.get(id) ?? this.forgotten.get(id));
    this.readers.delete(id);
    this.states.delete(id);
    this.wake();
  }

  /** Of those that have something to read, the one furthest behind in event time. It waits if it is far ahead of another. */
  next(): Reader | undefined {
    let next: Reader | undefined;
    let slowest = Infinity;
    for (const reader of this.readers.values()) {
      if (reader.partition.status() !== 'backlog') continue;
      slowest = Math.min(slowest, reader.newest);
      if ((!next || reader.newest < next.newest) && reader.partition.peek()) next = reader;
    }
    return next && next.newest <= slowest + this.mostAhead ? next : undefined;
  }

  /** Notes how long records have waited. Those that came while the source was paused or out of reach are never shed. */
  look(now: number, paused: boolean): void {
    const grace = this.setup.shedding?.grace;
    if (now - this.lookedAt < LOOK_EVERY_MS && !paused && !grace?.excused) return;
    this.lookedAt = now;
    const readers = [...this.readers.values()];
    for (const reader of readers) reader.look(now);
    grace?.review(
      readers.map(({ waiting }) => waiting),
      paused || readers.some(({ partition }) => partition.status() === 'unreachable'),
    );
  }

  /** One that holds events which a stop would lose. */
  fleeting(): Reader | undefined {
    return [...this.readers.values()].find(({ partition }) => partition.notReplayable && partition.peek());
  }

  hasBacklog(): boolean {
    return this.partitions().some((partition) => partition.status() === 'backlog');
  }

  isFinished(): boolean {
    return this.partitions().every((partition) => partition.status() === 'finished');
  }

  hasChanged(): boolean {
    return this.forgotten.size > 0 || [...this.readers.values()].some((reader) => reader.hasChanged());
  }

  view(now: number): PartitionReport[] {
    return Array.from(this.readers.values(), (reader) => reader.view(now));
  }

  ticks(now: number, paused: boolean): PartitionTick[] {
    const readers = [...this.readers.values()];
    if (this.mode !== 'replay') return readers.map((reader) => reader.tick(now, paused));
    // In a replay nothing is idle, and a finished partition holds nothing back.
    return readers.filter(({ partition }) => partition.status() !== 'finished').map((reader) => reader.tick(now, true));
  }

  newest(): number {
    return [...this.readers.values()].reduce((newest, reader) => Math.max(newest, reader.newest), -Infinity);
  }

  /** Returns the positions that changed. */
  save(changes: Changes): Map<string, unknown> {
    const positions = new Map<string, unknown>();
    for (const [id, reader] of this.forgotten) {
      reader?.stop();
      changes.delete(partitionKey(id));
    }
    this.forgotten.clear();
    for (const [id, reader] of this.readers) {
      if (!reader.hasChanged()) continue;
      const state = reader.save();
      changes.put(partitionKey(id), pack(state));
      positions.set(id, state.position);
    }
    return positions;
  }

  private partitions(): Partition[] {
    return Array.from(this.readers.values(), ({ partition }) => partition);
  }
}
