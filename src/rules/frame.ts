// Evaluating a rule: from aggregates' results to its values and its condition.
import { isTrue, type Row } from '../expr/value';
import { splitKey } from './key';
import type { Rule } from './rule';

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
  return rule.alert !== undefined && isTrue(rule.alert.when(frame));
}
