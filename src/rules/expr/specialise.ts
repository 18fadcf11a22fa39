// Fast closures for comparing with constants. Each agrees with compare.ts, and calls compare.ts for unusual values.
import { parseNumber } from '../../base/numbers';
import { COMPARISONS, equals, isIn, order, type Comparison } from './compare';
import type { Operand } from './operand';
import type { Evaluate, Value } from './value';

const MIRRORED: Record<Comparison, Comparison> = { '==': '==', '!=': '!=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' };

/** When a text is compared with such a number, digits that the text loses beyond 2^53 cannot change the answer. */
const isSmall = (value: Value): value is number =>
  typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;

export function comparison(operator: Comparison, left: Operand, right: Operand): Evaluate {
  if (right.constant === undefined && left.constant !== undefined) return comparison(MIRRORED[operator], right, left);
  const { constant } = right;
  if (constant !== undefined) {
    if (operator === '==' || operator === '!=') return equality(left, constant, operator === '==');
    if (isSmall(constant)) return threshold(operator, left, constant);
  }
  const compare = COMPARISONS[operator];
  const [a, b] = [left.evaluate, right.evaluate];
  return (row) => compare(a(row), b(row));
}

function equality({ slot, evaluate }: Operand, constant: Value, wanted: boolean): Evaluate {
  if (constant === null) {
    return slot === undefined ? (row) => (evaluate(row) === null) === wanted : (row) => (row[slot] === null) === wanted;
  }
  if (typeof constant === 'string') {
    return (row) => {
      const value = slot === undefined ? evaluate(row) : row[slot];
      return (typeof value === 'string' ? value === constant : equals(value, constant)) === wanted;
    };
  }
  if (isSmall(constant)) {
    return (row) => {
      const value = slot === undefined ? evaluate(row) : row[slot];
      if (typeof value === 'string') return (parseNumber(value) === constant) === wanted;
      return (typeof value === 'number' ? value === constant : equals(value, constant)) === wanted;
    };
  }
  return (row) => equals(evaluate(row), constant) === wanted;
}

function threshold(operator: '<' | '<=' | '>' | '>=', { slot, evaluate }: Operand, limit: number): Evaluate {
  const below = operator === '<' || operator === '<=';
  const level = operator === '<=' || operator === '>=';
  return (row) => {
    const value = slot === undefined ? evaluate(row) : row[slot];
    const number = typeof value === 'string' ? parseNumber(value) : value;
    const difference = typeof number === 'number' ? number - limit : order(number, limit);
    return difference === 0 ? level : below ? difference < 0 : difference > 0;
  };
}

/** `in`: a look-up in a set, where the list is constant. */
export function membership({ slot, evaluate }: Operand, right: Operand): Evaluate {
  const list = right.constant;
  if (!Array.isArray(list)) return (row) => isIn(evaluate(row), right.evaluate(row));

  const texts = new Set(list.filter((item) => typeof item === 'string'));
  const numbers = new Set<number | null>(list.filter(isSmall));
  const numbersInTexts = new Set([...texts].map(parseNumber));
  const others = list.filter((item) => typeof item !== 'string' && !isSmall(item));
  const hasNull = list.includes(null);
  return (row) => {
    const value = slot === undefined ? evaluate(row) : row[slot];
    if (value === null) return hasNull;
    if (typeof value === 'string') {
      if ((texts.size > 0 && texts.has(value)) || (numbers.size > 0 && numbers.has(parseNumber(value)))) return true;
    } else if (isSmall(value)) {
      if (numbers.has(value) || numbersInTexts.has(value)) return true;
    } else return isIn(value, list);
    return others.length > 0 && isIn(value, others);
  };
}
