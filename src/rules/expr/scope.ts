// What the names in an expression mean. The planner supplies it to `compile`.
import type { Call } from './syntax';
import type { Evaluate, Value } from './value';

export interface Lookup {
  /** A row, or null. */
  find(key: Value): Value;
  /** Compiling adds each name that is read straight from a row. */
  columns: Set<string>;
}

export interface Scope {
  /** The slot of the row that holds a name, or a function that reads it. Throws an ExpressionError to refuse it. */
  name(name: string, at: number): number | Evaluate;
  /** Offered each call before the built-in functions are. This is how aggregates get in. */
  call?(call: Call): number | Evaluate | undefined;
  /** The names that `call` knows, for suggestions. */
  calls?: readonly string[];
  /** The time zone of `hour` and `weekday`; UTC if there is none. */
  zone?: string;
  tables?: ReadonlyMap<string, Lookup>;
  /** The program's own. They come before built-in ones, so that a new built-in one breaks no program. */
  functions?: ReadonlyMap<string, (...args: never[]) => unknown>;
}
