// A zone's offsets from UTC, and the instants at which they change.
import type * as Luxon from 'luxon';
import { DAY, MINUTE, offsetOf } from './civil';

/** The offsets, in ms, from a day before a local date to a day after it. They are equal unless the clocks change. */
export interface Offsets {
  before: number;
  after: number;
  /** The first instant that has the offset `after`. */
  change: number;
}

/** A wall time is what a clock on the wall shows, in ms, as if it were UTC. */
export type Zone = (wall: number) => Offsets;

const MAX_CACHED_DAYS = 4096;

export function openZone(name: string): Zone {
  const fixed = /^(UTC|GMT|Z)$|[+-]\d/i.test(name) ? offsetOf(name) : undefined;
  if (fixed !== undefined) {
    const offsets = { before: fixed * MINUTE, after: fixed * MINUTE, change: -Infinity };
    return () => offsets;
  }

  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use
  const zone = (require('luxon') as typeof Luxon).IANAZone.create(name);
  if (!zone.isValid) throw new Error(`'${name}' is not a time zone, such as UTC, Europe/Berlin or +05:30`);

  const offsetAt = (time: number): number => Math.round(zone.offset(time) * MINUTE);
  const days = new Map<number, Offsets>();
  return (wall) => {
    const day = Math.floor(wall / DAY);
    let offsets = days.get(day);
    if (offsets === undefined) {
      if (days.size === MAX_CACHED_DAYS) days.clear();
      days.set(day, (offsets = offsetsBetween((day - 1) * DAY, (day + 2) * DAY, offsetAt)));
    }
    return offsets;
  };
}

function offsetsBetween(start: number, end: number, offsetAt: (time: number) => number): Offsets {
  const [before, after] = [offsetAt(start), offsetAt(end)];
  if (before === after) return { before, after, change: -Infinity };
  while (end - start > MINUTE) {
    const middle = start + Math.floor((end - start) / MINUTE / 2) * MINUTE;
    if (offsetAt(middle) === before) start = middle;
    else end = middle;
  }
  return { before, after, change: end };
}

/** A repeated time means its first occurrence. A skipped time is read with the offset from before the change. */
export function firstReading(wall: number, { before, after, change }: Offsets): number {
  return wall - before >= change && wall - after >= change ? wall - after : wall - before;
}
