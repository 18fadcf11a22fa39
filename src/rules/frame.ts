// Evaluating a rule: from aggregates' results to its values and its condition.
import type { Cells } from './aggregates/aggregate';
import { collect, score } from './anomaly/scoring';
import { unwrap, type Event, type Order } from './event';
import { isTrue, type Row } from './expr/value';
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

/**
 * Adds the rule's values to a frame that has all else, and says whether its alert's condition holds. For an anomaly
 * rule, `time` picks the model, and a row that is `final` may be trained on, under its event's place if it has one.
 */
export function evaluate(
  owner: Owner,
  frame: Row,
  time: number,
  effects: Effects,
  final = false,
  event?: Order,
): boolean {
  const { values, anomaly, probe, alert } = owner.rule;
  for (let i = 0; i < values.length; i++) frame[values[i].slot] = values[i].evaluate(frame);
  const scorer = anomaly && score(owner, frame, time, effects);
  probe?.frame(frame);
  const holds = alert !== undefined && isTrue(alert.when(frame));
  if (holds && scorer) frame[anomaly.reasonsSlot] = scorer.reasons(anomaly.row);
  if (final && anomaly?.collects) collect(owner, time, event, effects);
  return holds;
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
  effects: Effects,
): void {
  const { results } = effects;
  const event = events[to - 1];
  const { time } = event;
  if (evaluate(owner, frame, time, effects, settled, event))
    results.push({ type: 'match', owner, frame: frame.slice(), time, event, settled, events, from, to });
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
  effects: Effects,
): void {
  const { rule } = owner;
  const { results } = effects;
  if (evaluate(owner, frame, time - 1, effects, final) && final) {
    results.push({
      type: 'match',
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
