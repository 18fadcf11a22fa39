// Compiles a pipeline's expressions, and adds the location in the pipeline to each error.
import { PipelineError, type PipelinePath } from '../base/errors';
import { compile } from '../rules/expr/compile';
import { parse } from '../rules/expr/parse';
import type { Scope } from '../rules/expr/scope';
import { ExpressionError, type Syntax } from '../rules/expr/syntax';
import { toJson, type Evaluate } from '../rules/expr/value';

export function withLocation<T>(text: string, path: PipelinePath, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    throw new PipelineError(`${error.message} (at character ${error.at + 1} of ${JSON.stringify(text)})`, path);
  }
}

export function compileAt(text: string, scope: Scope, path: PipelinePath): Evaluate {
  return withLocation(text, path, () => compile(parse(text), scope));
}

/**
 * The canonical text of an expression, however it was spaced and quoted. Stored state is checked against this text, so
 * the format must not change.
 */
export function formatExpression(syntax: Syntax): string {
  switch (syntax.type) {
    case 'literal':
      return toJson(syntax.value);
    case 'name':
      return /^[\w$@.]+$/.test(syntax.name) ? syntax.name : `field(${JSON.stringify(syntax.name)})`;
    case 'member':
      return `${formatExpression(syntax.object)}.${syntax.name}`;
    case 'list':
      return `[${syntax.items.map(formatExpression).join(', ')}]`;
    case 'unary':
      return `${syntax.operator}${formatExpression(syntax.operand)}`;
    case 'binary':
      return `(${formatExpression(syntax.left)} ${syntax.operator} ${formatExpression(syntax.right)})`;
    case 'conditional':
      return `(${formatExpression(syntax.test)} ? ${formatExpression(syntax.then)} : ${formatExpression(syntax.otherwise)})`;
    case 'call':
      return `${syntax.name}(${syntax.args.map(formatExpression).join(', ')})`;
  }
}
