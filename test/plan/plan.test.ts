import { definePipeline } from '../../src';

const minute = { tumbling: '1m' };

test.each([
  [{ window: {} }, 'exactly one of tumbling, sliding, rolling and session'],
  [{ window: { tumbling: '1m', rolling: '1m' } }, 'exactly one of'],
  [{ window: { rolling: '0s' } }, 'longer than 0'],
  [{ window: { sliding: '1m' } }, 'needs a step'],
  [{ window: { tumbling: '1m', every: '1s' } }, 'only a sliding window'],
  [{ window: { sliding: '1m', every: '2m' } }, 'in no window'],
  [{ window: { sliding: '1h', every: '1s' } }, '1,000 slides per window: make `every` 3s600ms or more'],
  [{ window: minute, values: { n: 'count()', m: 'nn + 1' } }, 'did you mean n?'],
  [{ window: minute, alert: { message: '{username}' } }, 'use an aggregate such as last(username)'],
  [{ window: minute, alert: { message: '{count()}' } }, 'add it to `values`'],
  [{ window: minute, values: { p: 'previous(x)' } }, 'not for fixed windows'],
  [{ window: minute, values: { p: 'percentile(x, 101)' } }, 'a number from 0 to 100'],
  [{ window: minute, values: { p: 'sum()' } }, 'takes one argument'],
  [{ window: minute, values: { p: 'sum(count())' } }, 'values.p'],
  [{ window: minute, alert: { fire: 'early' } }, 'use a rolling window'],
  [{ where: 'count() > 1' }, 'where'],
  [{ where: '$tme > 1' }, 'did you mean $time?'],
  [{ by: ['a', 'a'] }, 'listed twice'],
  [{ window: minute, absence: '1m' }, 'chain two rules with `from`'],
  [{ window: minute, forget: '1m' }, 'is for running totals'],
  [{ forget: '1m' }, 'has no aggregates'],
  [{ window: { session: '1m' }, emit: 'update' }, 'not for sessions'],
  [{ window: { rolling: '1m' }, alert: 'prior(count()) > 1' }, 'is for tumbling and sliding'],
  [{ window: { sliding: '1m', every: '7s' }, alert: 'prior(count()) > 1' }, 'a multiple of `every`'],
  [{ join: { left: 'a', right: 'b', within: '1m' }, alert: 'count() > 1' }, 'aggregate its pairs'],
  [{ from: 'r' }, 'feeds itself'],
  [{ from: 'rr' }, "did you mean 'r'?"],
  [{ where: 'ip in blocked' }, "no table is named 'blocked'"],
  [{ emit: 'final' }, 'needs a window'],
  [{ alert: { resolve: true } }, 'needs a `hold`'],
])('%j is refused: %s', (rule, message) => {
  expect(() => definePipeline({ name: 'p', rules: [{ name: 'r', ...rule }] })).toThrow(message);
});

test('two rules cannot share a name', () => {
  expect(() => definePipeline({ name: 'p', rules: [{ name: 'r' }, { name: 'r' }] })).toThrow("two rules are named 'r'");
});
