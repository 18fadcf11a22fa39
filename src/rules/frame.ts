// Evaluating a rule: from aggregates' results to its values and its condition.
import { messageOf } from '../base/errors';
import type { Cells } from './aggregates/aggregate';
import { collect, score } from './anomaly/scoring';
import { unwrap, type Event, type Order } from './event';
import { isTrue, type Row } from './expr/value';
import { splitKey } from './key';
import { givesEvents, givesRows, type Rule } from './rule';
import type { Effects, Owner } from './state';

/** By width. */
const BLANK_FRAMES: Row[] = [];

/** A frame with the key's fields filled in. */
export function newFrame(rule: Rule, key: string): Row {
  const frame = (BLANK_FRAMES[rule.frameWidth] ??= Array.from({ length: rule.frameWidth }, () => null)).slice();
  if (rule.keySlots.length > 0) {
    const parts = splitKey(key, rule.by.length);
    for (const { part, slot } of rule.keySlots) frame[slot] = parts[part];
  }
  return frame;
}

/**
 * Adds the rule's values to a filled frame, and returns whether the alert's condition is true. Returns undefined if the
 * evaluation threw and its subject is set aside. For an anomaly rule, `time` picks the model, and a `final` row may be
 * trained on; `event` then tells the row from others.
 */
export function evaluate(
  owner: Owner,
  frame: Row,
  time: number,
  effects: Effects,
  final = false,
  event?: Order,
): boolean | undefined {
  const { values, anomaly, probe, alert, name } = owner.rule;
  try {
    for (let i = 0; i < values.length; i++) frame[values[i].slot] = values[i].evaluate(frame);
    const scorer = anomaly && score(owner, frame, time, effects);
    probe?.frame(frame);
    const matches = alert !== undefined && isTrue(alert.when(frame));
    if (matches && scorer) frame[anomaly.reasonsSlot] = scorer.reasons(anomaly.row);
    if (final && anomaly?.collects) collect(owner, time, event, effects);
    return matches;
  } catch (error) {
    if (!effects.setsAside) throw error;
    const subject = effects.subject ?? time;
    effects.results.push({ type: 'fault', owner, subject, reason: `rule ${name}: ${messageOf(error)}` });
    return undefined;
  }
}

export function fillCells(frame: Row, { measures }: Rule, cells: Cells): void {
  for (const { aggregate, at, parameter, slot } of measures) frame[slot] = aggregate.result(cells, at, parameter);
}

export function fillCarried(frame: Row, { carried, carriedAt }: Rule, event: Event): void {
  for (let i = 0; i < carried.length; i++) frame[carried[i].slot] = unwrap(event.inputs[carriedAt + i]);
}

/** Evaluates a filled frame at the last of `events[from]` to `events[to - 1]`. Returns false if that event is set aside. */
export function concludeEvent(
  owner: Owner,
  frame: Row,
  events: readonly Event[],
  from: number,
  to: number,
  settled: boolean,
  effects: Effects,
): boolean {
  const { results } = effects;
  const event = events[to - 1];
  const { time } = event;
  effects.subject = event;
  const matches = evaluate(owner, frame, time, effects, settled, event);
  if (matches === undefined) return false;
  // The caller uses the frame again, so results get a copy.
  if (matches) results.push({ type: 'match', owner, frame: frame.slice(), time, event, settled, events, from, to });
  if (settled && givesEvents(owner.rule)) results.push({ type: 'event', owner, frame: frame.slice(), time, event });
  return true;
}

/**
 * Evaluates a filled frame for a fixed window, or for a session, which has a `start`. `events` are its newest events.
 */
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
  effects.subject = time;
  const matches = evaluate(owner, frame, time - 1, effects, final);
  if (matches === undefined) return;
  if (matches && final) {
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
    // A window that was saved while the rule showed no events has none to show.
    const event = events.at(-1) ?? { time: time - 1, origin: '', offset: 0, part: 0, inputs: [], json: null };
    results.push({ type: 'event', owner, frame, time, start, event });
  }
  if (givesRows(rule))
    results.push({ type: 'row', owner, frame, time, start, since: start ?? time, final, windows: 1 });
}
