// The tree of a parsed expression. `at` is where a node starts in the expression's text, from 0.
import type { Value } from './value';

export type BinaryOperator =
  '+' | '-' | '*' | '/' | '%' | '==' | '!=' | '<' | '<=' | '>' | '>=' | '&&' | '||' | '??' | 'in';

export type Syntax = { at: number } & (
  | { type: 'literal'; value: Value }
  /** A field with its dots (`a.b`), `field('odd name')`, or a `$name`. */
  | { type: 'name'; name: string }
  /** A path into something that is not a name: `f(x).a.b`. */
  | { type: 'member'; object: Syntax; name: string }
  | { type: 'list'; items: Syntax[] }
  | { type: 'unary'; operator: '!' | '-' | '+'; operand: Syntax }
  | { type: 'binary'; operator: BinaryOperator; left: Syntax; right: Syntax }
  | { type: 'conditional'; test: Syntax; then: Syntax; otherwise: Syntax }
  | { type: 'call'; name: string; args: Syntax[] }
);

export type Call = Extract<Syntax, { type: 'call' }>;

/** A fault in an expression's text. The planner adds the expression's location in the pipeline. */
export class ExpressionError extends Error {
  override name = 'ExpressionError';

  constructor(
    message: string,
    readonly at: number,
  ) {
    super(message);
  }
}

/** The expressions directly inside an expression. */
export function partsOf(syntax: Syntax): Syntax[] {
  switch (syntax.type) {
    case 'member':
      return [syntax.object];
    case 'list':
      return syntax.items;
    case 'unary':
      return [syntax.operand];
    case 'binary':
      return [syntax.left, syntax.right];
    case 'conditional':
      return [syntax.test, syntax.then, syntax.otherwise];
    case 'call':
      return syntax.args;
    default:
      return [];
  }
}
