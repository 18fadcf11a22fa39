// The approximate aggregates' error bounds, and totals at the edge of what numbers hold.
import fc from 'fast-check';
import { AGGREGATES } from '../../src/rules/aggregates';
import { WindowCursor } from '../../src/rules/windows/cursor';
import { eventAt, partsFor } from '../actors/parts';
import { settings } from '../runtime/engine/worlds';

/** Adds the values in two halves, and merges those. */
function over(name, values, parameter = 0) {
  const aggregate = AGGREGATES.get(name);
  const halves = [[...aggregate.blank], [...aggregate.blank]];
  values.forEach((value, i) => aggregate.add(halves[i % 2], 0, aggregate.prepare(value), eventAt(i)));
  aggregate.merge(halves[0], 0, halves[1]);
  return aggregate.result(halves[0], 0, parameter);
}

/** The value after the last event, in a rolling window of three. */
function rolled(expression, values) {
  const [rule] = partsFor({ rules: { name: 'r', window: { rolling: '3ms' }, values: { v: expression } } }).rules;
  const events = values.map((value, time) => eventAt(time, rule.measures[0].aggregate.prepare(value)));
  const [cursor, frame] = [new WindowCursor({ rule, key: '' }, { length: 3 }, 0), []];
  events.forEach(() => cursor.step(events));
  cursor.fill(frame, events);
  return frame[rule.measures[0].slot];
}

test.each([300, 3000, 12_000, 60_000])('approx_distinct of %i values has a standard error under 2%%', (count) => {
  const errors = Array.from(
    { length: 16 },
    (_, run) =>
      over(
        'approx_distinct',
        Array.from({ length: count }, (_, i) => `10.${run}.${i >> 8}.${i & 255}`),
      ) /
        count -
      1,
  );
  expect(Math.hypot(...errors) / Math.sqrt(errors.length)).toBeLessThan(0.02);
});

test('percentile is within 1% of the value at its rank', () => {
  const property = fc.property(
    fc.array(fc.double({ noNaN: true, noDefaultInfinity: true }), { minLength: 1 }),
    fc.integer({ min: 0, max: 100 }),
    (values, p) => {
      const exact = values.toSorted((a, b) => a - b)[Math.max(1, Math.ceil((p * values.length) / 100)) - 1];
      expect(Math.abs(over('percentile', values, p) - exact)).toBeLessThanOrEqual(Math.abs(exact) / 100);
    },
  );
  fc.assert(property, settings(500));
});

test('collect gives the first 100, sorted as text', () => {
  const values = Array.from({ length: 300 }, (_, i) => (i * 7) % 250);
  expect(over('collect', values)).toEqual([...new Set(values.map(String))].sort().slice(0, 100));
});

test.each([
  ['sum(x)', [1e100, 1e50, 0.1, 0.2, 0.4], 0.7000000000000001],
  ['sum(x)', [1e308, 1e308, 1, 2, 3], 6],
  ['sum(x)', [1e308, 1e308], null],
  ['sum(x)', [0.1, 0.2, 0, 0, 0], 0],
  ['avg(x)', ['2', true, 'no'], 1.5],
  ['stddev(x)', [1e15, 1, 2, 3], 1],
  ['stddev(x)', [1e200, 1, 2, 3], 1],
  ['stddev(x)', [1.7e12 + 1, 1.7e12 + 2, 1.7e12 + 3], 1],
  ['stddev(x)', [7.3, 0.1, 0.1, 0.1], 0],
])('%s of the last three of %j is %p', (expression, values, expected) =>
  expect(rolled(expression, values)).toBe(expected),
);
