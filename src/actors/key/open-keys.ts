// Starts a shard's trigger and keys from the last commit in a store.
import { Timers } from '../../store/timers';
import type { ToTrigger } from '../protocol';
import type { Address } from '../system';
import { Latches } from '../trigger/latches';
import { Trigger, type TriggerSetup } from '../trigger/trigger';
import { LocalKeys, type LocalKeysSetup } from './local-keys';
import type { Keys } from './shard';

export interface KeysSetup extends Omit<LocalKeysSetup, 'trigger' | 'rules'>, Omit<TriggerSetup, 'latches'> {
  /** The watermark of the last commit. */
  watermark: number;
}

export async function openKeys(setup: KeysSetup): Promise<{ keys: Keys; trigger: Address<ToTrigger> }> {
  const { store, ids, watermark, maxActors } = setup;
  const { rules } = setup.plan;
  const latchTimers = await Timers.open(store, 'latch', watermark);
  const latches = new Latches({ rules, ids, store, timers: latchTimers, capacity: maxActors });
  const trigger = new Trigger({ ...setup, latches }).actor;
  const stateTimers = await Timers.open(store, 'state', watermark);
  return { keys: new LocalKeys({ ...setup, rules, trigger }, stateTimers, latchTimers.nextDue()), trigger };
}
