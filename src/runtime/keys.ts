// The keyed half of the engine: a shard with its key actors, and the trigger.
import type { Batch } from '../actors/batch';
import { Shard, type Step } from '../actors/key/shard';
import type { ActorSystem } from '../actors/system';
import { Trigger } from '../actors/trigger/trigger';
import type { RecordWriter } from '../rules/records/writer';
import { States } from '../store/states';
import type { Changes } from '../store/store';
import { Timers } from '../store/timers';
import type { EngineSetup } from './setup';

export type Turn = Omit<Step, 'mail' | 'changes'>;

/** How things stand after a turn. */
export interface Standing {
  /** The watermark that closes the windows of the keys that took part, and that which also reports what has not come. */
  closing: number;
  horizon: number;
  /** The watermark at which the next timer is due. */
  due: number;
  actors: number;
  /** By rule, how many states are in the store. */
  states: readonly number[];
}

export interface Keys {
  standing: Standing;
  /** Resolves once every key actor and the trigger have answered. The records go to the batch's writer. */
  take(batch: Batch, turn: Turn, changes: Changes): Promise<void>;
}

export interface KeysSetup extends Pick<EngineSetup, 'plan' | 'options' | 'store' | 'clock' | 'log'> {
  system: ActorSystem;
  writer: RecordWriter;
  /** As of the last commit: the watermark, and for each rule its number in the store and how many states it has there. */
  watermark: number;
  ids: readonly number[];
  stored: number[];
}

/** Carries on from the last commit in the store. It loads no key. */
export async function openKeys(setup: KeysSetup): Promise<Keys> {
  const { store, ids, stored, watermark } = setup;
  const { rules } = setup.plan;
  const most = setup.options.state.max_actors;
  const timers = [await Timers.open(store, 'state', watermark), await Timers.open(store, 'latch', watermark)];
  const trigger = new Trigger({ ...setup, rules, timers: timers[1], maxLatches: most });
  const shard = new Shard({
    ...setup,
    rules,
    states: new States(store, ids, stored),
    timers: timers[0],
    trigger,
    maxActors: most,
    maxKeySize: setup.options.state.max_key_size,
  });
  const standing = (closing: number, horizon: number): Standing => {
    const due = Math.min(...timers.map((index) => index.nextDue()));
    return { closing, horizon, due, actors: shard.actorCount, states: [...stored] };
  };
  const keys: Keys = {
    standing: standing(-Infinity, -Infinity),
    async take({ mail }, turn, changes) {
      trigger.begin(turn.tick);
      const { closing, horizon } = await shard.run({ ...turn, mail, changes });
      keys.standing = standing(closing, Math.max(horizon, await trigger.finish(changes, turn.commit)));
    },
  };
  return keys;
}
