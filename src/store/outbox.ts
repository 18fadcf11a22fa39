// The outbox: batches of records that are saved with the state, and kept until every sink has received them.
import { FatalError } from '../base/errors';
import type { SealedBatch } from '../rules/records/sealed';
import { nameIn, numberIn, outboxKey, sinkKey } from './keys';
import { pack, read } from './snapshot';
import type { Changes, Store } from './store';

/** The position just after an entry. The totals count from the store's first entry, so a backlog is a difference. */
export interface OutboxOffset {
  entry: number;
  /** The clock in microseconds, but at least the last sequence plus 1. So it rises even if the store is replaced. */
  sequence: number;
  records: number;
  bytes: number;
}

export const START: OutboxOffset = { entry: 0, sequence: 0, records: 0, bytes: 0 };

/** A sink's committed offset, and the sink state that was saved with that offset. */
export interface SinkCommit {
  offset: OutboxOffset;
  state: unknown;
}

export interface OutboxEntry {
  offset: OutboxOffset;
  batch: SealedBatch;
}

/** A SinkCommit as it is stored. The names and their order are part of the store's format. */
interface StoredSinkCommit {
  place: OutboxOffset;
  note: unknown;
}

/** An OutboxEntry as it is stored. The names and their order are part of the store's format. */
interface StoredEntry {
  place: OutboxOffset;
  batch: SealedBatch;
}

function packSinkCommit({ offset, state }: SinkCommit): Buffer {
  return pack({ place: offset, note: state } satisfies StoredSinkCommit);
}

export function readSinkCommit(store: Store, key: Buffer): SinkCommit {
  const { place, note } = read<StoredSinkCommit>(store, key)!;
  return { offset: place, state: note };
}

/** What an entry costs on disk beyond its records. */
const ENTRY_BYTES = 128;

export class Outbox {
  /** The end of the saved entries. Sinks may read up to here. */
  head: OutboxOffset;

  private constructor(
    private readonly store: Store,
    /** The end of the entries that are saved or being saved. */
    public tail: OutboxOffset,
    private readonly commits: Map<string, SinkCommit>,
    /** The number of the last entry that was deleted. */
    private trimmed: number,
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
    sinks: readonly string[],
    onDropped: (sink: string, records: number) => void,
  ): Promise<Outbox> {
    const commits = new Map((await store.keys(sinkKey())).map((key) => [nameIn(key), readSinkCommit(store, key)]));
    const gone = [...commits].filter(([name]) => !sinks.includes(name));
    const added = sinks.filter((name) => !commits.has(name));
    const changes = store.changes();
    let start = head;
    for (const [name, { offset }] of gone) {
      if (added.length === 0 && offset.entry < head.entry) onDropped(name, head.records - offset.records);
      if (offset.entry < start.entry) start = offset;
      commits.delete(name);
      changes.delete(sinkKey(name));
    }
    for (const name of added) {
      commits.set(name, { offset: start, state: undefined });
      changes.put(sinkKey(name), packSinkCommit(commits.get(name)!));
    }
    await changes.write(true);
    const [first] = await store.keys(outboxKey(), 1);
    return new Outbox(store, head, commits, first ? numberIn(first) - 1 : head.entry);
  }

  append(batch: SealedBatch, now: number, changes: Changes): void {
    if (this.commits.size === 0) return;
    const { entry, sequence, records, bytes } = this.tail;
    this.tail = {
      entry: entry + 1,
      sequence: Math.max(sequence + 1, Math.floor(now) * 1000),
      records: records + batch.count,
      bytes: bytes + batch.packed.length + ENTRY_BYTES,
    };
    changes.put(outboxKey(entry + 1), pack({ place: this.tail, batch } satisfies StoredEntry));
  }

  /** The entry after an offset, if that entry is saved. */
  after({ entry }: OutboxOffset): OutboxEntry | undefined {
    if (entry >= this.head.entry) return undefined;
    const found = read<StoredEntry>(this.store, outboxKey(entry + 1));
    if (!found) throw new FatalError('the state folder is damaged (unsent records are missing): restore a backup');
    return { offset: found.place, batch: found.batch };
  }

  committedBy(sink: string): SinkCommit {
    return this.commits.get(sink)!;
  }

  /** If a commit without `sync` is lost, the sink only writes the same records again, which every sink can handle. */
  async commit(sink: string, commit: SinkCommit, sync: boolean): Promise<void> {
    const changes = this.store.changes();
    changes.put(sinkKey(sink), packSinkCommit(commit));
    // The other sinks' offsets are already in the store, so no stored offset is left pointing at a deleted entry.
    const done = Math.min(
      ...[...this.commits].map(([name, { offset }]) => (name === sink ? commit.offset : offset).entry),
    );
    while (this.trimmed < done) changes.delete(outboxKey(++this.trimmed));
    await changes.write(sync);
    this.commits.set(sink, commit);
  }

  /** The bytes that the slowest sink has not committed yet. */
  backlogBytes(): number {
    return Math.max(0, ...[...this.commits.values()].map(({ offset }) => this.tail.bytes - offset.bytes));
  }
}
