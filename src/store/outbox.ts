// The outbox: batches of records that are saved with the state, and kept until each sink that wants them has had them.
import { MIB } from '../base/limits';
import { select } from '../rules/records/batch';
import { openBatch, type SealedBatch } from '../rules/records/sealed';
import { Backlog, type EntryOffset, type Share } from './backlog';
import { memoryKey, nameIn, numberIn, outboxKey, sinkKey } from './keys';
import { fingerprintOf, putEntry, readEntry, sharesOf, shrink, sizeOf, type Filter } from './outbox-entry';
import { StoredMemory } from './sink-memory';
import { pack, read } from './snapshot';
import type { Changes, Store, Writes } from './store';

/** The totals count from the store's first entry. */
export interface OutboxOffset extends EntryOffset {
  records: number;
  bytes: number;
}

export const START: OutboxOffset = { entry: 0, sequence: 0, records: 0, bytes: 0 };

/** A sink's committed offset, and what was saved with that offset. */
export interface SinkCommit {
  offset: EntryOffset;
  state: unknown;
  /** How many of the sink's records in the next entry are delivered. */
  part?: { entry: number; sent: number; fingerprint: string };
  /** How many records have been dropped since the sink last kept up. */
  dropped?: number;
  /** By kind of record, why the sink refused the last one, and a hash of the sink's options at that time. */
  refusing?: { settings: string | undefined; reasons: [kind: string, reason: string][] };
}

/** A SinkCommit as it is stored. The names are part of the store's format. */
type StoredSinkCommit = { place: EntryOffset; note: unknown } & Omit<SinkCommit, 'offset' | 'state'>;

export interface OutboxSink {
  name: string;
  wants: Filter;
}

interface Consumer extends OutboxSink {
  commit: SinkCommit;
  backlog: Backlog;
  memory: StoredMemory;
}

/** Entries are cut down only once this much is wasted, so that sinks which keep up cause no extra writes. */
const MOST_WASTE = 16 * MIB;
/** One write frees at most this much by cutting entries down, so that it does not hold up the process. */
const SHRINK_BYTES = 32 * MIB;
/** The newest entries stay in memory up to this many bytes, so that a sink which keeps up does not read them back. */
const RECENT_BYTES = 16 * MIB;

/** A batch keeps alive all of the memory that it lies in. */
const footprintOf = (batch: SealedBatch): number => Math.max(sizeOf(batch), batch.packed.buffer.byteLength);

function putCommit(writes: Writes, { name, commit: { offset, state, ...rest } }: Consumer): void {
  const place = { entry: offset.entry, sequence: offset.sequence };
  writes.put(sinkKey(name), pack({ place, note: state, ...rest } satisfies StoredSinkCommit));
}

async function commitsIn(store: Store): Promise<Map<string, SinkCommit>> {
  const commits = new Map<string, SinkCommit>();
  for (const key of await store.keys(sinkKey())) {
    const { place, note, ...rest } = read<StoredSinkCommit>(store, key)!;
    commits.set(nameIn(key), { offset: place, state: note, ...rest });
  }
  return commits;
}

function consumerOf({ name, wants }: OutboxSink, commit: SinkCommit): Consumer {
  return { name, wants, commit, backlog: new Backlog(), memory: new StoredMemory(name) };
}

/** Backlogs are worked out from the entries at each start, so they follow the sinks' present filters. */
async function fillBacklogs(store: Store, consumers: readonly Consumer[]): Promise<Map<number, number>> {
  const sizes = new Map<number, number>();
  for (const entry of (await store.keys(outboxKey())).map(numberIn)) {
    const stored = readEntry(store, entry);
    const shareOf = sharesOf(stored);
    sizes.set(entry, sizeOf(stored.batch));
    for (const { wants, commit, backlog } of consumers) {
      const share = entry > commit.offset.entry && shareOf(wants);
      if (!share) continue;
      const { part } = commit;
      if (part?.entry === entry && part.fingerprint === fingerprintOf(select(openBatch(stored.batch), wants)))
        share.sent = part.sent;
      backlog.add(share);
    }
  }
  return sizes;
}

/** How many records each sink in a store is owed. A sink that is not in `sinks` is taken to want all records. */
export async function backlogsIn(store: Store, sinks: readonly OutboxSink[]): Promise<Map<string, number>> {
  const consumers = Array.from(await commitsIn(store), ([name, commit]) =>
    consumerOf(sinks.find((sink) => sink.name === name) ?? { name, wants: () => true }, commit),
  );
  await fillBacklogs(store, consumers);
  return new Map(consumers.map(({ name, backlog }) => [name, backlog.records]));
}

export class Outbox {
  /** The end of the saved entries. Sinks may read up to here. */
  head: OutboxOffset;
  /** The entries that cost more than the shares that are still owed, and by how many bytes. */
  private readonly wasteful = new Map<number, number>();
  private waste = 0;
  private readonly recent = new Map<number, SealedBatch>();
  private recentBytes = 0;
  /** Writes are made in order, so an entry is never deleted before the offsets that let it go are stored. */
  private writing: Promise<void> = Promise.resolve();

  private constructor(
    private readonly store: Store,
    /** The end of the entries that are saved or being saved. */
    public tail: OutboxOffset,
    private readonly consumers: readonly Consumer[],
    private readonly maxWaste: number,
  ) {
    this.head = tail;
  }

  /**
   * A new sink starts with the next record. If it replaces a removed sink, it takes over the removed sink's backlog.
   * `onDropped` is called for the backlog of a removed sink that no new sink replaces.
   */
  static async open(
    store: Store,
    head: OutboxOffset,
    sinks: readonly OutboxSink[],
    maxBytes: number,
    onDropped: (sink: string, records: number) => void,
  ): Promise<Outbox> {
    const commits = await commitsIn(store);
    const gone = [...commits]
      .filter(([name]) => !sinks.some((sink) => sink.name === name))
      .map(([name, commit]) => consumerOf({ name, wants: () => true }, commit));
    const start = gone.reduce<EntryOffset>(
      (least, { commit: { offset } }) => (offset.entry < least.entry ? offset : least),
      head,
    );
    const consumers = sinks.map((sink) =>
      consumerOf(sink, commits.get(sink.name) ?? { offset: start, state: undefined }),
    );
    const added = consumers.filter(({ name }) => !commits.has(name));
    const sizes = await fillBacklogs(store, [...consumers, ...gone]);
    for (const { memory } of consumers) await memory.load(store);

    const outbox = new Outbox(store, head, consumers, Math.min(maxBytes / 8, MOST_WASTE));
    const changes = store.changes();
    for (const { name, backlog } of gone) {
      if (added.length === 0 && backlog.records > 0) onDropped(name, backlog.records);
      for (const key of [sinkKey(name), ...(await store.keys(memoryKey(name)))]) changes.delete(key);
    }
    for (const consumer of added) putCommit(changes, consumer);
    for (const [entry, bytes] of sizes) if (!outbox.review(entry, bytes)) changes.delete(outboxKey(entry));
    await outbox.write(changes, true);
    return outbox;
  }

  /** A batch that no sink wants is not stored. */
  append(batch: SealedBatch, now: number, changes: Changes): void {
    const { entry, sequence, records, bytes } = this.tail;
    const place = {
      entry: entry + 1,
      sequence: Math.max(sequence + 1, Math.floor(now) * 1000),
      records: records + batch.count,
      bytes: bytes + sizeOf(batch),
    };
    const shareOf = sharesOf({ place, batch });
    for (const { wants, backlog } of this.consumers) {
      const share = shareOf(wants);
      if (share) backlog.add(share);
    }
    if (!this.review(place.entry, sizeOf(batch))) return;
    this.tail = place;
    putEntry(changes, { place, batch });
    this.recent.set(place.entry, batch);
    this.recentBytes += footprintOf(batch);
    while (this.recentBytes > RECENT_BYTES) this.forget(this.recent.keys().next().value!);
  }

  /** A sink's next share after an offset, if that entry is saved. */
  next(sink: string, { entry }: EntryOffset): Share | undefined {
    const share = this.backlogOf(sink).after(entry);
    return share && share.entry <= this.head.entry ? share : undefined;
  }

  read({ entry }: Share): SealedBatch {
    return this.recent.get(entry) ?? readEntry(this.store, entry).batch;
  }

  /** It includes entries that are being saved. */
  backlogOf(sink: string): Backlog {
    return this.consumer(sink).backlog;
  }

  /** Its changes are saved with the sink's next commit. */
  memoryOf(sink: string): StoredMemory {
    return this.consumer(sink).memory;
  }

  committedBy(sink: string): SinkCommit {
    return this.consumer(sink).commit;
  }

  /**
   * Changes part of a sink's commit. The offset never moves back. If a commit without `sync` is lost, the sink only
   * writes the same records again, which every sink can handle.
   */
  async commit(sink: string, change: Partial<SinkCommit>, sync: boolean): Promise<void> {
    const consumer = this.consumer(sink);
    const before = consumer.commit.offset;
    const commit = (consumer.commit = { ...consumer.commit, ...change });
    if (commit.offset.entry < before.entry) commit.offset = before;
    if (commit.part && commit.part.entry <= commit.offset.entry) delete commit.part;
    const changes = this.store.changes();
    putCommit(changes, consumer);
    consumer.memory.save(changes);
    for (const { entry, entryBytes } of consumer.backlog.release(commit.offset.entry)) {
      if (this.review(entry, entryBytes)) continue;
      changes.delete(outboxKey(entry));
      this.forget(entry);
    }
    await this.write(changes, sync);
  }

  /** Frees the disk that is taken by records which no sink is owed. Every commit does so too. */
  async compact(): Promise<void> {
    if (this.waste > this.maxWaste) await this.write(this.store.changes(), false);
  }

  /** Resolves once no write is under way. */
  settled(): Promise<void> {
    return this.writing.catch(() => {});
  }

  private consumer(sink: string): Consumer {
    return this.consumers.find(({ name }) => name === sink)!;
  }

  private forget(entry: number): void {
    const batch = this.recent.get(entry);
    if (batch) this.recentBytes -= footprintOf(batch);
    this.recent.delete(entry);
  }

  /** Notes what an entry wastes. Returns whether any sink is still owed a part of the entry. */
  private review(entry: number, entryBytes: number): boolean {
    const owed = this.consumers.reduce((total, { backlog }) => total + (backlog.find(entry)?.bytes ?? 0), 0);
    this.setWaste(entry, owed > 0 ? Math.max(entryBytes - owed, 0) : 0);
    return owed > 0;
  }

  private setWaste(entry: number, bytes: number): void {
    this.waste += bytes - (this.wasteful.get(entry) ?? 0);
    if (bytes > 0) this.wasteful.set(entry, bytes);
    else this.wasteful.delete(entry);
  }

  private write(changes: Changes, sync: boolean): Promise<void> {
    const goal = Math.max(this.maxWaste, this.waste - SHRINK_BYTES);
    for (const entry of this.wasteful.keys()) {
      if (this.waste <= goal) break;
      if (entry <= this.head.entry) this.shrinkEntry(entry, changes);
    }
    return (this.writing = this.writing.then(() => changes.write(sync)));
  }

  /** Each sink that is owed a part of the entry gets the same records from it as before. */
  private shrinkEntry(entry: number, changes: Changes): void {
    const owed = this.consumers.filter(({ backlog }) => backlog.find(entry));
    const { place, batch } = readEntry(this.store, entry);
    const smaller = { place, batch: shrink(batch, (tag) => owed.some(({ wants }) => wants(tag))) };
    const shareOf = sharesOf(smaller);
    for (const { wants, backlog } of owed)
      backlog.resize(backlog.find(entry)!, shareOf(wants)!.bytes, sizeOf(smaller.batch));
    putEntry(changes, smaller);
    this.forget(entry);
    this.setWaste(entry, 0);
  }
}
