// Evaluates an expression's text on one event.
import { compile } from '../../../src/rules/expr/compile';
import { parse } from '../../../src/rules/expr/parse';
import type { Scope } from '../../../src/rules/expr/scope';
import { lookUp, type Row, type Value } from '../../../src/rules/expr/value';

export function evaluate(text: string, event: Value = {}, scope: Partial<Scope> = {}): Value {
  const row: Row = [];
  return compile(parse(text), { name: (name) => row.push(lookUp(event, name)) - 1, ...scope })(row);
}
