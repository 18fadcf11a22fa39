// Which conditions late events can prove, and which sources a rule waits for.
import { preparePipeline } from '../../src/plan/prepare';

const planOf = (rules, pipeline = {}) => preparePipeline({ name: 'test', rules, ...pipeline }).plan;
const values = { n: 'count()', mean: 'avg(x)', rate: 'round(n / 60, 2)' };
const isJudged = (alert) =>
  planOf({ name: 'r', by: 'k', window: { rolling: '1m' }, values, alert }).rules[0].late !== undefined;

test.each([
  'count() >= 10',
  '10 < n',
  'distinct(x) > 3 and (max(x) >= 5 or sum(x) > 1e6)',
  "count(x == 'a') + n > 5 and k != 'internal' and x == 'b'",
  'rate > 2',
  'min(x) < 0',
  'n > limit',
])('a further event cannot make `%s` false', (when) => expect(isJudged(when)).toBe(true));

test.each([
  'n == 3',
  'n < 3',
  'not (n > 3)',
  'mean > 5',
  'n > 3 or mean > 5',
  'count(x) / n > 0.5',
  'n - count(x) > 2',
  'n * -1 > -5',
  'n > 3 and previous(x) == 1',
  '(n > 3) == false',
])('a further event can make `%s` false', (when) => expect(isJudged(when)).toBe(false));

test('a rule that is fed by one that does not judge its late events says so', () => {
  const window = { tumbling: '1m' };
  const { rules } = planOf([
    { name: 'rows', window, values: { n: 'count()' } },
    { name: 'next', from: 'rows', window, alert: 'sum(n) > 5' },
  ]);
  expect(rules[1].whyNotLate).toContain("fed by rule 'rows'");
});

describe('the sources that a rule reads', () => {
  const sources = { a: 'push', b: 'push', c: 'push' };
  const inputsOf = (...rules) =>
    planOf(
      rules.map((rule, i) => ({ name: `r${i}`, ...rule })),
      { sources },
    ).rules[rules.length - 1].inputs;

  test.each([
    [{}, [0, 1, 2]],
    [{ sources: 'b' }, [1]],
    [{ where: "x > 1 and 'c' == $input" }, [2]],
    [{ where: "$input in ['a', 'b'] and not ($input == 'a')" }, [1]],
    [{ where: "($input == 'a' and x) or ($input == 'b' and y)" }, [0, 1]],
    [{ where: "$input == 'a' or x" }, [0, 1, 2]],
    [{ where: '$input == x' }, [0, 1, 2]],
    [{ sources: ['a', 'b'], where: "$input != 'a'" }, [1]],
  ])('with %j are %j', (rule, inputs) => expect(inputsOf(rule)).toEqual(inputs));

  test('with `from` are those of the rules that feed it', () => {
    expect(inputsOf({ sources: 'a' }, { sources: 'c' }, { from: ['r0', 'r1'] })).toEqual([0, 2]);
  });

  test('must exist', () => {
    expect(() => inputsOf({ sources: 'd' })).toThrow("no source is named 'd'");
    expect(() => inputsOf({}, { from: 'r0', sources: 'a' })).toThrow('reads the sources of the rules that feed it');
    expect(() => planOf({ name: 'r', sources: 'a' })).toThrow('names its sources in `sources`');
  });
});
