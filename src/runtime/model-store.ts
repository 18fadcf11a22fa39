// What is stored of an anomaly rule's models.
import { newRetraining, type ModelVersion, type Retraining } from '../rules/anomaly/retraining';
import type { Samples } from '../rules/anomaly/sample';
import { modelKey } from '../store/keys';
import { read } from '../store/snapshot';
import type { Store } from '../store/store';

/**
 * One rule's model store. The parts change at different rates, so each has its own key. All property names here are
 * part of the store's format, and must not change.
 */
export interface StoredModels {
  /**
   * `shape` is the rule's shape when this was saved. Up to the time `until`, no model version will be added. `through`
   * is the first step that may still get rows.
   */
  marks: { shape: string; until: number; through: number };
  /** The model versions, oldest first. */
  eras: ModelVersion[];
  /** The sampled rows that have not been sent to the leader yet. */
  open: Samples;
  /**
   * Only for the leader: each shard's `through` (in `heard`), the last `until` that it announced, and the digest of the
   * model file that it last adopted.
   */
  lead: {
    retraining: Retraining;
    heard: number[];
    until: number;
    digest: string;
    newest: ModelVersion['model'] | undefined;
  };
}

export const MODEL_PARTS = ['marks', 'eras', 'open', 'lead'] as const;

export const newLead = (): StoredModels['lead'] => ({
  retraining: newRetraining(),
  heard: [],
  until: -Infinity,
  digest: '',
  newest: undefined,
});

export function modelsIn(store: Store, id: number, shape: string): StoredModels {
  const fresh: StoredModels = {
    marks: { shape, until: -Infinity, through: -Infinity },
    eras: [],
    open: new Map(),
    lead: newLead(),
  };
  if (read<StoredModels['marks']>(store, modelKey(id, 'marks'))?.shape !== shape) return fresh;
  return Object.fromEntries(
    MODEL_PARTS.map((part) => [part, read(store, modelKey(id, part))]),
  ) as unknown as StoredModels;
}
