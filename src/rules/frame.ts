// Evaluating a rule: from aggregates' results to its values and its condition.
import { isTrue, type Row } from '../expr/value';
import type { Cells } from './aggregates/aggregate';
import { unwrap, type Event } from './event';
import { splitKey } from './key';
import { givesEvents, givesRows, type Rule } from './rule';
import type { Effects, Owner } from './state';

/** A frame with the key's fields filled in. */
export function newFrame(rule: Rule, key: string): Row {
  const frame: Row = [];
  for (let i = 0; i < rule.frameWidth; i++) frame.push(null);
  if (rule.keySlots.length > 0) {
    const parts = splitKey(key, rule.by.length);
    for (const { part, slot } of rule.keySlots) frame[slot] = parts[part];
  }
  return frame;
}

/** Adds the rule's values to a frame that has all else, and says whether its alert's condition holds. */
export function evaluate(rule: Rule, frame: Row): boolean {
  const values = rule.values;
  for (let i = 0; i < values.length; i++) frame[values[i].slot] = values[i].evaluate(frame);
  rule.probe?.frame(frame);
  return rule.alert !== undefined && isTrue(rule.alert.when(frame));
}

export function fillCells(frame: Row, { measures }: Rule, cells: Cells): void {
  for (const { aggregate, at, parameter, slot } of measures) frame[slot] = aggregate.result(cells, at, parameter);
}

export function fillCarried(frame: Row, { carried, carriedAt }: Rule, event: Event): void {
  for (let i = 0; i < carried.length; i++) frame[carried[i].slot] = unwrap(event.inputs[carriedAt + i]);
}

/** Evaluates a filled frame at the last of `events[from]` to `events[to - 1]`. The frame may be used again. */
export function concludeEvent(
  owner: Owner,
  frame: Row,
  events: readonly Event[],
  from: number,
  to: number,
  settled: boolean,
  { results }: Effects,
): void {
  const event = events[to - 1];
  const { time } = event;
  if (evaluate(owner.rule, frame))
    results.push({ type: 'held', owner, frame: frame.slice(), time, event, settled, events, from, to });
  if (settled && givesEvents(owner.rule)) results.push({ type: 'event', owner, frame: frame.slice(), time, event });
}

/** Evaluates a filled frame for a fixed window, or for a session, which has a `start`. `events` are its newest. */
export function concludeWindow(
  owner: Owner,
  frame: Row,
  start: number | undefined,
  time: number,
  events: readonly Event[],
  final: boolean,
  { results }: Effects,
): void {
  const { rule } = owner;
  if (evaluate(rule, frame) && final) {
    results.push({
      type: 'held',
      owner,
      frame,
      time,
      start,
      event: undefined,
      settled: true,
      events,
      from: 0,
      to: events.length,
    });
  }
  if (rule.emit === 'each') {
    // What was saved while the rule showed no events has none.
    const event = events.at(-1) ?? { time: time - 1, origin: '', offset: 0, part: 0, inputs: [], json: null };
    results.push({ type: 'event', owner, frame, time, start, event });
  }
  if (givesRows(rule)) results.push({ type: 'row', owner, frame, time, start, since: start ?? time, final });
}
