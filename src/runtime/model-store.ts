// What is stored of an anomaly rule's models.
import { newRetraining, type ModelVersion, type Retraining } from '../rules/anomaly/retraining';
import type { Samples } from '../rules/anomaly/sample';
import { modelKey } from '../store/keys';
import { read } from '../store/snapshot';
import type { Store } from '../store/store';

/** One rule's. The parts change at different rates, so each has its own key. */
export interface StoredModels {
  /** What it was kept for. `until` is the time up to which its eras are settled. */
  marks: { shape: string; until: number; through: number };
  eras: ModelVersion[];
  open: Samples;
  /** The leader's own: each shard's `through`, the time that it has settled, and the file that it last adopted. */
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
