// What the index searches for: the literals that a test requires, and the tests that a rule requires.
import { isExact, type Literal } from './automaton';
import { ANY, DASH, globOf, lower } from './glob';
import type { Match, Test, Tree } from './tree';

export interface RequiredLiteral extends Literal {
  /** Finding the literal proves the match. */
  provesMatch: boolean;
}

/** For a longer literal, only its last characters are searched for. */
const LONGEST = 40;
/** An anchor at the start or end of the text is about as selective as this many characters. */
const ANCHOR = 2;

const weightOf = ({ text, atStart, atEnd }: Literal): number =>
  text.length + ANCHOR * (Number(atStart) + Number(atEnd));

/** Every value that matches contains at least one of these literals. Undefined if no such literals are known. */
export function requiredLiteralsOf(match: Match): RequiredLiteral[] | undefined {
  if (match.type === 'field') return undefined;
  if (match.type === 'pattern')
    return match.literals?.map((text) => ({
      text: text.slice(-LONGEST),
      atStart: false,
      atEnd: false,
      provesMatch: false,
    }));
  const glob = globOf(match.glob.map((part) => (part === DASH ? '-' : part)));
  if (glob.length === 0) return [{ text: '', atStart: true, atEnd: true, provesMatch: true }];
  let best: RequiredLiteral | undefined;
  glob.forEach((part, i) => {
    if (typeof part !== 'string') return;
    const text = lower(part);
    const provesMatch =
      !match.cased && text.length <= LONGEST && isExact(text) && glob.every((other, j) => j === i || other === ANY);
    const literal = {
      text: text.slice(-LONGEST),
      atStart: i === 0 && text.length <= LONGEST,
      atEnd: i === glob.length - 1,
      provesMatch,
    };
    if (!best || weightOf(literal) > weightOf(best)) best = literal;
  });
  return best && [best];
}

/** Estimates how often a value contains one of the literals: short literals are common. Infinity if there are none. */
export function likelihoodOf(requiredLiterals: readonly RequiredLiteral[] | undefined): number {
  return requiredLiterals?.reduce((total, literal) => total + 1.6 ** -Math.min(weightOf(literal), 12), 0) ?? Infinity;
}

/**
 * A set of tests, at least one of which passes whenever the tree is true. Prefers the set that is least likely to pass.
 */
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
