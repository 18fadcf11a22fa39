// The shard actor: it collects the readers' events and ticks, works out the watermark, and runs the keys at each commit.
import type { Clock } from '../../base/clock';
import type { Rule } from '../../rules/rule';
import type { Store, Writes } from '../../store/store';
import type { BatchHeader, CommitAnswer, CommitRequest, ShardStatus, ShardTime, ToShard } from '../protocol';
import { supervise } from '../supervision';
import type { Actor, ActorSystem, Behaviour } from '../system';
import { KeyedBatch } from './keyed-batch';
import { WatermarkPolicy } from './watermark-policy';

/** Where a shard's keys live: in this thread, or in a worker pool. */
export interface Keys {
  /** After the last batch. Its `closing` and `drain` cover only the keys that worked in that batch. */
  readonly status: ShardStatus;
  /** Resolves once every key actor and the trigger have answered. */
  run(batch: KeyedBatch, header: BatchHeader, writes: Writes): Promise<void>;
}

export interface ShardSetup {
  system: ActorSystem;
  rules: readonly Rule[];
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
    this.policy = new WatermarkPolicy(setup.rules, time);
    this.actor = setup.system.spawn(this);
  }

  receive(message: ToShard): void | Promise<void> {
    if (this.failure) throw this.failure.error;
    switch (message.type) {
      case 'events':
        return void this.batch.add(message.events);
      case 'tick':
        return this.policy.onTick(message.reader, message.tick, message.ended);
      case 'status':
        return message.reply.resolve(this.policy.next(this.setup.keys.status.due, this.setup.clock.now()));
      case 'commit':
        return this.commit(message.request).then(message.reply.resolve);
    }
  }

  restart(error: unknown, message: ToShard): void {
    if (supervise('shard', error, 1).action === 'escalate') this.failure = { error };
    if ('reply' in message) message.reply.reject(error);
  }

  private async commit(request: CommitRequest): Promise<CommitAnswer> {
    const { rules, store, keys, clock } = this.setup;
    const { batch, policy } = this;
    this.batch = new KeyedBatch();
    const { watermark, limit } = policy.time;
    const { tick, wanted } = policy.tickFor(request, keys.status.due, clock.now());
    const since = policy.time.since.map((time) => Math.min(time, batch.earliest));
    const header: BatchHeader = {
      commit: request.commit,
      committed: { watermark, limit },
      tick,
      last: request.kind === 'last',
      learnsUntil: rules.map(({ alert, index }) => since[index] + (alert?.learn ?? 0)),
      models: request.models,
    };
    const changes = store.changes();
    await keys.run(batch, header, changes);
    return { time: policy.commit(tick, since, keys.status), wanted, status: keys.status, changes };
  }
}
