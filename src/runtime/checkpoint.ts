// The checkpoint: the pipeline's own state, which is saved with every commit.
import type { ShardTime } from '../actors/protocol';
import { storedNames } from '../base/stored-names';
import { CHECKPOINT } from '../store/keys';
import { START, type OutboxOffset } from '../store/outbox';
import { pack, read } from '../store/snapshot';
import type { Store, Writes } from '../store/store';

export interface Checkpoint extends Omit<ShardTime, 'since'> {
  commit: number;
  outbox: OutboxOffset;
  /** For each rule but Sigma's detections: its number in the store, how many states it has there, and its `since`. */
  rules: [id: number, states: number, since: number][];
}

const FIRST: Checkpoint = {
  commit: 0,
  watermark: -Infinity,
  limit: Infinity,
  newest: -Infinity,
  closing: -Infinity,
  drain: -Infinity,
  outbox: START,
  rules: [],
};

const NAMES = storedNames<Checkpoint>({ drain: 'horizon' });

export function checkpointIn(store: Store): Checkpoint {
  const stored = read(store, CHECKPOINT);
  return stored ? NAMES.fromStored(stored) : FIRST;
}

export function putCheckpoint(writes: Writes, checkpoint: Checkpoint): void {
  writes.put(CHECKPOINT, pack(NAMES.toStored(checkpoint)));
}
