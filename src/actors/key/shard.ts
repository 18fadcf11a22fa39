// The shard actor: it collects the readers' events and ticks, works out the watermarks, and runs the keys at each commit.
import type { Clock } from '../../base/clock';
import type { Rule } from '../../rules/rule';
import type { Timeline } from '../../rules/watermark';
import type { Store, Writes } from '../../store/store';
import type { BatchHeader, CommitAnswer, CommitRequest, ShardStatus, ShardTime, ToShard } from '../protocol';
import { supervise } from '../supervision';
import type { Actor, ActorSystem, Behaviour } from '../system';
import { KeyedBatch } from './keyed-batch';
import { WatermarkPolicy } from './watermark-policy';

/** Where a shard's keys live: in this thread, or in a worker pool. */
export interface Keys {
  /** After the last batch. Its `closing` and `drains` cover only the keys that worked in that batch. */
  readonly status: ShardStatus;
  /** Resolves once every key actor and the trigger have answered. */
  run(batch: KeyedBatch, header: BatchHeader, writes: Writes): Promise<void>;
}

export interface ShardSetup {
  system: ActorSystem;
  plan: { rules: readonly Rule[]; timelines: readonly Timeline[] };
  store: Store;
  keys: Keys;
  clock: Clock;
}

export class Shard implements Behaviour<ToShard> {
  readonly actor: Actor<ToShard>;
  private readonly policy: WatermarkPolicy;
  private batch = new KeyedBatch();
  private failure: { error: unknown } | undefined;

  /** `time` is that of the last commit. */
  constructor(
    private readonly setup: ShardSetup,
    time: ShardTime,
  ) {
    this.policy = new WatermarkPolicy(setup.plan, time);
    this.actor = setup.system.spawn(this);
  }

  receive(message: ToShard): void | Promise<void> {
    if (this.failure) throw this.failure.error;
    switch (message.type) {
      case 'events':
        return void this.batch.add(message.events);
      case 'tick':
      case 'watermarks':
        return this.policy.receive(message);
      case 'status':
        return message.reply.resolve(this.policy.next(this.setup.keys.status, this.setup.clock.now()));
      case 'commit':
        return this.commit(message.request).then(message.reply.resolve);
    }
  }

  restart(error: unknown, message: ToShard): void {
    if (supervise('shard', error, 1).action === 'escalate') this.failure = { error };
    if ('reply' in message) message.reply.reject(error);
  }

  private async commit(request: CommitRequest): Promise<CommitAnswer> {
    const { plan, store, keys, clock } = this.setup;
    const { batch, policy } = this;
    this.batch = new KeyedBatch();
    const { ticks, wanted } = policy.ticksFor(request, keys.status, clock.now());
    const since = policy.time.since.map((time) => Math.min(time, batch.earliest));
    const header: BatchHeader = {
      commit: request.commit,
      committed: policy.time.timelines,
      ticks,
      last: request.kind === 'last',
      learnsUntil: plan.rules.map(({ alert, index }) => since[index] + (alert?.learn ?? 0)),
      models: request.models,
    };
    const changes = store.changes();
    await keys.run(batch, header, changes);
    return { time: policy.commit(ticks, since, keys.status), wanted, status: keys.status, changes };
  }
}
