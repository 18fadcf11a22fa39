// One outbox entry: how it is stored, what each sink's share of it is, and how it is cut down to the records still owed.
import { digest } from '../base/bytes';
import { FatalError } from '../base/errors';
import { INDEX_WIDTH, LENGTH, select, TAG, type RecordBatch, type Tag } from '../rules/records/batch';
import { openBatch, sealBatch, type SealedBatch } from '../rules/records/sealed';
import type { EntryOffset, Share } from './backlog';
import { outboxKey } from './keys';
import { pack, read } from './snapshot';
import type { Store, Writes } from './store';

export type Filter = (tag: Tag) => boolean;

/** The names and their order are part of the store's format. */
export interface StoredEntry {
  place: EntryOffset;
  batch: SealedBatch;
}

/** What an entry costs on disk beyond its records. */
const ENTRY_BYTES = 128;

export const sizeOf = (batch: SealedBatch): number => batch.packed.length + ENTRY_BYTES;

export function putEntry(writes: Writes, { place, batch }: StoredEntry): void {
  writes.put(outboxKey(place.entry), pack({ place, batch }));
}

export function readEntry(store: Store, entry: number): StoredEntry {
  const found = read<StoredEntry>(store, outboxKey(entry));
  if (!found) throw new FatalError('the state folder is damaged (unsent records are missing): restore a backup');
  return found;
}

/** Makes each sink's share. The batch is unpacked only if some sink wants a part of it, and at most once. */
export function sharesOf({ place, batch }: StoredEntry): (wants: Filter) => Share | undefined {
  const { entry, sequence } = place;
  const entryBytes = sizeOf(batch);
  let opened: RecordBatch | undefined;
  return (wants) => {
    const wanted = batch.tags.map(wants);
    if (!wanted.includes(true)) return undefined;
    if (!wanted.includes(false))
      return { entry, sequence, records: batch.count, sent: 0, bytes: entryBytes, entryBytes };
    const { index, bytes: text } = (opened ??= openBatch(batch));
    let [records, length] = [0, 0];
    for (let at = 0; at < index.length; at += INDEX_WIDTH) {
      if (!wanted[index[at + TAG]]) continue;
      records++;
      length += index[at + LENGTH];
    }
    const bytes = Math.ceil((batch.packed.length * length) / text.length) + ENTRY_BYTES;
    return { entry, sequence, records, sent: 0, bytes, entryBytes };
  };
}

/** A batch of only the records that pass, and only their tags. */
export function shrink(batch: SealedBatch, passes: Filter): SealedBatch {
  const { bytes, count, index } = select(openBatch(batch), passes);
  const tags = batch.tags.filter(passes);
  const renumbered = batch.tags.map((tag) => tags.indexOf(tag));
  for (let at = TAG; at < index.length; at += INDEX_WIDTH) index[at] = renumbered[index[at]];
  const indexBytes = new Uint8Array(index.buffer, index.byteOffset, index.byteLength);
  return sealBatch(Buffer.concat([bytes, indexBytes]), count, tags);
}

/** Identifies the records that a sink gets from an entry. They change if the sink's filters are changed. */
export const fingerprintOf = (records: RecordBatch): string => digest(records.bytes, 16);
