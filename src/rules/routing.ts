// From a row to what a rule makes of it: its key, and its event or its results.
import { MAX_KEY_BYTES } from '../base/limits';
import { keep, type Event, type Kept, type Order } from './event';
import { isTrue, toJson, toText, type Row } from './expr/value';
import { concludeEvent, newFrame } from './frame';
import { joinKey } from './key';
import type { Rule } from './rule';
import type { Effects } from './state';

/** An event as the rules read it. */
export interface Current extends Order {
  readonly row: Row;
  /** The watermark of the event's partition, when the event was read. */
  watermark: number;
  /** Fills in the slots that no `where` reads. */
  complete(): void;
  json(): string;
}

export const NO_INPUTS: Kept[] = [];

export function eventOf({ time, origin, offset, part, weight = 1 }: Order, inputs: Kept[], json: string | null): Event {
  return weight === 1
    ? { time, origin, offset, part, inputs, json }
    : { time, origin, offset, part, inputs, json, weight };
}

/** Undefined if a key field is null or empty. */
export function keyOf({ readKey }: Rule, row: Row): string | undefined {
  let key = '';
  if (readKey.length === 1) {
    key = toText(readKey[0](row)) ?? '';
    if (key === '') return undefined;
  } else if (readKey.length > 1) {
    const parts = new Array<string>(readKey.length);
    for (let i = 0; i < readKey.length; i++) if ((parts[i] = toText(readKey[i](row)) ?? '') === '') return undefined;
    key = joinKey(parts);
  }
  if (key.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(key) > MAX_KEY_BYTES)
    throw new Error('the key is over the limit of 4 KiB');
  return key;
}

/** The event as a stateful rule keeps it; undefined if it matches none of the rule's steps or sides. */
export function keptEvent(rule: Rule, current: Current): Event | undefined {
  const { measures, carried, carriedAt, tests, dedupe } = rule;
  const { row } = current;
  const inputs = new Array<Kept>(carriedAt + carried.length);
  if (tests.length > 0) {
    let matches = 0;
    for (let i = 0; i < tests.length; i++) if (isTrue(tests[i](row))) matches |= 1 << i;
    // Such an event still counts for `dedupe`.
    if (matches === 0 && !dedupe) return undefined;
    inputs[rule.matchesAt] = matches;
  }
  if (dedupe)
    inputs[rule.identityAt] =
      dedupe.read.length === 1 ? identityOf(dedupe.read[0](row)) : toJson(dedupe.read.map((read) => toText(read(row))));
  for (let i = 0; i < rule.matchesAt; i++) inputs[i] = measures[i].aggregate.prepare(measures[i].read(row));
  for (let i = 0; i < carried.length; i++) inputs[carriedAt + i] = keep(carried[i].read(row));
  return eventOf(current, inputs, rule.shown > 0 ? current.json() : null);
}

const identityOf = (value: Row[number]): string => toText(value) ?? '\0';

/** Evaluates a stateless rule. */
export function evaluateNow(rule: Rule, key: string, current: Current, effects: Effects): void {
  const frame = newFrame(rule, key);
  for (const { read, slot } of rule.carried) frame[slot] = read(current.row);
  const event = eventOf(current, NO_INPUTS, null);
  const before = effects.results.length;
  concludeEvent({ rule, key }, frame, [event], 0, 1, true, effects);
  if (effects.results.length > before && effects.results.at(-1)!.type !== 'sample') event.json = current.json();
}
