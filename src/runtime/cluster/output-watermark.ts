// What a reader promises the shards beyond its partition's own watermark. It reads nothing but its arguments.
import type { Input, Plan } from '../../plan/plan';
import { nextWatermark, type NextWatermark } from '../../rules/watermark';
import type { ReaderReport, ShardReport, SourcePartition } from './metadata';

type Entries = readonly (ReaderReport | undefined)[];

/** One that has missed a whole roster may not have been on it. */
export const isNewcomer = (entry: ReaderReport | undefined, partitionSet: number): boolean =>
  !entry || entry.partitionSet < partitionSet - 1;

/**
 * Where a new partition starts: the furthest that a shard can have got without knowing of it. Undefined until every
 * other reader has told the shards of the new roster. If all are new, it is where those that they replace had got.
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
 * An idle reader moves its promise to where one process would have its watermark, and judges lateness by that. So a
 * shard needs no clock, and never gets mail for time that it has closed. `delays` has each partition's `time.watermark`.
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
    // Its own process has judged it idle, whatever this one's clock says.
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
 * Whether some reader has yet to go idle, or to move its promise, as far as it could have by the clock's time `now`.
 * Busy readers may go on for ever, so they are followed only up to the watermark `furthest`.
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
