// What is stored of an anomaly rule's models.
import { newRetraining, type Era, type Retraining } from '../anomaly/retraining';
import type { Samples } from '../anomaly/sample';
import { modelKey } from '../store/keys';
import { read } from '../store/snapshot';
import type { Store } from '../store/store';

/** One rule's. The parts change at different rates, so each has its own key. */
export interface Ledger {
  /** What it was kept for. `until` is the time up to which its eras are settled. */
  marks: { shape: string; until: number; through: number };
  eras: Era[];
  open: Samples;
  /** The leader's own: each shard's `through`, the time that it has settled, and the file that it last adopted. */
  lead: { retraining: Retraining; heard: number[]; until: number; digest: string; newest: Era['model'] | undefined };
}

export const LEDGER_PARTS = ['marks', 'eras', 'open', 'lead'] as const;

export const newLead = (): Ledger['lead'] => ({
  retraining: newRetraining(),
  heard: [],
  until: -Infinity,
  digest: '',
  newest: undefined,
});

export function ledgerIn(store: Store, id: number, shape: string): Ledger {
  const fresh: Ledger = {
    marks: { shape, until: -Infinity, through: -Infinity },
    eras: [],
    open: new Map(),
    lead: newLead(),
  };
  if (read<Ledger['marks']>(store, modelKey(id, 'marks'))?.shape !== shape) return fresh;
  return Object.fromEntries(LEDGER_PARTS.map((part) => [part, read(store, modelKey(id, part))])) as unknown as Ledger;
}
