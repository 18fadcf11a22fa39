// Gathers a sink's next write from the outbox.
import { MIB } from '../../base/limits';
import { INDEX_WIDTH, LENGTH, select, type RecordBatch } from '../../rules/records/batch';
import { bytesIn, openBatch, type SealedBatch } from '../../rules/records/sealed';
import type { Delivery } from '../../sinks/sink';
import type { EntryOffset, Share } from '../../store/backlog';
import type { Outbox, OutboxSink } from '../../store/outbox';

/** One write takes outbox entries until it has this many bytes of records, or this many entries. */
const WRITE_BYTES = 16 * MIB;
const WRITE_ENTRIES = 1024;
/** Records that are still compressed count for at least one part in so many of their bytes. */
const SEALED_DISCOUNT = 4;

/** Where a delivery comes from. `whole` also has the records that were delivered before, unless it is sealed. */
export interface Origin {
  share: Share;
  whole: RecordBatch | undefined;
}

export interface Write {
  deliveries: Delivery[];
  /** By sequence. */
  origins: Map<number, Origin>;
  /** Where the sink is once the write is done. */
  offset: EntryOffset;
}

function withoutFirst(batch: RecordBatch, count: number): RecordBatch {
  let start = 0;
  for (let at = 0; at < count; at++) start += batch.index[at * INDEX_WIDTH + LENGTH];
  const index = batch.index.subarray(count * INDEX_WIDTH);
  return { bytes: batch.bytes.subarray(start), count: batch.count - count, index, tags: batch.tags };
}

function sealedDelivery(sequence: number, sealed: SealedBatch): Delivery {
  let opened: RecordBatch | undefined;
  return {
    sequence,
    version: sequence,
    sealed,
    get records() {
      return (opened ??= openBatch(sealed));
    },
  };
}

/** The destination already holds the entries up to the sequence `held`. */
export function gather(
  outbox: Outbox,
  { name, wants }: OutboxSink,
  from: EntryOffset,
  held: number,
  takesSealed = false,
): Write {
  const write: Write = { deliveries: [], origins: new Map(), offset: from };
  for (let bytes = 0; bytes < WRITE_BYTES && write.deliveries.length < WRITE_ENTRIES;) {
    const share = outbox.next(name, write.offset);
    write.offset = share ?? outbox.head;
    if (!share) break;
    const { sequence } = share;
    if (sequence <= held) continue;
    const sealed = outbox.read(share);
    if (takesSealed && share.sent === 0 && sealed.tags.every(wants)) {
      write.deliveries.push(sealedDelivery(sequence, sealed));
      write.origins.set(sequence, { share, whole: undefined });
      bytes += Math.max(sealed.packed.length, bytesIn(sealed) / SEALED_DISCOUNT);
      continue;
    }
    const whole = select(openBatch(sealed), wants);
    write.deliveries.push({ sequence, version: sequence, records: withoutFirst(whole, share.sent) });
    write.origins.set(sequence, { share, whole });
    bytes += whole.bytes.length;
  }
  return write;
}
