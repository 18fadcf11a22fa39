// The outbox: batches of records that are saved with the state, and kept until every sink has had them.
import { FatalError } from '../base/errors';
import type { SealedBatch } from '../rules/records/sealed';
import { nameIn, numberIn, outboxKey, sinkKey } from './keys';
import { pack, read } from './snapshot';
import type { Changes, Store } from './store';

/** A place just after an entry. The totals are from the store's first entry, so a backlog is a difference. */
export interface OutboxOffset {
  entry: number;
  /** The clock in microseconds, or one more than the last: so it keeps rising even from a store to its successor. */
  sequence: number;
  records: number;
  bytes: number;
}

export const START: OutboxOffset = { entry: 0, sequence: 0, records: 0, bytes: 0 };

/** How far a sink has got. */
export interface SinkProgress {
  place: OutboxOffset;
  note: unknown;
}

export interface OutboxEntry {
  place: OutboxOffset;
  batch: SealedBatch;
}

/** What an entry costs on disk beyond its records. */
const ENTRY_BYTES = 128;

export class Outbox {
  /** The end of what is saved, which sinks may read. */
  head: OutboxOffset;

  private constructor(
    private readonly store: Store,
    /** The end of what is saved or being saved. */
    public tail: OutboxOffset,
    private readonly marks: Map<string, SinkProgress>,
    /** Entries up to this one are deleted. */
    private trimmed: number,
  ) {
    this.head = tail;
  }

  /**
   * A new sink starts with the next record; or, if it takes the place of one that is gone, with that one's backlog.
   * `onDropped` hears of a backlog that no sink is left to take.
   */
  static async open(
    store: Store,
    head: OutboxOffset,
    sinks: readonly string[],
    onDropped: (sink: string, records: number) => void,
  ): Promise<Outbox> {
    const marks = new Map((await store.keys(sinkKey())).map((key) => [nameIn(key), read<SinkProgress>(store, key)!]));
    const gone = [...marks].filter(([name]) => !sinks.includes(name));
    const added = sinks.filter((name) => !marks.has(name));
    const changes = store.changes();
    let start = head;
    for (const [name, { place }] of gone) {
      if (added.length === 0 && place.entry < head.entry) onDropped(name, head.records - place.records);
      if (place.entry < start.entry) start = place;
      marks.delete(name);
      changes.delete(sinkKey(name));
    }
    for (const name of added) {
      marks.set(name, { place: start, note: undefined });
      changes.put(sinkKey(name), pack(marks.get(name)));
    }
    await changes.write(true);
    const [first] = await store.keys(outboxKey(), 1);
    return new Outbox(store, head, marks, first ? numberIn(first) - 1 : head.entry);
  }

  append(batch: SealedBatch, now: number, changes: Changes): void {
    if (this.marks.size === 0) return;
    const { entry, sequence, records, bytes } = this.tail;
    this.tail = {
      entry: entry + 1,
      sequence: Math.max(sequence + 1, Math.floor(now) * 1000),
      records: records + batch.count,
      bytes: bytes + batch.packed.length + ENTRY_BYTES,
    };
    changes.put(outboxKey(entry + 1), pack({ place: this.tail, batch } satisfies OutboxEntry));
  }

  /** The entry after a place, if it is saved. */
  after({ entry }: OutboxOffset): OutboxEntry | undefined {
    if (entry >= this.head.entry) return undefined;
    const found = read<OutboxEntry>(this.store, outboxKey(entry + 1));
    if (!found) throw new FatalError('the state folder is damaged (unsent records are missing): restore a backup');
    return found;
  }

  markOf(sink: string): SinkProgress {
    return this.marks.get(sink)!;
  }

  /** Losing an unsynced mark only makes a sink write again, which each one is ready for. */
  async mark(sink: string, mark: SinkProgress, sync: boolean): Promise<void> {
    const changes = this.store.changes();
    changes.put(sinkKey(sink), pack(mark));
    // The other sinks' marks are in the store already, so no stored mark is left pointing at a deleted entry.
    const done = Math.min(...[...this.marks].map(([name, { place }]) => (name === sink ? mark.place : place).entry));
    while (this.trimmed < done) changes.delete(outboxKey(++this.trimmed));
    await changes.write(sync);
    this.marks.set(sink, mark);
  }

  /** What the sink that is furthest behind has yet to read. */
  backlogBytes(): number {
    return Math.max(0, ...[...this.marks.values()].map(({ place }) => this.tail.bytes - place.bytes));
  }
}
