// A rule's events in a snapshot. They are saved with the names of the fields that they carry, since a reworded
// condition or message may read other fields.
import { flattenEvents, inflateEvents, type Event } from './event';
import type { Rule } from './rule';

type Saved = [events: unknown[], carried: string[]];

export function saveEvents(rule: Rule, events: readonly Event[], from = 0, shownFrom = -Infinity): unknown {
  return [flattenEvents(events, from, shownFrom), rule.carried.map(({ name }) => name)] satisfies Saved;
}

export function loadEvents({ carried: wanted, carriedAt }: Rule, saved: unknown): Event[] {
  const [flat, carried] = saved as Saved;
  const events = inflateEvents(flat);
  if (carried.length === wanted.length && wanted.every(({ name }, i) => name === carried[i])) return events;
  for (const event of events) {
    const fields = event.inputs.splice(carriedAt);
    event.inputs.push(...wanted.map(({ name }) => fields[carried.indexOf(name)] ?? null));
  }
  return events;
}
