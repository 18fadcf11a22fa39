// What a compiled expression depends on. The reader uses this to evaluate it for a whole column, or not at all.
import type { Evaluate } from './value';

export interface Traits {
  /** The row slots that it reads. */
  slots: readonly number[];
  /** It reads a table, so the same row may give another value later. */
  readsTable: boolean;
  /** Set if its value is just that of a slot. */
  slot?: number;
}

/** The two sides of `left and right`, or of `left or right`. */
export interface Parts {
  isAnd: boolean;
  left: Evaluate;
  right: Evaluate;
}

/** What an expression has used: a slot, a table, or another function. Undefined stands for a program's function. */
export type Use = number | 'table' | Evaluate | undefined;

const TRAITS = new WeakMap<Evaluate, Traits>();

/** Undefined if the expression may throw, or have effects, as a program's function may. */
export const traitsOf = (evaluate: Evaluate): Traits | undefined => TRAITS.get(evaluate);

export const PARTS = new WeakMap<Evaluate, Parts>();

/** Records the traits of an expression that has made these uses, and returns the expression. */
export function described(evaluate: Evaluate, uses: readonly Use[], slot?: number): Evaluate {
  const slots = new Set<number>();
  let readsTable = false;
  for (const use of uses) {
    const inner = typeof use === 'function' ? TRAITS.get(use) : undefined;
    if (typeof use === 'number') slots.add(use);
    else if (use === 'table') readsTable = true;
    else if (!inner) return evaluate;
    for (const read of inner?.slots ?? []) slots.add(read);
    readsTable ||= inner?.readsTable ?? false;
  }
  if (!TRAITS.has(evaluate)) TRAITS.set(evaluate, { slots: [...slots], readsTable, slot });
  return evaluate;
}
