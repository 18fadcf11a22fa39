// The shard actor: it collects the readers' events and ticks, works out the watermarks, and runs the keys at each commit.
import type { Clock } from '../../base/clock';
import type { Rule } from '../../rules/rule';
import type { Tick } from '../../rules/state';
import type { Timeline } from '../../rules/watermark';
import type { Store, Writes } from '../../store/store';
import type { BatchHeader, CommitAnswer, CommitRequest, ShardStatus, ShardTime, Sweep, ToShard } from '../protocol';
import { isLastSlice } from '../slices';
import { supervise } from '../supervision';
import type { Actor, ActorSystem, Behaviour } from '../system';
import { KeyedBatch } from './keyed-batch';
import { WatermarkPolicy } from './watermark-policy';

/** Where a shard's keys live: in this thread, or in a worker pool. */
export interface Keys {
  /** After the last batch. Its `closing` and `drains` cover only the keys that worked in that batch. */
  readonly status: ShardStatus;
  /** How many keys a commit with these ticks would wake. A count of `enough` or less may be too high. */
  countDue(ticks: readonly Tick[], last: boolean, enough: number): Promise<number>;
  /** Resolves once every key actor and the trigger have answered. */
  run(batch: KeyedBatch, header: BatchHeader, writes: Writes): Promise<void>;
}

export interface ShardSetup {
  system: ActorSystem;
  plan: { rules: readonly Rule[]; timelines: readonly Timeline[] };
  store: Store;
  keys: Keys;
  clock: Clock;
  /** About the most keys that one commit wakes for their timers. */
  maxBatch: number;
}

export class Shard implements Behaviour<ToShard> {
  readonly actor: Actor<ToShard>;
  private readonly policy: WatermarkPolicy;
  private batch = new KeyedBatch();
  /** Where the watermarks would have gone without ceilings, when the last sweep of this run began. */
  private wanted: readonly number[] | undefined;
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
    const { keys, clock, maxBatch } = this.setup;
    const { policy } = this;
    if (policy.time.sweep) return this.continueSweep(request, policy.time.sweep);
    const { ticks, wanted } = policy.ticksFor(request, keys.status, clock.now());
    const last = request.kind === 'last';
    const count = Math.ceil((await keys.countDue(ticks, last, maxBatch)) / maxBatch);
    if (count <= 1) return { ...(await this.run(request, { ticks, last }, ticks)), wanted };
    // This commit takes only the events, so that the slices have none.
    const old = policy.time.timelines;
    this.wanted = wanted;
    return this.run(request, { ticks: old, last: false }, old, { ticks, last, next: { index: 0, count } });
  }

  private async continueSweep(request: CommitRequest, sweep: Sweep): Promise<CommitAnswer> {
    const { ticks, last, next: slice } = sweep;
    const rest = { ...sweep, next: { ...slice, index: slice.index + 1 } };
    if (!isLastSlice(slice)) return this.run(request, { ticks, last, slice }, this.policy.time.timelines, rest);
    const answer = await this.run(request, { ticks, last, slice }, ticks);
    return { ...answer, wanted: this.wanted ?? answer.wanted };
  }

  /** `reached` has the ticks that every key will have had after this commit. */
  private async run(
    { commit, models }: CommitRequest,
    move: Pick<BatchHeader, 'ticks' | 'last' | 'slice'>,
    reached: readonly Tick[],
    sweep?: Sweep,
  ): Promise<CommitAnswer> {
    const { plan, store, keys } = this.setup;
    const { batch, policy } = this;
    this.batch = new KeyedBatch();
    const since = policy.time.since.map((time) => Math.min(time, batch.earliest));
    const learnsUntil = plan.rules.map(({ alert, index }) => since[index] + (alert?.learn ?? 0));
    const changes = store.changes();
    await keys.run(batch, { ...move, commit, committed: policy.time.timelines, learnsUntil, models }, changes);
    const time = policy.commit(reached, since, keys.status, sweep);
    return { time, wanted: reached.map(({ watermark }) => watermark), status: keys.status, changes };
  }
}
