// Turns an expression's tree into a closure over a row. User text never becomes code.
import { nearest } from '../../base/nearest';
import { arithmetic, calculate } from './arithmetic';
import { FUNCTIONS, type BuiltIn } from './functions';
import { constant, derived, resolved, type Operand } from './operand';
import type { Scope } from './scope';
import { comparison, membership } from './specialise';
import { lookupCall, noteColumn, ownCall, tableNamed } from './supplied';
import { ExpressionError, type BinaryOperator, type Call, type Syntax } from './syntax';
import { described, PARTS, type Use } from './traits';
import { isTrue, lookUp, type Evaluate } from './value';

/** Listed here only for the error that says where aggregates belong. The scope supplies the aggregates. */
const AGGREGATES = new Set(
  'count sum avg min max stddev distinct approx_distinct percentile first last previous collect prior'.split(' '),
);

/** Throws an ExpressionError. The scope is asked once about each name and call, from left to right. */
export function compile(syntax: Syntax, scope: Scope): Evaluate {
  const uses: Use[] = [];
  const { evaluate, slot } = operandOf(syntax, scope, uses);
  return described(evaluate, uses, slot);
}

/** Adds to `uses` what the operand depends on. */
function operandOf(syntax: Syntax, scope: Scope, uses: Use[]): Operand {
  const { at } = syntax;
  switch (syntax.type) {
    case 'literal':
      return constant(at, syntax.value);
    case 'name': {
      const found = scope.name(syntax.name, at);
      uses.push(found);
      return resolved(at, found);
    }
    case 'member': {
      const object = operandOf(syntax.object, scope, uses);
      noteColumn(syntax.object, syntax.name, scope);
      return derived(at, [object], (row) => lookUp(object.evaluate(row), syntax.name));
    }
    case 'list': {
      const items = syntax.items.map((item) => operandOf(item, scope, uses));
      return derived(at, items, (row) => items.map((item) => item.evaluate(row)));
    }
    case 'unary': {
      const operand = operandOf(syntax.operand, scope, uses);
      const { evaluate } = operand;
      const { operator } = syntax;
      if (operator === '!') return derived(at, [operand], (row) => !isTrue(evaluate(row)));
      return derived(at, [operand], (row) => calculate(operator, 0, evaluate(row)));
    }
    case 'binary': {
      const from = uses.length;
      const left = operandOf(syntax.left, scope, uses);
      const middle = uses.length;
      if (syntax.operator === 'in' && namesTable(syntax.left, syntax.right, scope)) {
        const { find } = tableNamed(
          syntax.right.name,
          syntax.right.at,
          scope,
          `, or write contains(${syntax.right.name}, x) if that field holds a list`,
        );
        uses.push('table');
        return { at, evaluate: (row) => find(left.evaluate(row)) !== null };
      }
      const right = operandOf(syntax.right, scope, uses);
      const both = derived(at, [left, right], binary(syntax.operator, left, right));
      if (syntax.operator !== '&&' && syntax.operator !== '||') return both;
      const parts = {
        isAnd: syntax.operator === '&&',
        left: described(left.evaluate, uses.slice(from, middle)),
        right: described(right.evaluate, uses.slice(middle)),
      };
      PARTS.set(both.evaluate, parts);
      return both;
    }
    case 'conditional': {
      const parts = [syntax.test, syntax.then, syntax.otherwise].map((part) => operandOf(part, scope, uses));
      const [test, then, otherwise] = parts.map((part) => part.evaluate);
      return derived(at, parts, (row) => (isTrue(test(row)) ? then(row) : otherwise(row)));
    }
    case 'call':
      return call(syntax, scope, uses);
  }
}

function binary(operator: BinaryOperator, left: Operand, right: Operand): Evaluate {
  const [first, second] = [left.evaluate, right.evaluate];
  switch (operator) {
    case '&&':
      return (row) => {
        const value = first(row);
        return isTrue(value) ? second(row) : value;
      };
    case '||':
      return (row) => {
        const value = first(row);
        return isTrue(value) ? value : second(row);
      };
    case '??':
      return (row) => first(row) ?? second(row);
    case 'in':
      if (right.constant !== undefined && !Array.isArray(right.constant)) {
        throw new ExpressionError("in needs a list, as in x in ['a', 'b']; for part of a text use contains", right.at);
      }
      return membership(left, right);
    case '+':
    case '-':
    case '*':
    case '/':
    case '%':
      return arithmetic(operator, first, second);
    default:
      return comparison(operator, left, right);
  }
}

/** `ip in blocked` names a table. `'admin' in roles` and `ip in host.addresses` can only mean a field that holds a list. */
function namesTable(left: Syntax, right: Syntax, { tables }: Scope): right is Extract<Syntax, { type: 'name' }> {
  return right.type === 'name' && (tables?.has(right.name) || !(right.name.includes('.') || left.type === 'literal'));
}

function call(syntax: Call, scope: Scope, uses: Use[]): Operand {
  const { at, name } = syntax;
  const supplied = scope.call?.(syntax);
  if (supplied !== undefined) return (uses.push(supplied), resolved(at, supplied));
  const own = scope.functions?.get(name);
  if (own || name === 'lookup') uses.push(own ? undefined : 'table');
  if (own)
    return ownCall(
      syntax,
      own,
      syntax.args.map((arg) => operandOf(arg, scope, uses)),
    );
  if (name === 'lookup') return lookupCall(syntax, scope, (arg) => operandOf(arg, scope, uses));
  const builtIn = FUNCTIONS.get(name);
  if (!builtIn) throw new ExpressionError(whyUnknown(syntax, scope), at);
  checkArity(syntax, builtIn);
  const written = name === 'hour' || name === 'weekday' ? timeAndZone(syntax, scope) : syntax.args;
  const args = written.map((arg) => operandOf(arg, scope, uses));
  return derived(at, args, builtIn.build(args));
}

/** A single quoted argument is the zone, unless it starts with a digit, as a date does. */
function timeAndZone({ at, args }: Call, scope: Scope): Syntax[] {
  const now: Syntax = { type: 'name', at, name: '$time' };
  const [time = now, zone] = args;
  if (!zone && time.type === 'literal' && typeof time.value === 'string' && /^\D/.test(time.value)) return [now, time];
  return [time, zone ?? { type: 'literal', at, value: scope.zone ?? 'UTC' }];
}

function checkArity({ at, name, args }: Call, { least, most, usage }: BuiltIn): void {
  if (args.length >= least && args.length <= most) return;
  const range = least === most ? `${least}` : most === Infinity ? `${least} or more` : `${least} to ${most}`;
  throw new ExpressionError(
    `${name}(${usage}) takes ${range} argument${most === 1 ? '' : 's'}, not ${args.length}`,
    at,
  );
}

function whyUnknown({ name, args }: Call, scope: Scope): string {
  if (AGGREGATES.has(name)) {
    const plain = args.length > 1 && { min: 'least', max: 'greatest' }[name];
    const advice = "it belongs in a rule's values or alert.when, and not inside another aggregate";
    return `${name} is an aggregate: ${advice}${plain ? `; for several values of one event use ${plain}` : ''}`;
  }
  const dot = name.lastIndexOf('.');
  const meant = nearest(name.slice(dot + 1), [
    ...FUNCTIONS.keys(),
    'field',
    'lookup',
    ...(scope.functions?.keys() ?? []),
    ...(scope.calls ?? []),
  ]);
  const suggestion = dot < 0 ? meant : `${meant}(${name.slice(0, dot)}${args.length > 0 ? ', ...' : ''})`;
  return `unknown function '${name}'${meant ? `; did you mean '${suggestion}'?` : ''}`;
}
