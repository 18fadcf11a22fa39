// What the index searches for: the literals that a test requires, and the tests that a rule requires.
import { isExact, type Literal } from './automaton';
import { ANY, DASH, globOf, lower, ONE, type Glob } from './glob';
import type { Match, Test, Tree } from './tree';

export interface RequiredLiteral extends Literal {
  /** Finding the literal proves the match. */
  provesMatch: boolean;
}

/** For a longer literal, only its last characters are searched for. */
const LONGEST = 40;
/** To the automaton, the last stands for every dash beyond ASCII. */
const SPELLED_DASHES = ['-', '/', '–'];
/** Each dash that is spelled out triples a value's literals. */
const MOST_SPELLED = 2;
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
  if (!match.glob.includes(DASH)) {
    const best = bestLiteralOf(match.glob, match.cased);
    return best && [best];
  }
  return spelledOut(match.glob, MOST_SPELLED).map((glob) => ({
    ...bestLiteralOf(glob, match.cased)!,
    provesMatch: false,
  }));
}

/** The glob with each choice for its first dashes, and `?` for the rest. */
function spelledOut(glob: Glob, dashes: number): Glob[] {
  const at = glob.indexOf(DASH);
  if (at < 0 || dashes === 0) return [globOf(glob.map((part) => (part === DASH ? ONE : part)))];
  return SPELLED_DASHES.flatMap((dash) => spelledOut(glob.with(at, dash), dashes - 1));
}

function bestLiteralOf(glob: Glob, cased: boolean): RequiredLiteral | undefined {
  if (glob.length === 0) return { text: '', atStart: true, atEnd: true, provesMatch: true };
  let best: RequiredLiteral | undefined;
  let stars = 0;
  for (let i = 0; i < glob.length; i++) {
    const part = glob[i];
    if (part === ANY) stars++;
    if (typeof part !== 'string') continue;
    const text = cased ? lower(part) : part;
    const isWhole = text.length <= LONGEST;
    const literal = {
      text: isWhole ? text : text.slice(-LONGEST),
      atStart: i === 0 && isWhole,
      atEnd: i === glob.length - 1,
      provesMatch: !cased && isWhole && isExact(text),
    };
    if (!best || weightOf(literal) > weightOf(best)) best = literal;
  }
  if (best && stars < glob.length - 1) best.provesMatch = false;
  return best;
}

const LIKELIHOODS = Array.from({ length: 13 }, (_, weight) => 1.6 ** -weight);

/** Estimates how often a value contains one of the literals: short literals are common. Infinity if there are none. */
export function likelihoodOf(requiredLiterals: readonly RequiredLiteral[] | undefined): number {
  return (
    requiredLiterals?.reduce((total, literal) => total + LIKELIHOODS[Math.min(weightOf(literal), 12)], 0) ?? Infinity
  );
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
