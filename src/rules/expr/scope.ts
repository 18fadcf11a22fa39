// What the names in an expression mean. The planner passes a scope to `compile`.
import type { Call } from './syntax';
import type { Evaluate, Value } from './value';

export interface Lookup {
  /** A row, or null. */
  find(key: Value): Value;
  /** Compiling adds each name that is read straight from a row. */
  columns: Set<string>;
}

export interface Scope {
  /**
   * The row slot that holds a name, or a function that reads the name. Throws an ExpressionError to refuse the name.
   */
  name(name: string, at: number): number | Evaluate;
  /** Is tried for each call before the built-in functions. Aggregates are supplied this way. */
  call?(call: Call): number | Evaluate | undefined;
  /** The names that `call` knows, for suggestions. */
  calls?: readonly string[];
  /** The time zone of `hour` and `weekday`; UTC if there is none. */
  zone?: string;
  tables?: ReadonlyMap<string, Lookup>;
  /**
   * The program's own functions. They override built-in functions, so that a new built-in function breaks no program.
   */
  functions?: ReadonlyMap<string, (...args: never[]) => unknown>;
}
