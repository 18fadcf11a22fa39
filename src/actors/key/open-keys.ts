// Starts a shard's trigger and keys from the last commit in a store.
import type { Tick } from '../../rules/state';
import type { ToTrigger } from '../protocol';
import { RuleTimers, type TimersSetup } from '../rule-timers';
import type { Address } from '../system';
import { Latches } from '../trigger/latches';
import { Trigger, type TriggerSetup } from '../trigger/trigger';
import { LocalKeys, type LocalKeysSetup } from './local-keys';
import type { Keys } from './shard';

export interface KeysSetup extends Omit<LocalKeysSetup, 'trigger' | 'rules'>, Omit<TriggerSetup, 'latches' | 'plan'> {
  plan: TimersSetup['plan'] & TriggerSetup['plan'];
  /** By timeline, the ticks of the last commit. */
  ticks: readonly Tick[];
}

export async function openKeys(setup: KeysSetup): Promise<{ keys: Keys; trigger: Address<ToTrigger> }> {
  const { store, ids, ticks, maxActors } = setup;
  const { rules } = setup.plan;
  const latchTimers = await RuleTimers.open(setup, 'latch', ticks);
  const latches = new Latches({ rules, ids, store, timers: latchTimers, capacity: maxActors });
  const trigger = new Trigger({ ...setup, latches }).actor;
  const stateTimers = await RuleTimers.open(setup, 'state', ticks);
  return { keys: new LocalKeys({ ...setup, rules, trigger }, stateTimers, latchTimers.dues()), trigger };
}
