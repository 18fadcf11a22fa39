// How far a write got before it failed, for sinks whose repeats people see. It outlasts a connection, but not a crash.
// Without it, a receiver that fails every so often would get the start of a long write again and again, and never its end.
import type { Refusal } from '../rules/records/refusal';

export class Headway {
  /** The receiver has asked to be left alone until this time. */
  quietUntil = 0;
  private sequence = 0;
  private record = 0;
  private refusals: Refusal[] = [];

  covers(sequence: number, record: number): boolean {
    return sequence < this.sequence || (sequence === this.sequence && record <= this.record);
  }

  reach(sequence: number, record: number, refusal?: Refusal): void {
    this.sequence = sequence;
    this.record = record;
    if (refusal) this.refusals.push(refusal);
  }

  /** The write is whole, so the sink's stored progress takes over. */
  finish(): Refusal[] {
    this.sequence = 0;
    return this.refusals.splice(0);
  }
}

const headways = new WeakMap<object, Map<string, Headway>>();

/** A running pipeline makes each of a sink's connections from the same `options` object, for each of its shards. */
export function headwayOf(options: object, storeId: string): Headway {
  const byStore = headways.get(options) ?? headways.set(options, new Map()).get(options)!;
  return byStore.get(storeId) ?? byStore.set(storeId, new Headway()).get(storeId)!;
}
