// Works out a shard's watermarks, from its readers' ticks and from what the last commit left open.
import type { Rule } from '../../rules/rule';
import type { Tick } from '../../rules/state';
import {
  belowCeilings,
  nextWatermarks,
  pastAll,
  type NextWatermarks,
  type PartitionTick,
  type Timeline,
} from '../../rules/watermark';
import type { CommitRequest, FromReader, ShardStatus, ShardTime, Sweep } from '../protocol';

export class WatermarkPolicy {
  /** The last tick of each reader that holds the watermarks back. */
  private readonly ticks = new Map<number, PartitionTick>();
  /** In a cluster, these take the place of the ticks. */
  private outputWatermarks: readonly number[] | undefined;
  private reached: Pick<ShardTime, 'newest' | 'time'>;

  constructor(
    private readonly plan: { rules: readonly Rule[]; timelines: readonly Timeline[] },
    /** As of the last commit. */
    public time: ShardTime,
  ) {
    this.reached = { newest: time.newest, time: time.time };
  }

  receive(message: Exclude<FromReader, { type: 'events' }>): void {
    const { newest, time } = message.type === 'tick' ? message.tick : message;
    this.reached = { newest: Math.max(this.reached.newest, newest), time: Math.max(this.reached.time, time) };
    if (message.type === 'watermarks') this.outputWatermarks = message.watermarks;
    else if (message.ended) this.ticks.delete(message.reader);
    else this.ticks.set(message.reader, message.tick);
  }

  next({ dues }: ShardStatus, now: number): NextWatermarks {
    const { outputWatermarks } = this;
    const states = this.time.timelines.map(({ watermark, drain }, i) => ({ watermark, drain, due: dues[i] }));
    if (!outputWatermarks) return nextWatermarks(this.plan.timelines, [...this.ticks.values()], states, now);
    return {
      watermarks: states.map(({ watermark }, i) => Math.max(watermark, outputWatermarks[i])),
      recheckAt: Infinity,
    };
  }

  /** The ticks of the commit that is starting, and where the watermarks would have gone without ceilings. */
  ticksFor(
    { kind, forced, ceilings }: CommitRequest,
    status: ShardStatus,
    now: number,
  ): { ticks: Tick[]; wanted: number[] } {
    const { plan, time, reached } = this;
    const end = forced ? Math.max(time.closing, pastAll(reached.newest, plan.rules)) : -Infinity;
    const wanted = forced
      ? time.timelines.map(({ watermark }) => Math.max(watermark, end))
      : this.next(status, now).watermarks;
    const ticks = belowCeilings(plan.timelines, wanted, ceilings).map((allowed, timeline): Tick => {
      const old = time.timelines[timeline];
      const watermark = Math.max(old.watermark, allowed);
      // What a flush holds back stays held back until the watermark moves, because only then do its timers fire.
      return { watermark, limit: kind !== 'usual' ? reached.time : watermark > old.watermark ? Infinity : old.limit };
    });
    return { ticks, wanted };
  }

  /** The key actors have finished the commit. */
  commit(ticks: readonly Tick[], since: readonly number[], { closing, drains }: ShardStatus, sweep?: Sweep): ShardTime {
    const old = this.time;
    const timelines = ticks.map((tick, i) => ({ ...tick, drain: Math.max(old.timelines[i].drain, drains[i]) }));
    return (this.time = { timelines, ...this.reached, closing: Math.max(old.closing, closing), since, sweep });
  }
}
