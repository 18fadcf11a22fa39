// Works out a shard's watermark, from its readers' ticks and from what the last commit left open.
import type { Rule } from '../../rules/rule';
import type { Tick } from '../../rules/state';
import { nextWatermark, pastAll, type NextWatermark, type PartitionTick } from '../../rules/watermark';
import type { CommitRequest, ShardStatus, ShardTime } from '../protocol';

export class WatermarkPolicy {
  /** The last tick of each reader that holds the watermark back. */
  private readonly ticks = new Map<number, PartitionTick>();
  private newest: number;

  constructor(
    private readonly rules: readonly Rule[],
    /** As of the last commit. */
    public time: ShardTime,
  ) {
    this.newest = time.newest;
  }

  onTick(reader: number, tick: PartitionTick, ended: boolean): void {
    this.newest = Math.max(this.newest, tick.newest);
    if (ended) this.ticks.delete(reader);
    else this.ticks.set(reader, tick);
  }

  /** `due` is the watermark at which the next timer is due. */
  next(due: number, now: number): NextWatermark {
    const { watermark, drain } = this.time;
    return nextWatermark(this.ticks.values(), { watermark, due, drain }, now);
  }

  /** The tick of the commit that is starting, and where the watermark would have gone without a ceiling. */
  tickFor({ kind, forced, ceiling }: CommitRequest, due: number, now: number): { tick: Tick; wanted: number } {
    const { time, newest } = this;
    const wanted = forced
      ? Math.max(time.watermark, time.closing, pastAll(newest, this.rules))
      : this.next(due, now).watermark;
    const watermark = Math.max(time.watermark, Math.min(wanted, ceiling));
    // What a flush holds back stays held back until the watermark moves, because only then do its timers fire.
    const limit = kind !== 'usual' ? newest : watermark > time.watermark ? Infinity : time.limit;
    return { tick: { watermark, limit }, wanted };
  }

  /** The key actors have finished the commit. */
  commit(tick: Tick, since: readonly number[], status: ShardStatus): ShardTime {
    const closing = Math.max(this.time.closing, status.closing);
    const drain = Math.max(this.time.drain, closing, status.drain);
    return (this.time = { ...tick, newest: this.newest, closing, drain, since });
  }
}
