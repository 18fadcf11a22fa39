// Checks a pipeline against its schema, and turns zod's issues into faults that a person can act on.
import { z } from 'zod';
import type { PipelinePath } from '../base/errors';
import { nearest } from '../base/nearest';
import { advise, either, type Fault } from './faults';
import { pipelineSchema, type PipelineOptions } from './schema';

type Issue = z.core.$ZodIssue;

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  bigint: 'a number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
  record: 'an object',
};

export function checkShape(input: unknown): { options: PipelineOptions } | { faults: Fault[] } {
  const result = pipelineSchema.safeParse(input, { reportInput: true, error: listValidKeys });
  return result.success ? { options: result.data } : { faults: explainAll(result.error.issues, []) };
}

/** Zod's final issues do not refer to their schema, so the valid keys are passed in the issue's message. */
function listValidKeys(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'unrecognized_keys' && issue.code !== 'invalid_type') return undefined;
  if (!(issue.inst instanceof z.ZodObject)) return issue.code === 'invalid_type' ? '' : undefined;
  return Object.keys(issue.inst.shape)
    .filter((key) => key !== '$schema')
    .join(' ');
}

function explainAll(issues: readonly Issue[], base: PipelinePath): Fault[] {
  // Report a misspelt key once, and not again as a missing key.
  const explained = issues.flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return [];
    const meant = issue.keys.map((key) => nearest(key, issue.message.split(' ')));
    return meant.map((key) => [...issue.path, key].join('.'));
  });
  return issues
    .filter((issue) => issue.input !== undefined || !explained.includes(issue.path.join('.')))
    .flatMap((issue) => explain(issue, [...base, ...(issue.path as PipelinePath)]));
}

function explain(issue: Issue, path: PipelinePath): Fault[] {
  if (issue.code === 'unrecognized_keys')
    return issue.keys.map((key) => unknownKey(key, path, issue.message.split(' ')));
  if (issue.code === 'invalid_union' && issue.discriminator !== undefined) {
    return [unknownType(issue.input as Record<string, unknown>, path, choicesOf(issue))];
  }
  if (isMismatch(issue)) return [{ path, message: mismatch(issue) }];
  if (issue.code !== 'invalid_union') return [{ path, message: issue.message }];
  // The user meant the branch of the union that accepted the value's outer type.
  const meant = issue.errors.find((branch) => !isRejected(branch)) ?? [];
  return explainAll(meant, path);
}

/** True if the value has the wrong type, or is not one of the allowed words. */
function isMismatch(issue: Issue): boolean {
  if (issue.code === 'invalid_union') return issue.discriminator === undefined && issue.errors.every(isRejected);
  return issue.code === 'invalid_type' || issue.code === 'invalid_value';
}

function isRejected(branch: readonly Issue[]): boolean {
  return branch.some((issue) => issue.path.length === 0 && isMismatch(issue));
}

function leavesOf(issue: Issue): Issue[] {
  if (issue.code !== 'invalid_union') return [issue];
  return issue.errors.flatMap((branch) => branch.filter((inner) => inner.path.length === 0).flatMap(leavesOf));
}

function choicesOf(issue: Issue): string[] {
  if (issue.code === 'invalid_value') return issue.values.map(String);
  return 'options' in issue && Array.isArray(issue.options) ? issue.options.map(String) : [];
}

function mismatch(issue: Issue): string {
  const { input } = issue;
  if (input === undefined) return 'is required';
  const leaves = leavesOf(issue);
  const words = [...new Set(leaves.flatMap(choicesOf))];
  const types = leaves.flatMap((leaf) => (leaf.code === 'invalid_type' ? [leaf.expected] : []));
  if (typeof input === 'string' && words.length > 0) return unknownWord(input, words);
  // Do not list forms that add nothing: a number where text is accepted, or the words 'true' and 'false' of a flag.
  const kinds = types.filter((type) => !types.includes('string') || (type !== 'number' && type !== 'boolean'));
  const wanted = [
    ...(types.includes('boolean') ? [] : words),
    ...new Set(kinds.map((type) => TYPE_NAMES[type] ?? type)),
  ];
  const expected = either(wanted).replace(/^text$/, 'a single value');
  if (input === null) return `is empty; expected ${expected}`;
  const found = Array.isArray(input) ? 'array' : typeof input;
  const quote = types.includes('string') && found !== 'function' ? '; if it is text, put it in quotes' : '';
  const keys =
    issue.code === 'invalid_type' && issue.message ? `; its keys are ${issue.message.replaceAll(' ', ', ')}` : '';
  return `expected ${expected}, not ${found === 'boolean' ? String(input) : (TYPE_NAMES[found] ?? found)}${quote}${keys}`;
}

function unknownWord(word: string, choices: readonly string[]): string {
  // Anything but a short word may be a URL with its password, or a key, put in the wrong place.
  return `${/^[\w-]{0,24}$/.test(word) ? `'${word}'` : 'this'} is not valid here; ${advise(word, choices)}`;
}

function unknownType(object: Record<string, unknown>, path: PipelinePath, types: readonly string[]): Fault {
  if (typeof object.type === 'string') return { path, message: unknownWord(object.type, types) };
  const misspelt = Object.keys(object).find((key) => key !== 'type' && nearest(key, ['type']));
  if (misspelt !== undefined) return unknownKey(misspelt, path.slice(0, -1), ['type']);
  return { path, message: `is required; expected ${either(types)}` };
}

function unknownKey(key: string, parent: PipelinePath, valid: readonly string[]): Fault {
  const path = [...parent, key];
  return { path, message: `unknown key '${key}'; ${advise(key, valid)}` };
}
