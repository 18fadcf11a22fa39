// A detection, parsed: a tree of tests on an event's fields.
import type { Glob } from './glob';

/** One way for a field's value to match. A value that is a list matches if an item does. */
export type Match =
  /** Unless `cased` is set, the glob's texts are in lower case. */
  | { type: 'glob'; glob: Glob; cased: boolean }
  /** Every matching text contains one of the `literals`, ignoring case. */
  | { type: 'pattern'; test(text: string): boolean; literals: readonly string[] | undefined }
  | { type: 'field'; other: string; position: 'equals' | 'contains' | 'startswith' | 'endswith'; cased: boolean };

/** A test with no field applies to every value in the event. */
export interface Test {
  type: 'test';
  field: string | undefined;
  any: readonly Match[];
  /** Equal tests have equal signatures. */
  signature: string;
}

export type Tree =
  | Test
  | { type: 'null' | 'exists'; field: string }
  | { type: 'and' | 'or'; parts: readonly Tree[] }
  | { type: 'not'; part: Tree };

export const not = (part: Tree): Tree => ({ type: 'not', part });
export const joined = (type: 'and' | 'or', parts: readonly Tree[]): Tree =>
  parts.length === 1 ? parts[0] : { type, parts };

export function fieldsIn(tree: Tree): string[] {
  if ('parts' in tree) return tree.parts.flatMap(fieldsIn);
  if (tree.type === 'not') return fieldsIn(tree.part);
  const others = tree.type === 'test' ? tree.any.flatMap((match) => (match.type === 'field' ? match.other : [])) : [];
  return tree.field === undefined ? others : [tree.field, ...others];
}
