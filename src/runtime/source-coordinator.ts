// A source's partitions and their readers, and what is saved of them.
import type { ReaderState } from '../actors/protocol';
import { ReaderHandle, type PartitionReport } from '../actors/reader/handle';
import { sheddingOf, type Shedding } from '../actors/reader/shedding/shedder';
import { FatalError } from '../base/errors';
import type { Partition, Source } from '../io/source';
import { nameIn, partitionKey } from '../store/keys';
import { pack, read } from '../store/snapshot';
import type { Store } from '../store/store';
import { WriteList } from '../store/write-list';
import type { EngineInput, InputCommit, InputContext } from './input';
import { ReadOrder } from './read-order';

/** The stored states of readers, by partition id. */
export async function readersIn(store: Store): Promise<Map<string, ReaderState>> {
  return new Map((await store.keys(partitionKey())).map((key) => [nameIn(key), read<ReaderState>(store, key)!]));
}

export const ALL_TIME = { from: -Infinity, to: Infinity };

const SAMPLE_LAG_EVERY_MS = 10;

export class SourceCoordinator implements EngineInput {
  private context!: InputContext;
  private shedding: Shedding | undefined;
  private order: ReadOrder | undefined;
  private paused = false;
  private sampledAt = -Infinity;
  private finishing = false;
  private stopped = false;
  private readonly readers = new Map<string, ReaderHandle>();
  /** What the last run saved of each partition. */
  private states = new Map<string, ReaderState>();
  /** The partitions that the source has dropped. Their readers may still have events, and stop at the next barrier. */
  private forgotten: { id: string; reader: ReaderHandle | undefined }[] = [];

  constructor(private readonly source: Source) {}

  async start(context: InputContext): Promise<void> {
    const { plan, flow, store, storeId, mode, flush, range, clock, log, problems, wake, fail } = (this.context =
      context);
    this.shedding = sheddingOf(flow, mode);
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
    return paused ? undefined : this.order?.next(this.readers.values(), now);
  }

  readableAt(): number {
    return this.paused ? Infinity : (this.order?.readableAt ?? Infinity);
  }

  notReplayable(): ReaderHandle | undefined {
    return this.all().find(({ partition }) => partition.notReplayable && partition.peek());
  }

  async sendTicks(paused: boolean): Promise<void> {
    await Promise.all(this.all().flatMap((reader) => (reader.isStale(paused) ? reader.notify(paused) : [])));
  }

  async barrier(paused: boolean): Promise<InputCommit> {
    const gone = this.forgotten.splice(0);
    const changed = this.all().filter((reader) => reader.hasChanged() || reader.isStale(paused));
    const [states] = await Promise.all([
      Promise.all(changed.map((reader) => reader.barrier(paused))),
      Promise.all(gone.flatMap(({ reader }) => reader?.barrier(paused, true).then(() => reader.stop()) ?? [])),
    ]);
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
    return this.all().some(({ partition }) => partition.status() === 'backlog');
  }

  isFinished(): boolean {
    return this.all().every(({ partition }) => partition.status() === 'finished');
  }

  hasChanged(): boolean {
    return this.forgotten.length > 0 || this.all().some((reader) => reader.hasChanged());
  }

  reports(now: number): PartitionReport[] {
    return this.all().map((reader) => reader.report(now));
  }

  private all(): ReaderHandle[] {
    return [...this.readers.values()];
  }

  private add(partition: Partition): void {
    const { context, shedding } = this;
    const { id } = partition;
    if (this.readers.has(id)) return context.fail(new FatalError(`the source gave the partition ${id} twice`));
    const input = context.plan.inputs.find(({ name }) => name === partition.input)!;
    const setup = { ...context, input, shedding, range: context.range ?? ALL_TIME };
    this.readers.set(id, new ReaderHandle(setup, partition, this.states.get(id)));
    context.wake();
  }

  private forget(id: string): void {
    this.forgotten.push({ id, reader: this.readers.get(id) });
    this.readers.delete(id);
    this.states.delete(id);
    this.context.wake();
  }

  /** Notes how long records have waited. Records that came while the source was paused or unreachable are never shed. */
  private sampleLag(now: number, paused: boolean): void {
    const grace = this.shedding?.grace;
    if (now - this.sampledAt < SAMPLE_LAG_EVERY_MS && !paused && !grace?.excused) return;
    this.sampledAt = now;
    const readers = this.all();
    for (const reader of readers) reader.sampleLag(now);
    grace?.review(
      readers.map(({ lag }) => lag),
      paused || readers.some(({ partition }) => partition.status() === 'unreachable'),
    );
  }
}
