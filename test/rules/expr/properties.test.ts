import fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { DateTime } from 'luxon';
import { calculate } from '../../../src/rules/expr/arithmetic';
import { hourOf, wallClock, weekdayOf } from '../../../src/rules/expr/calendar';
import { COMPARISONS, isIn, type Comparison } from '../../../src/rules/expr/compare';
import { compile } from '../../../src/rules/expr/compile';
import { FUNCTIONS } from '../../../src/rules/expr/functions';
import { parse } from '../../../src/rules/expr/parse';
import { ExpressionError, type BinaryOperator, type Syntax } from '../../../src/rules/expr/syntax';
import type { Value } from '../../../src/rules/expr/value';
import { evaluate } from './evaluate';

const runs = { seed: 1, numRuns: 3000 };
const numbers = [0, 1, 3, -3, 0.5, 5e-324, 2 ** 53 - 1, 2 ** 53, 1e308, 2n ** 53n, 2n ** 53n + 1n, -(2n ** 60n)];
const texts = [...numbers.map(String), '', ' 3 ', '03', '3.0', '-0', 'a', 'true', 'FALSE', '1e999'];
const value = fc.constantFrom<Value>(null, true, false, ...numbers, ...texts, [], [3], { a: 1 });

/** The same operation with each side as a constant, a slot and a closure. */
function everyShape(operator: BinaryOperator, a: Value, b: Value): Value[] {
  const shapes = (constant: Value, slot: number): Syntax[] => [
    { type: 'literal', at: 0, value: constant },
    { type: 'name', at: 0, name: `slot.${slot}` },
    { type: 'name', at: 0, name: `closure.${slot}` },
  ];
  const name = (name: string) => {
    const slot = Number(name.at(-1));
    return name.startsWith('slot') ? slot : (row: Value[]) => row[slot];
  };
  return shapes(a, 0).flatMap((left) =>
    shapes(b, 1).map((right) => compile({ type: 'binary', at: 0, operator, left, right }, { name })([a, b])),
  );
}

test('specialised comparisons agree with the plain ones', () => {
  const operator = fc.constantFrom(...(Object.keys(COMPARISONS) as Comparison[]));
  const agrees = (op: Comparison, a: Value, b: Value) => !everyShape(op, a, b).includes(!COMPARISONS[op](a, b));
  fc.assert(fc.property(operator, value, value, agrees), { ...runs, numRuns: 10_000 });
});

test('in a constant list agrees with a search of the list', () => {
  const agrees = (a: Value, list: Value[]) => !everyShape('in', a, list).includes(!isIn(a, list));
  fc.assert(fc.property(value, fc.array(value, { maxLength: 5 }), agrees), runs);
});

test('specialised arithmetic agrees with the plain one', () => {
  fc.assert(
    fc.property(fc.constantFrom('+', '-', '*', '/', '%'), value, value, (op, a, b) =>
      everyShape(op, a, b).every((result) => Object.is(result, calculate(op, a, b))),
    ),
    runs,
  );
});

test('no function throws on data, or gives NaN, an infinity or a small bigint', () => {
  fc.assert(
    fc.property(
      fc.constantFrom(...FUNCTIONS),
      fc.tuple(value, value, value, value),
      ([name, { most }], [a, b, c, d]) => {
        const result = evaluate(`${name}(${['a', 'b', 'c', 'd'].slice(0, most)})`, { a, b, c, d });
        if (typeof result === 'bigint') return !Number.isSafeInteger(Number(result));
        return typeof result === 'number' ? Number.isFinite(result) : result !== undefined;
      },
    ),
    runs,
  );
});

test('any text parses or gives an ExpressionError within it', () => {
  const piece = fc.constantFrom(...'a 1 . ( ) [ ] , not in ? : - == < \' " \\ field é'.split(' '), ' ');
  fc.assert(
    fc.property(fc.string({ unit: piece }), (text) => {
      try {
        return typeof parse(text).type === 'string';
      } catch (error) {
        return error instanceof ExpressionError && error.at <= text.length;
      }
    }),
    runs,
  );
});

test('cidr agrees with ipaddr.js', () => {
  const flipped = (bytes: number[], bit: number) =>
    bytes.map((byte, i) => (i === bit >> 3 ? byte ^ (128 >> (bit & 7)) : byte));
  const cases = fc.constantFrom(4, 16).chain((size) => {
    const bytes = fc.array(fc.integer({ min: 1, max: 254 }), { minLength: size, maxLength: size });
    return fc.tuple(bytes, fc.nat(size * 8), fc.nat(size * 8));
  });
  fc.assert(
    fc.property(cases, ([bytes, bits, bit]) => {
      const [base, ip] = [bytes, flipped(bytes, bit)].map((each) => ipaddr.fromByteArray(each));
      return evaluate(`cidr(ip, '${base}/${bits}')`, { ip: String(ip) }) === ip.match(base, bits);
    }),
    { ...runs, numRuns: 500 },
  );
});

test('the wall clock agrees with luxon across a change that falls within an hour', () => {
  const zone = 'Australia/Lord_Howe';
  const clock = wallClock(zone);
  for (let time = Date.UTC(2026, 9, 3, 10); time < Date.UTC(2026, 9, 3, 20); time += 300_000) {
    const { hour, weekday } = DateTime.fromMillis(time, { zone });
    expect([hourOf(clock(time)!), weekdayOf(clock(time)!)]).toEqual([hour, weekday]);
  }
});
