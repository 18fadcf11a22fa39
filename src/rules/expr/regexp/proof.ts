// Proves how long a text may be, so that a backtracking search for a pattern does no more than linear work.
//
// A backtracking search walks each path of the automaton once at most. So its work at a place in the text is bounded by
// the number of paths that reach each state there. Those numbers follow from the numbers at the place before.
import { automatonOf, Budget, RESTART, TEXT_START, TooHard, type Automaton } from './automaton';
import type { Tree } from './tree';

/** The most work at one place in the text. A step takes about a nanosecond, so this is near re2js's own worst case. */
export const MOST_STEPS = 1024;
/** `RegExp` throws when its stack reaches 64 MB. A step pushes a few words at most. */
const MOST_STEPS_IN_ALL = 1 << 21;
/** The work that each of the three parts of a proof may take: a few milliseconds. */
const BUDGET = 150_000;

/** The number of paths in each state that has any. */
type Paths = Map<number, number>;

/** The length of the longest text that is proved safe, or -1. */
export function longestSafeText(tree: Tree): number {
  const automaton = within((budget) => automatonOf(tree, budget));
  if (!automaton) return -1;
  const steps = within((budget) => mostSteps(automaton, budget));
  return steps === undefined ? longestShortText(automaton) : Math.floor(MOST_STEPS_IN_ALL / steps);
}

function within<Result>(prove: (budget: Budget) => Result): Result | undefined {
  try {
    return prove(new Budget(BUDGET));
  } catch (error) {
    if (error instanceof TooHard) return undefined;
    throw error;
  }
}

/**
 * The most work at any place of any text. Follows every kind of character from every count of paths, until no new count
 * appears. With infinite ambiguity, whether polynomial or exponential, the counts grow and the result is undefined.
 */
function mostSteps({ states, kinds }: Automaton, budget: Budget): number | undefined {
  // Fewer paths can only lead to fewer paths, so a count that another covers need not be followed.
  const seenWith = states.map((): Paths[] => []);
  const pending: Paths[] = [new Map([[TEXT_START, 1]])];
  let most = 0;
  for (let paths; (paths = pending.pop());) {
    let rarest: Paths[] | undefined;
    for (const state of paths.keys()) if (!rarest || seenWith[state].length < rarest.length) rarest = seenWith[state];
    if (!rarest || isCovered(paths, rarest, budget)) continue;

    let steps = 0;
    const offered: Paths = new Map([[RESTART, 1]]);
    for (const [state, count] of paths) {
      seenWith[state].push(paths);
      steps += count * states[state].steps;
      budget.spend(states[state].next.size);
      for (const [to, ways] of states[state].next)
        offered.set(to, states[to].once ? 1 : (offered.get(to) ?? 0) + count * ways);
    }
    if (steps > MOST_STEPS) return undefined;
    most = Math.max(most, steps);
    budget.spend(kinds.length * (offered.size + 4) + 16 * offered.size);
    const all = [...offered];
    // The fullest is followed first, as it covers the most.
    const following = kinds.map((kind) => all.filter(([state]) => kind[state])).sort((a, b) => a.length - b.length);
    for (const entries of following) pending.push(new Map(entries));
  }
  return most;
}

function isCovered(paths: Paths, others: readonly Paths[], budget: Budget): boolean {
  search: for (let i = others.length - 1; i >= 0; i--) {
    for (const [state, count] of paths) {
      budget.spend(1);
      if (count > (others[i].get(state) ?? 0)) continue search;
    }
    return true;
  }
  return false;
}

/** For a pattern such as `a.*b`: bounds each state's paths over all texts, place by place, until the work is too much. */
function longestShortText({ states, kinds }: Automaton): number {
  const readers = kinds.map((kind) => states.flatMap((_, state) => (kind[state] ? state : [])));
  const edges = states.map(({ next }) => [...next]);
  const sums = new Float64Array(states.length);
  let bounds = new Float64Array(states.length);
  let work = 0;
  let length = 0;
  if (states[TEXT_START].steps > MOST_STEPS) return -1;
  for (const [to, ways] of edges[TEXT_START]) bounds[to] = ways;
  for (; work < BUDGET && length < MOST_STEPS_IN_ALL / MOST_STEPS; length++) {
    const next = new Float64Array(states.length);
    bounds[RESTART] = 1;
    // Only states that read the same character hold paths at the same place.
    for (const together of readers) {
      let steps = 0;
      for (const state of together) {
        const count = states[state].once ? Math.min(bounds[state], 1) : bounds[state];
        steps += count * states[state].steps;
        work += 1 + edges[state].length;
        for (const edge of edges[state]) next[edge[0]] = Math.max(next[edge[0]], (sums[edge[0]] += count * edge[1]));
      }
      if (steps > MOST_STEPS) return length;
      sums.fill(0);
    }
    bounds = next;
  }
  return length;
}
