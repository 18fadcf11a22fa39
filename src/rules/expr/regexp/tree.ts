// A pattern as a tree whose meaning is the same in RE2 and in JavaScript, and its source for `RegExp`.
import { ANY, complement, type CharSet } from './char-set';

const ASSERTIONS = {
  textStart: '^',
  textEnd: '$',
  // JavaScript's `m` flag would also take a carriage return for a line's end.
  lineStart: '(?<![^\\n])',
  lineEnd: '(?![^\\n])',
  boundary: '\\b',
  noBoundary: '\\B',
};
export type Assertion = keyof typeof ASSERTIONS;

export type Tree =
  | { type: 'char'; set: CharSet }
  | { type: 'assertion'; kind: Assertion }
  | { type: 'sequence' | 'choice'; items: readonly Tree[] }
  | { type: 'capture'; body: Tree }
  /** The body never matches the empty text. */
  | { type: 'repeat'; body: Tree; min: number; max: number; lazy: boolean };

export function matchesEmpty(tree: Tree): boolean {
  switch (tree.type) {
    case 'char':
      return false;
    case 'assertion':
      return true;
    case 'sequence':
      return tree.items.every(matchesEmpty);
    case 'choice':
      return tree.items.some(matchesEmpty);
    case 'capture':
      return matchesEmpty(tree.body);
    case 'repeat':
      return tree.min === 0;
  }
}

/** Whether a match of the tree can leave one of its groups out. */
export function hasOptionalCapture(tree: Tree, optional = false): boolean {
  if (tree.type === 'capture') return optional || hasOptionalCapture(tree.body);
  if (tree.type === 'repeat') return hasOptionalCapture(tree.body, optional || tree.min === 0);
  return 'items' in tree && tree.items.some((item) => hasOptionalCapture(item, optional || tree.type === 'choice'));
}

/**
 * The characters that can come just before the leftmost match. If a pattern starts with `\S+`, a match after a `\S`
 * could have started one character earlier. Not trying those starts makes a search for `(\S+) x` linear.
 */
export function beforeMatch(tree: Tree): CharSet {
  if (tree.type === 'capture') return beforeMatch(tree.body);
  if (tree.type === 'sequence' && tree.items.length > 0) return beforeMatch(tree.items[0]);
  return tree.type === 'repeat' && tree.max === Infinity && tree.body.type === 'char' ? complement(tree.body.set) : ANY;
}

/** For a `RegExp` with no flags, and a text with no surrogates. */
export function sourceOf(tree: Tree): string {
  const before = beforeMatch(tree);
  return (before === ANY ? '' : `(?<!${formatSet(complement(before))})`) + format(tree);
}

function format(tree: Tree): string {
  switch (tree.type) {
    case 'char':
      return formatSet(tree.set);
    case 'assertion':
      return ASSERTIONS[tree.kind];
    case 'sequence':
      return tree.items.map(format).join('');
    case 'choice':
      return `(?:${tree.items.map(format).join('|')})`;
    case 'capture':
      return `(${format(tree.body)})`;
    case 'repeat':
      return `(?:${format(tree.body)}){${tree.min},${tree.max === Infinity ? '' : tree.max}}${tree.lazy ? '?' : ''}`;
  }
}

const formatUnit = (unit: number): string => `\\u${unit.toString(16).padStart(4, '0')}`;

function formatSet(set: CharSet): string {
  if (set.length === 1 && set[0][0] === set[0][1]) return formatUnit(set[0][0]);
  return `[${set.map(([low, high]) => `${formatUnit(low)}-${formatUnit(high)}`).join('')}]`;
}
