// An event as a stateful rule keeps it, and the order of events.
import type { Position } from '../base/counters';
import { parseJson } from './expr/json';
import { toJson, type Value } from './expr/value';

/** Event order: by time, then partition, then offset. */
export interface Order {
  time: number;
  /** The partition, written so that comparing texts compares source names, then numbers. */
  origin: string;
  offset: number;
  /** Tells apart the events of one record, such as the elements of an array. For a rule's result it is a text, which also names the rule. */
  part: number | string;
  /** Under `overload: sample`, how many events this event represents, if more than one. */
  weight?: number;
}

/**
 * A value that a snapshot can store. Objects, lists and bigints are wrapped as JSON, which keeps every key and digit.
 */
export type Kept = null | boolean | number | string | [json: string];

export interface Event extends Order {
  /** The input of each of the rule's aggregates; what `Rule.matchesAt` and `identityAt` say; then the fields that it carries. */
  inputs: Kept[];
  /** The whole event, if the rule ever shows it. */
  json: string | null;
}

export function compareOrder(a: Order, b: Order): number {
  if (a.time !== b.time) return a.time - b.time;
  if (a.origin !== b.origin) return a.origin < b.origin ? -1 : 1;
  if (a.offset !== b.offset) return a.offset - b.offset;
  if (typeof a.part === 'number' && typeof b.part === 'number') return a.part - b.part;
  return a.part === b.part ? 0 : partText(a.part) < partText(b.part) ? -1 : 1;
}

const padded = (number: number): string => String(number).padStart(16, '0');

export const partText = (part: Order['part']): string => (typeof part === 'string' ? part : padded(part));

/** A text that only this event has. For times after 1970, the texts sort as the events do. */
export const formatOrder = ({ time, origin, offset, part }: Order): string =>
  [padded(time), origin, padded(offset), partText(part)].join('\0');

/** Sorts the arrivals and merges them into a sorted list. Returns the first index in the list that changed. */
export function mergeEvents(events: Event[], arrived: Event[]): number {
  // Arrivals are mostly in order already, and checking is far cheaper than calling `sort`.
  if (arrived.some((event, i) => i > 0 && compareOrder(arrived[i - 1], event) > 0)) arrived.sort(compareOrder);
  let old = events.length - 1;
  for (const event of arrived) events.push(event);
  let index = events.length - 1;
  for (let next = arrived.length - 1; next >= 0; index--) {
    events[index] = old >= 0 && compareOrder(events[old], arrived[next]) > 0 ? events[old--] : arrived[next--];
  }
  return index + 1;
}

/** `id` tells apart partitions with the same name, such as a log file before and after rotation. */
export function originOf(source: string, partition: number, id: string): string {
  return `${source}\0${String(partition).padStart(6, '0')}\0${id}`;
}

export function positionOf({ origin, offset }: Pick<Order, 'origin' | 'offset'>): Position {
  const [source, partition] = origin.split('\0');
  return { source, partition: Number(partition), offset };
}

export function keep(value: Value): Kept {
  return (typeof value === 'object' && value !== null) || typeof value === 'bigint' ? [toJson(value)] : value;
}

export function unwrap(kept: Kept): Value {
  return typeof kept === 'object' && kept !== null ? parseJson(kept[0]) : kept;
}

/**
 * Lays events out in one flat list, for a snapshot. An origin equal to the previous origin is left out, as is the JSON
 * of events before `shownFrom`. A weight goes in a pair with the time.
 */
export function flattenEvents(events: readonly Event[], from = 0, shownFrom = -Infinity): unknown[] {
  const flat: unknown[] = [];
  let origin = '';
  for (let i = from; i < events.length; i++) {
    const event = events[i];
    flat.push(
      event.weight === undefined ? event.time : [event.time, event.weight],
      event.origin === origin ? null : event.origin,
      event.offset,
      event.part,
      event.time < shownFrom ? null : event.json,
      event.inputs,
    );
    origin = event.origin;
  }
  return flat;
}

export function inflateEvents(flat: readonly unknown[]): Event[] {
  const events: Event[] = [];
  let origin = '';
  for (let at = 0; at < flat.length; at += 6) {
    origin = (flat[at + 1] as string | null) ?? origin;
    const time = flat[at] as number | [time: number, weight: number];
    events.push({
      time: typeof time === 'number' ? time : time[0],
      origin,
      offset: flat[at + 2] as number,
      part: flat[at + 3] as Order['part'],
      inputs: flat[at + 5] as Kept[],
      json: flat[at + 4] as string | null,
    });
    if (typeof time !== 'number') events[events.length - 1].weight = time[1];
  }
  return events;
}

/** How many of the events, from `first` on, come before `event`. */
export function countBefore(events: readonly Event[], first: number, event: Event): number {
  let low = first;
  let high = events.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareOrder(events[middle], event) < 0) low = middle + 1;
    else high = middle;
  }
  return low - first;
}
