// The checkpoint: the pipeline's own state, which is saved with every commit.
import type { ShardTime, Sweep, TimelineTime } from '../actors/protocol';
import { storedNames } from '../base/stored-names';
import type { Timeline } from '../rules/watermark';
import { CHECKPOINT } from '../store/keys';
import { START, type OutboxOffset } from '../store/outbox';
import { pack, read } from '../store/snapshot';
import type { Store, Writes } from '../store/store';

/** Its own `watermark`, `limit` and `drain` are those of the pipeline's timeline. */
export interface Checkpoint extends TimelineTime, Pick<ShardTime, 'newest' | 'time' | 'closing'> {
  /** The timelines of the rules, each by its rule's number in the store. Format 1 has none: all rules shared one. */
  timelines?: StoredTimelines['timelines'];
  /** A move of the watermarks that is only partly done, and the times that it leads to. */
  sweep?: Omit<Sweep, 'ticks'> & { to: StoredTimelines };
  commit: number;
  outbox: OutboxOffset;
  /** For each rule but Sigma's detections: its number in the store, how many states it has there, and its `since`. */
  rules: [id: number, states: number, since: number][];
}

type StoredTimelines = TimelineTime & { timelines?: [id: number, watermark: number, limit: number, drain: number][] };

const FIRST: Checkpoint = {
  commit: 0,
  watermark: -Infinity,
  limit: Infinity,
  newest: -Infinity,
  time: -Infinity,
  closing: -Infinity,
  drain: -Infinity,
  outbox: START,
  rules: [],
};

const NAMES = storedNames<Checkpoint>({ drain: 'horizon' });

export function checkpointIn(store: Store): Checkpoint {
  const stored = read(store, CHECKPOINT);
  const checkpoint = stored ? NAMES.fromStored(stored) : FIRST;
  return { ...checkpoint, time: checkpoint.time ?? checkpoint.newest };
}

export function putCheckpoint(writes: Writes, checkpoint: Checkpoint): void {
  writes.put(CHECKPOINT, pack(NAMES.toStored(checkpoint)));
}

/**
 * The times of a plan's timelines. `ids` has each rule's number in the store. A new rule starts at the pipeline's
 * watermark, unless it reads only some of the sources, which may be far behind that.
 */
export function timelinesIn(
  checkpoint: StoredTimelines,
  timelines: readonly Timeline[],
  ids: readonly number[],
): TimelineTime[] {
  const stored = new Map(
    checkpoint.timelines?.map(([id, watermark, limit, drain]) => [id, { watermark, limit, drain }]),
  );
  return timelines.map(({ rule, inputs }) => {
    const { watermark, limit, drain } = !checkpoint.timelines || inputs === timelines[0].inputs ? checkpoint : FIRST;
    return (rule !== undefined && stored.get(ids[rule])) || { watermark, limit, drain };
  });
}

/** The opposite of `timelinesIn`. */
export function storedTimelines(
  [pipeline, ...others]: readonly TimelineTime[],
  timelines: readonly Timeline[],
  ids: readonly number[],
): StoredTimelines {
  return {
    ...pipeline,
    timelines: others.map(({ watermark, limit, drain }, i) => [ids[timelines[i + 1].rule!], watermark, limit, drain]),
  };
}

export function sweepIn(
  { sweep }: Checkpoint,
  timelines: readonly Timeline[],
  ids: readonly number[],
): Sweep | undefined {
  return sweep && { next: sweep.next, last: sweep.last, ticks: timelinesIn(sweep.to, timelines, ids) };
}

/** The opposite of `sweepIn`. */
export function storedSweep(
  { ticks, ...rest }: Sweep,
  timelines: readonly Timeline[],
  ids: readonly number[],
): Checkpoint['sweep'] {
  return {
    ...rest,
    to: storedTimelines(
      ticks.map((tick) => ({ ...tick, drain: -Infinity })),
      timelines,
      ids,
    ),
  };
}
