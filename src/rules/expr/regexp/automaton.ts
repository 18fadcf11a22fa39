// The paths that a backtracking search can take through a pattern, as an automaton that keeps every duplicate path.
import { has, LAST_UNIT, type CharSet } from './char-set';
import { beforeMatch, type Assertion, type Tree } from './tree';

/** Where the search is after it has read a character. */
export interface State {
  /** The characters that lead here. */
  set: CharSet;
  /** The states that can read the next character, each with its number of paths from here. */
  next: Map<number, number>;
  /** The work of trying all those paths. */
  steps: number;
  /** The search comes here at most once for each place in the text. */
  once: boolean;
}

export interface Automaton {
  states: State[];
  /** For each kind of character that the pattern tells apart, 1 for the states that read it. */
  kinds: Uint8Array[];
}

/** The search starts at the text's start, and again after each character that can come before a match. */
export const TEXT_START = 0;
export const RESTART = 1;

/** Counts the work of a proof, which stops when there is none left. */
export class Budget {
  constructor(private left: number) {}

  spend(work: number): void {
    if ((this.left -= work) < 0) throw new TooHard();
  }
}

export class TooHard extends Error {}

const MOST_NODES = 2000;

type Node =
  | { type: 'read'; state: number }
  | { type: 'fork'; ways: Node[] }
  | { type: 'check'; kind: Assertion; then: Node }
  | { type: 'match' };

/** What the search can do from a node without reading. `matches` is true if it surely ends in a match. */
type Closure = Pick<State, 'next' | 'steps'> & { matches: boolean };

/** Throws TooHard. Any assertion but `^` is taken to hold, which only adds paths. */
export function automatonOf(tree: Tree, budget: Budget): Automaton {
  const sets: CharSet[] = [[], beforeMatch(tree)];
  const follows: Node[] = [];
  let nodes = 0;

  function build(tree: Tree, then: Node): Node {
    if (++nodes > MOST_NODES) throw new TooHard();
    switch (tree.type) {
      case 'char':
        follows[sets.length] = then;
        return { type: 'read', state: sets.push(tree.set) - 1 };
      case 'assertion':
        return { type: 'check', kind: tree.kind, then };
      case 'sequence':
        return tree.items.reduceRight((rest, item) => build(item, rest), then);
      case 'choice':
        return { type: 'fork', ways: tree.items.map((item) => build(item, then)) };
      case 'capture':
        // Saving a group's ends is work too.
        return { type: 'fork', ways: [build(tree.body, { type: 'fork', ways: [then] })] };
      case 'repeat': {
        let { min } = tree;
        let rest = then;
        if (tree.max === Infinity) {
          const loop: Node = { type: 'fork', ways: [then] };
          const body = build(tree.body, loop);
          loop.ways.push(body);
          rest = min-- > 0 ? body : loop;
        } else {
          for (let i = min; i < tree.max; i++) rest = { type: 'fork', ways: [build(tree.body, rest), then] };
        }
        for (let i = 0; i < min; i++) rest = build(tree.body, rest);
        return rest;
      }
    }
  }

  follows[TEXT_START] = follows[RESTART] = build(tree, { type: 'match' });
  const [atStart, later] = [closures(true, budget), closures(false, budget)];
  const states = sets.map((set, index) => {
    const { next, steps, matches } = (index === TEXT_START ? atStart : later)(follows[index]);
    // The search never backs out of a state from which it surely matches.
    return { set, next, steps: steps + 1, once: matches || index === RESTART };
  });
  return { states, kinds: kindsOf(sets, budget) };
}

/** The recursion ends, because no repeat's body matches the empty text. */
function closures(atStart: boolean, budget: Budget): (node: Node) => Closure {
  const known = new Map<Node, Closure>();
  return function closureOf(node: Node): Closure {
    let closure = known.get(node);
    if (closure) return closure;
    closure = {
      next: new Map(node.type === 'read' ? [[node.state, 1]] : []),
      steps: 1,
      matches: node.type === 'match',
    };
    const passes = node.type === 'check' && (atStart || node.kind !== 'textStart');
    for (const way of node.type === 'fork' ? node.ways : passes ? [node.then] : []) {
      const { next, steps, matches } = closureOf(way);
      budget.spend(next.size * 8);
      for (const [state, paths] of next) closure.next.set(state, (closure.next.get(state) ?? 0) + paths);
      closure.steps += steps;
      closure.matches ||= matches && node.type === 'fork';
    }
    known.set(node, closure);
    return closure;
  };
}

function kindsOf(sets: readonly CharSet[], budget: Budget): Uint8Array[] {
  const ranges = sets.flat();
  const edges = new Set([0, ...ranges.flatMap(([low, high]) => (high < LAST_UNIT ? [low, high + 1] : low))]);
  budget.spend(edges.size * (ranges.length + sets.length));
  const kinds = [...edges].map((unit) => new Uint8Array(sets.map((set) => Number(has(set, unit)))));
  return [...new Map(kinds.map((kind) => [kind.join(''), kind])).values()];
}
