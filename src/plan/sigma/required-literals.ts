// What the index looks for: the literals that a test needs, and the tests that a rule needs.
import { isExact, type Literal } from './automaton';
import { ANY, DASH, globOf, lower } from './glob';
import type { Match, Test, Tree } from './tree';

export interface Clue extends Literal {
  /** Finding it is as good as the match. */
  sure: boolean;
}

/** Of a longer literal only the end is looked for. */
const LONGEST = 40;
/** An end of the text says about as much as this many characters. */
const ANCHOR = 2;

const weightOf = ({ text, atStart, atEnd }: Literal): number =>
  text.length + ANCHOR * (Number(atStart) + Number(atEnd));

/** A value that matches has one of these. Undefined if that cannot be said. */
export function cluesOf(match: Match): Clue[] | undefined {
  if (match.type === 'field') return undefined;
  if (match.type === 'pattern')
    return match.literals?.map((text) => ({ text: text.slice(-LONGEST), atStart: false, atEnd: false, sure: false }));
  const glob = globOf(match.glob.map((part) => (part === DASH ? '-' : part)));
  if (glob.length === 0) return [{ text: '', atStart: true, atEnd: true, sure: true }];
  let best: Clue | undefined;
  glob.forEach((part, i) => {
    if (typeof part !== 'string') return;
    const text = lower(part);
    const sure =
      !match.cased && text.length <= LONGEST && isExact(text) && glob.every((other, j) => j === i || other === ANY);
    const clue = {
      text: text.slice(-LONGEST),
      atStart: i === 0 && text.length <= LONGEST,
      atEnd: i === glob.length - 1,
      sure,
    };
    if (!best || weightOf(clue) > weightOf(best)) best = clue;
  });
  return best && [best];
}

/** A guess at how often a value has one of the clues: the shorter, the commoner. Infinity if there are none to go by. */
export function likelihoodOf(clues: readonly Clue[] | undefined): number {
  return clues?.reduce((total, clue) => total + 1.6 ** -Math.min(weightOf(clue), 12), 0) ?? Infinity;
}

/** Tests of which one must pass for the tree to hold, and as unlikely as can be found. */
export function neededBy(tree: Tree, likelihood: (test: Test) => number): { tests: Test[]; likelihood: number } {
  if (tree.type === 'test') return { tests: [tree], likelihood: likelihood(tree) };
  if (tree.type !== 'and' && tree.type !== 'or') return { tests: [], likelihood: Infinity };
  const parts = tree.parts.map((part) => neededBy(part, likelihood));
  if (tree.type === 'and') return parts.reduce((best, part) => (part.likelihood < best.likelihood ? part : best));
  return {
    tests: parts.flatMap(({ tests }) => tests),
    likelihood: parts.reduce((total, part) => total + part.likelihood, 0),
  };
}
