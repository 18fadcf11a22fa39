// How far a write got before it failed, for sinks where people would see a repeat. The cursor survives a reconnection,
// but not a crash. Without the cursor, a receiver that fails now and then would get the start of a long write again and
// again, and never the end.
import type { Refusal } from '../rules/records/refusal';

export class DeliveryCursor {
  /** The receiver has asked for no requests until this time. */
  quietUntil = 0;
  private sequence = 0;
  private record = 0;
  private refusals: Refusal[] = [];

  covers(sequence: number, record: number): boolean {
    return sequence < this.sequence || (sequence === this.sequence && record <= this.record);
  }

  advance(sequence: number, record: number, refusal?: Refusal): void {
    this.sequence = sequence;
    this.record = record;
    if (refusal) this.refusals.push(refusal);
  }

  /** Call when the whole write is done, and the sink's committed offset takes over. Returns the write's refusals. */
  finish(): Refusal[] {
    this.sequence = 0;
    return this.refusals.splice(0);
  }
}

const cursors = new WeakMap<object, Map<string, DeliveryCursor>>();

/** Finds a sink's cursor. All connections of a sink share one `options` object, and `storeId` tells shards apart. */
export function deliveryCursorOf(options: object, storeId: string): DeliveryCursor {
  const byStore = cursors.get(options) ?? cursors.set(options, new Map()).get(options)!;
  return byStore.get(storeId) ?? byStore.set(storeId, new DeliveryCursor()).get(storeId)!;
}
