// What + - * / % mean for any two values.
import { exactNumber } from './compare';
import type { Evaluate, Value } from './value';

export type Arithmetic = '+' | '-' | '*' | '/' | '%';

/** Keeps NaN, the infinities and -0 out of results. */
export function finite(number: number): number | null {
  return Number.isFinite(number) ? number + 0 : null;
}

const ON_NUMBERS: Record<Arithmetic, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

/** Returns undefined if the result is not a whole number. */
const ON_BIGINTS: Record<Arithmetic, (a: bigint, b: bigint) => bigint | undefined> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b !== 0n && a % b === 0n ? a / b : undefined),
  '%': (a, b) => (b !== 0n ? a % b : undefined),
};

const isWhole = (number: number | bigint): boolean => typeof number === 'bigint' || Number.isSafeInteger(number);

/** Exact where one side is beyond 2^53 and both are whole, so that the difference of two times in ns is right. */
export function calculate(operator: Arithmetic, left: Value, right: Value): Value {
  const a = exactNumber(left);
  const b = exactNumber(right);
  if (a === null || b === null) return null;
  if ((typeof a === 'bigint' || typeof b === 'bigint') && isWhole(a) && isWhole(b)) {
    const exact = ON_BIGINTS[operator](BigInt(a), BigInt(b));
    if (exact !== undefined) {
      const rounded = finite(Number(exact));
      return rounded === null || Number.isSafeInteger(rounded) ? rounded : exact;
    }
  }
  return finite(ON_NUMBERS[operator](Number(a), Number(b)));
}

/** A closure per operator, so that V8 sees one kind of arithmetic in each. */
export function arithmetic(operator: Arithmetic, left: Evaluate, right: Evaluate): Evaluate {
  switch (operator) {
    case '+':
      return (row) => {
        const a = left(row);
        const b = right(row);
        return typeof a === 'number' && typeof b === 'number' ? finite(a + b) : calculate('+', a, b);
      };
    case '-':
      return (row) => {
        const a = left(row);
        const b = right(row);
        return typeof a === 'number' && typeof b === 'number' ? finite(a - b) : calculate('-', a, b);
      };
    case '*':
      return (row) => {
        const a = left(row);
        const b = right(row);
        return typeof a === 'number' && typeof b === 'number' ? finite(a * b) : calculate('*', a, b);
      };
    case '/':
      return (row) => {
        const a = left(row);
        const b = right(row);
        return typeof a === 'number' && typeof b === 'number' ? finite(a / b) : calculate('/', a, b);
      };
    case '%':
      return (row) => calculate('%', left(row), right(row));
  }
}
