// `hour` and `weekday`: what the wall clock of a time zone shows at a time.
import type * as Luxon from 'luxon';
import { toNumber, toText, type Value } from './value';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
/** The range of a Date, less a day for the zone. */
const LATEST = 8.64e15 - DAY;

/** Converts a time to wall-clock time, in ms as if that were UTC. Returns null for a value that is not a time. */
export type WallClock = (time: Value) => number | null;

let library: typeof Luxon | undefined;
// eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, for a quick start
const luxon = (): typeof Luxon => (library ??= require('luxon') as typeof Luxon);

/** Throws an Error for a zone that does not exist. */
export function wallClock(zone: Value): WallClock {
  const name = toText(zone) ?? 'UTC';
  const rules = /^(utc|z)$/i.test(name) ? undefined : zoneNamed(name);
  const offsetAt = rules ? cachedOffsets(rules) : (): number => 0;
  return (value) => {
    let time = toNumber(value);
    if (time === null && typeof value === 'string' && /^\d{4}-\d\d-\d\d/.test(value)) {
      const iso = value.replace(' ', 'T');
      time = luxon()
        .DateTime.fromISO(iso, { zone: rules ?? 'utc' })
        .toMillis();
    }
    return time !== null && Math.abs(time) <= LATEST ? time + offsetAt(time) : null;
  };
}

function zoneNamed(name: string): Luxon.Zone {
  const { FixedOffsetZone, IANAZone } = luxon();
  const fixed = FixedOffsetZone.parseSpecifier(name.replace(/^([+-]\d\d):?(\d\d)$/, '$1:$2').replace(/^[+-]/, 'UTC$&'));
  if (fixed) return fixed;
  if (IANAZone.isValidZone(name)) return IANAZone.create(name);
  throw new Error(`'${name}' is not a time zone, such as UTC, Europe/Paris or +05:30`);
}

/** A zone lookup takes microseconds, so the offset is cached for an hour in which it does not change. */
function cachedOffsets(zone: Luxon.Zone): (time: number) => number {
  let start = NaN;
  let offset: number | undefined;
  return (time) => {
    if (!(time >= start && time < start + HOUR)) {
      start = Math.floor(time / HOUR) * HOUR;
      const first = zone.offset(start);
      offset = first === zone.offset(start + HOUR - 1) ? first : undefined;
    }
    return (offset ?? zone.offset(time)) * MINUTE;
  };
}

const modulo = (number: number, size: number): number => ((number % size) + size) % size;

export function hourOf(wall: number): number {
  return modulo(Math.floor(wall / HOUR), 24);
}

/** From 1 for Monday to 7 for Sunday. The epoch was a Thursday. */
export function weekdayOf(wall: number): number {
  return modulo(Math.floor(wall / DAY) + 3, 7) + 1;
}
