// Compiles the expressions of a pipeline, with faults placed where they stand in it.
import { PipelineError, type PipelinePath } from '../base/errors';
import { compile } from '../rules/expr/compile';
import { parse } from '../rules/expr/parse';
import type { Scope } from '../rules/expr/scope';
import { ExpressionError, type Syntax } from '../rules/expr/syntax';
import { toJson, type Evaluate } from '../rules/expr/value';

export function placed<T>(text: string, path: PipelinePath, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    throw new PipelineError(`${error.message} (at character ${error.at + 1} of ${JSON.stringify(text)})`, path);
  }
}

export function compileAt(text: string, scope: Scope, path: PipelinePath): Evaluate {
  return placed(text, path, () => compile(parse(text), scope));
}

/** One spelling for an expression, however it was spaced and quoted. Stored state is checked against it, so it must not change. */
export function spell(syntax: Syntax): string {
  switch (syntax.type) {
    case 'literal':
      return toJson(syntax.value);
    case 'name':
      return /^[\w$@.]+$/.test(syntax.name) ? syntax.name : `field(${JSON.stringify(syntax.name)})`;
    case 'member':
      return `${spell(syntax.object)}.${syntax.name}`;
    case 'list':
      return `[${syntax.items.map(spell).join(', ')}]`;
    case 'unary':
      return `${syntax.operator}${spell(syntax.operand)}`;
    case 'binary':
      return `(${spell(syntax.left)} ${syntax.operator} ${spell(syntax.right)})`;
    case 'conditional':
      return `(${spell(syntax.test)} ? ${spell(syntax.then)} : ${spell(syntax.otherwise)})`;
    case 'call':
      return `${syntax.name}(${syntax.args.map(spell).join(', ')})`;
  }
}
