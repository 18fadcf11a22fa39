// A reader's output watermarks, one for each timeline. They can be ahead of its partition's own watermark. This is pure.
import { partitionTick } from '../../actors/reader/event-time';
import type { Input, Plan } from '../../plan/plan';
import { nextWatermarks, type NextWatermarks, type PartitionTick, type TimelineState } from '../../rules/watermark';
import type {
  ClusterMetadata,
  ReaderReport,
  ReaderTick,
  RuleWatermarks,
  ShardReport,
  SourcePartition,
} from './metadata';
import type { TaskSetup } from './task';

/** A partition of the partition set, with its reader's last report, if it has made one. */
export interface Reported {
  input: Input;
  report: ReaderReport | undefined;
}

type Stored = Pick<ReaderTick, 'watermark' | 'rules'>;
type Shards = readonly (ShardReport | undefined)[];

/**
 * A reader that has missed a whole version of the partition set may not have been in that version, so it counts as new.
 */
export const isNewcomer = (report: ReaderReport | undefined, partitionSet: number): boolean =>
  !report || report.partitionSet < partitionSet - 1;

export class OutputWatermarks {
  /** By timeline, its rule's number in the store. */
  private readonly ids: readonly number[];

  /** `ids` has each rule's number in the store. */
  constructor(
    private readonly plan: Pick<Plan, 'inputs' | 'timelines'>,
    ids: readonly number[],
  ) {
    this.ids = plan.timelines.map(({ rule }) => (rule === undefined ? -1 : ids[rule]));
  }

  inputOf({ input }: SourcePartition): Input {
    return this.plan.inputs.find(({ name }) => name === input)!;
  }

  reportedIn(metadata: ClusterMetadata): Reported[] {
    const reports = metadata.readerReports();
    return metadata.partitionSet!.partitions.map((each, i) => ({ input: this.inputOf(each), report: reports[i] }));
  }

  /** By timeline. */
  expand({ watermark, rules = [] }: Stored): number[] {
    if (rules.length === 0) return this.ids.map(() => watermark);
    const byId = new Map(rules);
    return this.ids.map((id) => byId.get(id) ?? watermark);
  }

  /** The opposite of `expand`, for the timelines that wait for an input. */
  compact(watermarks: readonly number[], input: Input): Required<Stored> {
    const [watermark] = watermarks;
    const differs = (timeline: number): boolean => watermarks[timeline] !== watermark && this.waitsFor(timeline, input);
    return { watermark, rules: this.ids.flatMap((id, i): RuleWatermarks => (differs(i) ? [[id, watermarks[i]]] : [])) };
  }

  /** By timeline, the least watermark of the readers that it waits for. A reader with no input counts for all. */
  least(readers: readonly { input: Input | undefined; watermarks: readonly number[] }[]): number[] {
    return this.ids.map((_, timeline) => {
      let least = Infinity;
      for (const { input, watermarks } of readers)
        if (!input || this.waitsFor(timeline, input)) least = Math.min(least, watermarks[timeline]);
      return least === Infinity ? -Infinity : least;
    });
  }

  statesOf(shard: ShardReport): TimelineState[] {
    const byId = new Map(shard.rules?.map(([id, watermark, due, drain]) => [id, { watermark, due, drain }]));
    return this.ids.map((id) => byId.get(id) ?? shard);
  }

  /** The opposite of `statesOf`. */
  reportOf([pipeline, ...others]: readonly TimelineState[]): TimelineState & Pick<ShardReport, 'rules'> {
    return {
      ...pipeline,
      rules: others.map(({ watermark, due, drain }, i) => [this.ids[i + 1], watermark, due, drain]),
    };
  }

  /** By timeline, the furthest that any shard is known to have got. */
  closedBy(shards: Shards): number[] {
    const all = shards.flatMap((shard) => (shard ? [this.statesOf(shard)] : []));
    return this.ids.map((_, timeline) => Math.max(...all.map((states) => states[timeline].watermark)));
  }

  /**
   * The watermarks at which a new partition starts: the furthest that a shard can have advanced without knowing of the
   * partition. Undefined until every other reader has told the shards of the new partition set. If all readers are new,
   * they are the watermarks of the readers that they replace.
   */
  newcomersFloor(
    all: readonly Reported[],
    partitionSet: number,
    former: readonly ReaderReport[] = [],
  ): number[] | undefined {
    const others = all.filter(({ report }) => !isNewcomer(report, partitionSet));
    if (others.some(({ report }) => report!.partitionSet < partitionSet)) return undefined;
    const last = Math.max(...former.map((report) => report.partitionSet));
    const floors =
      others.length > 0
        ? others.map(({ input, report }) => ({ input, watermark: report!.before, rules: report!.rulesBefore }))
        : former.filter((report) => report.partitionSet === last).map((report) => ({ ...report, input: undefined }));
    // A reader that has had no event sets no floor.
    const known = (watermark: number): number => (watermark === -Infinity ? Infinity : watermark);
    return this.least(floors.map((floor) => ({ input: floor.input, watermarks: this.expand(floor).map(known) })));
  }

  /**
   * A reader that is idle or far behind moves its output watermarks to where a single process would have its
   * watermarks, and uses those to decide what is late. So a shard needs no clock, and never gets events for a time that
   * it has closed. `sent` has the reader's output watermarks so far.
   */
  follow(sent: readonly number[], ticks: readonly PartitionTick[], shards: Shards, now: number): NextWatermarks {
    const all = shards.flatMap((shard) => (shard ? [this.statesOf(shard)] : []));
    const states = sent.map((watermark, timeline) => ({
      watermark,
      // A shard that has yet to act on the last output watermark does not count.
      due: Math.min(...all.map((each) => each[timeline].due).filter((due) => due > watermark)),
      drain: Math.max(...all.map((each) => each[timeline].drain)),
    }));
    return nextWatermarks(this.plan.timelines, ticks, states, now);
  }

  /**
   * Whether, by the clock's time `now`, some reader should have gone idle or moved an output watermark further, and has
   * not done so yet. Busy readers may never stop, so they are followed only up to the watermark `furthest`.
   */
  isOwed(all: readonly Reported[], shards: Shards, { now, furthest }: { now: number; furthest: number }): boolean {
    const limit = all.every(({ report }) => report?.idle) ? Infinity : furthest;
    const ticks = all.map((each) => reportedTick(each, now));
    return all.some(({ input, report }, i) => {
      if (!report?.idle && now >= (report?.state.endSince ?? Infinity) + input.time.idle) return true;
      if (ticks[i].endSince === undefined) return false;
      const sent = this.expand(report!);
      const { watermarks } = this.follow(sent, ticks, shards, now);
      const isBehind = (watermark: number, timeline: number): boolean =>
        (timeline > 0 || sent.length === 1) &&
        this.waitsFor(timeline, input) &&
        Math.min(watermark, limit) > sent[timeline];
      return watermarks.some(isBehind);
    });
  }

  private waitsFor(timeline: number, input: Input): boolean {
    return this.plan.timelines[timeline].inputs.includes(input.index);
  }
}

/** The reader's own process decides whether it is idle, whatever this process's clock says. */
export function reportedTick({ input, report }: Reported, now: number): PartitionTick {
  const endSince = report?.backlog ? undefined : report?.state.endSince;
  const tick = partitionTick(input, report ?? { newest: -Infinity }, endSince && Math.min(endSince, now));
  return { ...tick, idle: report?.idle ? 0 : Infinity };
}

export const outputWatermarksOf = ({ plan, topology }: Pick<TaskSetup, 'plan' | 'topology'>): OutputWatermarks =>
  new OutputWatermarks(
    plan,
    topology.header.rules.map(({ id }) => id),
  );
