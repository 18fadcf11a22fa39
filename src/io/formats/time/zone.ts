// Turns a zone's wall-clock time into UTC.
import type * as Luxon from 'luxon';
import { DAY, MINUTE, offsetOf } from './civil';

/** Takes the wall-clock time as if it were UTC. */
export type ToUtc = (wall: number) => number;

const MAX_CACHED_OFFSETS = 4096;

/**
 * When clocks go back, a repeated time means its first occurrence. When clocks go forward, a skipped time is read with
 * the offset from before the change.
 */
export function openZone(name: string): ToUtc {
  const fixed = /^(UTC|GMT|Z)$|[+-]\d/i.test(name) ? offsetOf(name) : undefined;
  if (fixed !== undefined) return (wall) => wall - fixed * MINUTE;

  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use
  const zone = (require('luxon') as typeof Luxon).IANAZone.create(name);
  if (!zone.isValid) throw new Error(`'${name}' is not a time zone, such as UTC, Europe/Berlin or +05:30`);

  const offsets = new Map<number, number>();
  const offsetAt = (time: number): number => {
    const minute = Math.floor(time / MINUTE);
    let offset = offsets.get(minute);
    if (offset === undefined) {
      if (offsets.size === MAX_CACHED_OFFSETS) offsets.clear();
      offset = Math.round(zone.offset(minute * MINUTE) * MINUTE);
      offsets.set(minute, offset);
    }
    return offset;
  };

  return (wall) => {
    const midnight = Math.floor(wall / DAY) * DAY;
    const before = offsetAt(midnight - DAY);
    const after = offsetAt(midnight + 2 * DAY);
    if (before === after || offsetAt(wall - before) === before) return wall - before;
    return offsetAt(wall - after) === after ? wall - after : wall - before;
  };
}
