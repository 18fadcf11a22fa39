// An event's values as Sigma's tests see them, and the direct evaluation of a match, without the index.
import { toText, type Value } from '../../rules/expr/value';
import { lower, matchesGlob } from './glob';
import type { Match } from './tree';

export const NO_TEXTS: readonly string[] = [];

/** A list gives its items, and an object gives its JSON. */
export function textsIn(value: Value): readonly string[] {
  if (value === null) return NO_TEXTS;
  return Array.isArray(value) ? value.flatMap(textsIn) : [toText(value)!];
}

/** Every value at any depth, for keywords. */
export function leavesIn(value: Value): readonly string[] {
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(leavesIn) : textsIn(value);
}

/** Whether the name is there, even as null. */
export function hasField(value: Value, name: string): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const fields = value as Record<string, Value>;
  return (
    Object.hasOwn(fields, name) ||
    Object.keys(fields).some(
      (head) => name.startsWith(`${head}.`) && hasField(fields[head], name.slice(head.length + 1)),
    )
  );
}

/** `small` is the text in lower case. `textsOf` returns the texts of another field. */
export function passes(
  match: Match,
  text: string,
  small: string,
  textsOf: (field: string) => readonly string[],
): boolean {
  if (match.type === 'glob') return matchesGlob(match.glob, match.cased ? text : small);
  if (match.type === 'pattern') return match.test(text);
  const { position, cased } = match;
  const own = cased ? text : small;
  return textsOf(match.other).some((given) => {
    const other = cased ? given : lower(given);
    return position === 'equals'
      ? own === other
      : own[position === 'contains' ? 'includes' : position === 'startswith' ? 'startsWith' : 'endsWith'](other);
  });
}
