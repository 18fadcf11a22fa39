// A source's partitions and their readers, and what is saved of them.
import type { ReaderState } from '../actors/protocol';
import { ReaderHandle, type PartitionReport } from '../actors/reader/handle';
import type { ReaderSetup } from '../actors/reader/reader';
import { sheddingOf, type Shedding } from '../actors/reader/shedding/shedder';
import { FatalError } from '../base/errors';
import type { Partition, Source } from '../io/source';
import { nameIn, partitionKey } from '../store/keys';
import { pack, read } from '../store/snapshot';
import type { Store } from '../store/store';
import { WriteList } from '../store/write-list';
import type { EngineInput, InputCommit, InputContext } from './input';
import { ReadOrder } from './read-order';
import { ReaderChanges } from './reader-changes';

/** The stored states of readers, by partition id. */
export async function readersIn(store: Store): Promise<Map<string, ReaderState>> {
  return new Map((await store.keys(partitionKey())).map((key) => [nameIn(key), read<ReaderState>(store, key)!]));
}

export const ALL_TIME = { from: -Infinity, to: Infinity };

const SAMPLE_LAG_EVERY_MS = 10;

export class SourceCoordinator implements EngineInput {
  private context!: InputContext;
  private shedding: Shedding | undefined;
  /** By input. Its readers share one, because V8 gives each such copy a class of its own, which slows every reader. */
  private setups: ReaderSetup[] = [];
  private order: ReadOrder | undefined;
  private paused = false;
  private sampledAt = -Infinity;
  private finishing = false;
  private stopped = false;
  private readonly readers = new Map<string, ReaderHandle>();
  /** The order in which the readers came. They send their events in that order, whichever changed first. */
  private readonly serials = new Map<ReaderHandle, number>();
  private added = 0;
  private readonly changes = new ReaderChanges(['order', 'lag', 'stale', 'unsaved', 'backlog', 'unfinished']);
  /** Whether the last ticks said that the engine is paused. */
  private toldPaused = false;
  /** What the last run saved of each partition. */
  private states = new Map<string, ReaderState>();
  /** The partitions that the source has dropped. Their readers may still have events, and stop at the next barrier. */
  private forgotten: { id: string; reader: ReaderHandle | undefined }[] = [];

  constructor(private readonly source: Source) {}

  async start(context: InputContext): Promise<void> {
    const { plan, flow, store, storeId, mode, flush, range, clock, log, problems, wake, fail } = (this.context =
      context);
    this.shedding = sheddingOf(flow, mode);
    this.setups = plan.inputs.map((input) => ({
      ...context,
      input,
      shedding: this.shedding,
      range: range ?? ALL_TIME,
    }));
    this.order = new ReadOrder(plan);
    this.states = await readersIn(store);
    if (this.stopped) return;
    const starting = this.source.start({
      ...{ pipeline: plan.name, storeId, mode, flush, range, clock, log, problems, wake, fail },
      counters: context.counters,
      saved: new Map(Array.from(this.states, ([id, { position }]) => [id, position])),
      savedEpoch: (id) => this.states.get(id)?.epoch,
      add: (partition) => this.add(partition),
      forget: (id) => this.forget(id),
    });
    if (this.finishing) this.source.finish?.();
    await starting;
  }

  finish(): void {
    this.finishing = true;
    this.source.finish?.();
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.source.stop();
  }

  next(now: number, paused: boolean): ReaderHandle | undefined {
    this.sampleLag(now, paused);
    this.paused = paused;
    // A turn changes a reader, and the questions are asked again only once the turn is over.
    const reader = paused ? undefined : this.order?.next(this.changes.take('order'), now);
    if (reader) this.touch(reader);
    return reader;
  }

  readableAt(): number {
    return this.paused ? Infinity : (this.order?.readableAt ?? Infinity);
  }

  notReplayable(): ReaderHandle | undefined {
    return this.all().find(({ partition }) => partition.notReplayable && partition.peek());
  }

  async sendTicks(paused: boolean): Promise<void> {
    await Promise.all(this.stale(paused).map((reader) => reader.notify(paused).then(() => this.touch(reader))));
  }

  async barrier(paused: boolean): Promise<InputCommit> {
    const gone = this.forgotten.splice(0);
    const changed = [
      ...new Set([...this.changes.filter('unsaved', (reader) => reader.hasChanged()), ...this.stale(paused)]),
    ].sort((a, b) => this.serials.get(a)! - this.serials.get(b)!);
    const [states] = await Promise.all([
      Promise.all(changed.map((reader) => reader.barrier(paused))),
      Promise.all(gone.flatMap(({ reader }) => reader?.barrier(paused, true).then(() => reader.stop()) ?? [])),
    ]);
    for (const reader of changed) this.touch(reader);
    const writes = new WriteList();
    const positions = new Map<string, unknown>();
    for (const { id } of gone) writes.delete(partitionKey(id));
    changed.forEach(({ partition: { id } }, i) => {
      writes.put(partitionKey(id), pack(states[i]));
      positions.set(id, states[i].position);
    });
    return { writes, onSaved: () => void (positions.size > 0 && this.source.committed?.(positions)) };
  }

  hasBacklog(): boolean {
    return this.changes.some('backlog', ({ partition }) => partition.status() === 'backlog');
  }

  isFinished(): boolean {
    return !this.changes.some('unfinished', ({ partition }) => partition.status() !== 'finished');
  }

  hasChanged(): boolean {
    return this.forgotten.length > 0 || this.changes.some('unsaved', (reader) => reader.hasChanged());
  }

  reports(now: number): PartitionReport[] {
    return this.all().map((reader) => reader.report(now));
  }

  private all(): ReaderHandle[] {
    return [...this.readers.values()];
  }

  private stale(paused: boolean): ReaderHandle[] {
    if (paused !== this.toldPaused) for (const reader of this.readers.values()) this.touch(reader);
    this.toldPaused = paused;
    return this.changes.filter('stale', (reader) => reader.isStale(paused));
  }

  private touch(reader: ReaderHandle): void {
    if (this.serials.has(reader)) this.changes.touch(reader);
  }

  private add(partition: Partition): void {
    const { context } = this;
    const { id } = partition;
    if (this.readers.has(id)) return context.fail(new FatalError(`the source gave the partition ${id} twice`));
    const setup = this.setups.find(({ input }) => input.name === partition.input)!;
    const reader = new ReaderHandle(setup, partition, this.states.get(id));
    this.readers.set(id, reader);
    this.serials.set(reader, this.added++);
    if (partition.onChange) partition.onChange(() => this.touch(reader));
    else this.changes.poll(reader);
    this.touch(reader);
    context.wake();
  }

  private forget(id: string): void {
    const reader = this.readers.get(id);
    if (reader) for (const each of [this.serials, this.order!, this.changes]) each.delete(reader);
    this.forgotten.push({ id, reader });
    this.readers.delete(id);
    this.states.delete(id);
    this.context.wake();
  }

  /** Notes how long records have waited. Records that came while the source was paused or unreachable are never shed. */
  private sampleLag(now: number, paused: boolean): void {
    const grace = this.shedding?.grace;
    if (now - this.sampledAt < SAMPLE_LAG_EVERY_MS && !paused && !grace?.excused) return;
    this.sampledAt = now;
    for (const reader of this.changes.take('lag')) reader.sampleLag(now);
    if (!grace) return;
    const readers = this.all();
    grace.review(
      readers.map(({ lag }) => lag),
      paused || readers.some(({ partition }) => partition.status() === 'unreachable'),
    );
  }
}
