// A reader's output watermark, which can be ahead of its partition's own watermark. These are pure functions.
import type { Input, Plan } from '../../plan/plan';
import { nextWatermark, type NextWatermark } from '../../rules/watermark';
import type { ReaderReport, ShardReport, SourcePartition } from './metadata';

type Entries = readonly (ReaderReport | undefined)[];

/**
 * A reader that has missed a whole version of the partition set may not have been in that version, so it counts as new.
 */
export const isNewcomer = (entry: ReaderReport | undefined, partitionSet: number): boolean =>
  !entry || entry.partitionSet < partitionSet - 1;

/**
 * The watermark at which a new partition starts: the furthest that a shard can have advanced without knowing of the
 * partition. Undefined until every other reader has told the shards of the new partition set. If all readers are new,
 * it is the watermark of the readers that they replace.
 */
export function newcomersFloor(
  entries: Entries,
  partitionSet: number,
  former: readonly ReaderReport[] = [],
): number | undefined {
  const others = entries.filter((entry) => !isNewcomer(entry, partitionSet)) as ReaderReport[];
  if (others.some((entry) => entry.partitionSet < partitionSet)) return undefined;
  const last = Math.max(...former.map((entry) => entry.partitionSet));
  const replaced = former.filter((entry) => entry.partitionSet === last).map(({ watermark }) => watermark);
  const floors = (others.length > 0 ? others.map(({ before }) => before) : replaced).filter(Number.isFinite);
  return floors.length > 0 ? Math.min(...floors) : -Infinity;
}

/**
 * An idle reader moves its output watermark to where a single process would have its watermark, and uses that to decide
 * what is late. So a shard needs no clock, and never gets events for a time that it has closed. `delays` has each
 * partition's `time.watermark`.
 */
export function idleWatermark(
  sent: number,
  entries: Entries,
  delays: readonly number[],
  shards: readonly (ShardReport | undefined)[],
  now: number,
): NextWatermark {
  const ticks = entries.map((entry, i) => {
    if (!entry) return { newest: -Infinity, watermark: -Infinity, endSince: undefined, idle: 0 };
    const { newest, watermark, idle, state } = entry;
    if (!idle) return { newest, watermark, endSince: undefined, idle: 0 };
    // The reader's own process has decided that it is idle, whatever this process's clock says.
    return { newest, watermark: newest - delays[i], endSince: Math.min(state.endSince!, now), idle: 0 };
  });
  let [due, drain] = [Infinity, -Infinity];
  for (const shard of shards) {
    if (shard && shard.due > sent) due = Math.min(due, shard.due);
    drain = Math.max(drain, shard?.drain ?? -Infinity);
  }
  return nextWatermark(ticks, { watermark: sent, due, drain }, now);
}

type Time = Pick<Input['time'], 'watermark' | 'idle'>;

export const timesOf = ({ inputs }: Plan, partitions: readonly SourcePartition[]): Time[] =>
  partitions.map((topicPartition) => inputs.find(({ name }) => name === topicPartition.input)!.time);

/**
 * Whether, by the clock's time `now`, some reader should have gone idle or moved its output watermark further, and has
 * not done so yet. Busy readers may never stop, so they are followed only up to the watermark `furthest`.
 */
export function isWatermarkOwed(
  entries: Entries,
  times: readonly Time[],
  shards: readonly (ShardReport | undefined)[],
  { now, furthest }: { now: number; furthest: number },
): boolean {
  const delays = times.map(({ watermark }) => watermark);
  const limit = entries.every((entry) => entry?.idle) ? Infinity : furthest;
  return entries.some((entry, i) => {
    if (!entry?.idle) return now >= (entry?.state.endSince ?? Infinity) + times[i].idle;
    return Math.min(idleWatermark(entry.watermark, entries, delays, shards, now).watermark, limit) > entry.watermark;
  });
}
