// What a pipeline adds to the language: its tables and its program's functions. Neither is folded into a constant.
import { nearest } from '../../base/nearest';
import type { Operand } from './operand';
import type { Lookup, Scope } from './scope';
import { ExpressionError, type Call, type Syntax } from './syntax';
import type { Value } from './value';

export function tableNamed(name: string, at: number, { tables }: Scope, otherwise = ''): Lookup {
  const table = tables?.get(name);
  if (table) return table;
  const meant = nearest(name, tables?.keys() ?? []);
  throw new ExpressionError(
    `no table is named '${name}'; ${meant ? `did you mean '${meant}'?` : `add it to \`tables\`${otherwise}`}`,
    at,
  );
}

export function lookupCall({ at, args }: Call, scope: Scope, operandOf: (syntax: Syntax) => Operand): Operand {
  const [name, key] = args;
  if (args.length !== 2 || name.type !== 'literal' || typeof name.value !== 'string') {
    throw new ExpressionError(
      "lookup takes a table's name in quotes and a key, as in lookup('tiers', cardId).tier",
      at,
    );
  }
  const [{ find }, { evaluate }] = [tableNamed(name.value, name.at, scope), operandOf(key)];
  return { at, evaluate: (row) => find(evaluate(row)) };
}

/** For `lookup('table', key).name`, records in the table that the column `name` is read. */
export function noteColumn(object: Syntax, name: string, { tables }: Scope): void {
  const [table] = object.type === 'call' && object.name === 'lookup' ? object.args : [];
  if (table?.type === 'literal') tables?.get(String(table.value))?.columns.add(name);
}

function valueOf(result: unknown): Value {
  if (typeof result === 'number') return Number.isFinite(result) ? result : null;
  if (typeof result === 'bigint') return Number.isSafeInteger(Number(result)) ? Number(result) : result;
  if (typeof result === 'string' || typeof result === 'boolean') return result;
  if (typeof result !== 'object' || result === null) return null;
  if (typeof (result as PromiseLike<unknown>).then === 'function')
    throw new Error('a function in `functions` must not be async');
  if (Array.isArray(result)) return Array.from(result, valueOf);
  if ('toJSON' in result && typeof result.toJSON === 'function') return valueOf(result.toJSON());
  return Object.fromEntries(Object.entries(result).map(([name, inner]) => [name, valueOf(inner)]));
}

export function ownCall({ at }: Call, apply: (...args: never[]) => unknown, args: readonly Operand[]): Operand {
  return { at, evaluate: (row) => valueOf(apply(...(args.map(({ evaluate }) => evaluate(row)) as never[]))) };
}
