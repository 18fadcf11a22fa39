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

/** Adds the tree's fields to `fields`. */
export function fieldsIn(tree: Tree, fields = new Set<string>()): Set<string> {
  if ('parts' in tree) for (const part of tree.parts) fieldsIn(part, fields);
  else if (tree.type === 'not') fieldsIn(tree.part, fields);
  else {
    if (tree.field !== undefined) fields.add(tree.field);
    // A test's matches are all of one type.
    if (tree.type === 'test' && tree.any[0]?.type === 'field')
      for (const match of tree.any) if (match.type === 'field') fields.add(match.other);
  }
  return fields;
}
