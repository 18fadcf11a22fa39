// Seeded rules of every kind that needs event order, and the pipeline keys that say the same.
import fc from 'fast-check';
import { VALUES } from './model';
import { TESTS } from './patterns-model';

const whole = (min, max) => fc.integer({ min, max });
const anyTest = whole(0, TESTS.length - 1);
export const PATTERN_KINDS = ['session', 'totals', 'sequence', 'absence', 'join', 'rolling', 'fixed'];

export const patternRules = (kind) =>
  fc
    .record({
      length: whole(1, 30),
      values: fc.subarray(
        Object.keys(VALUES).filter(
          (name) => name !== 'n' && (name !== 'before' || !['session', 'fixed'].includes(kind)),
        ),
      ),
      dedupe: fc.oneof(fc.constant(0), whole(1, 20)),
      alerts: fc.boolean(),
      threshold: whole(1, 4),
      hold: whole(0, 20),
      resolve: fc.boolean(),
      learn: fc.oneof(fc.constant(0), whole(1, 60)),
      forgets: fc.boolean(),
      steps: fc.array(fc.record({ test: anyTest, count: whole(1, 2) }), { minLength: 1, maxLength: 3 }),
      sides: fc.tuple(anyTest, anyTest),
      before: whole(0, 10),
      keep: fc.constantFrom('matched', 'unmatched', 'all'),
    })
    .map((rule) => ({
      ...rule,
      kind,
      values: ['n', ...rule.values],
      alerts: rule.alerts || kind === 'sequence' || kind === 'absence',
    }));

const ms = (length) => `${length}ms`;

const KEYS = {
  rolling: ({ length }) => ({ window: { rolling: ms(length) } }),
  fixed: ({ length }) => ({ window: { tumbling: ms(length) } }),
  session: ({ length }) => ({ window: { session: ms(length) } }),
  totals: ({ length, forgets }) => (forgets ? { forget: ms(length) } : {}),
  sequence: ({ length, steps }) => ({
    sequence: { within: ms(length), steps: steps.map(({ test, count }) => ({ where: TESTS[test][0], count })) },
  }),
  absence: ({ length }) => ({ absence: ms(length) }),
  join: ({ length, before, keep, sides }) => ({
    join: { left: TESTS[sides[0]][0], right: TESTS[sides[1]][0], within: ms(length), before: ms(before), keep },
  }),
};

export function patternOptions(rule, name, fire = 'watermark') {
  const { kind, dedupe, threshold, hold, resolve, learn } = rule;
  const aggregates = Object.fromEntries(rule.values.map((value) => [value, VALUES[value][0]]));
  const when = kind === 'join' || kind === 'absence' ? true : `n >= ${threshold}`;
  return {
    name,
    by: 'k',
    ...KEYS[kind](rule),
    ...(dedupe && { dedupe: { by: 's', within: ms(dedupe) } }),
    values:
      kind === 'join'
        ? { l: 'left.n', r: 'right.n' }
        : { ...aggregates, ...(kind === 'fixed' && { was: 'prior(sum(x))', had: 'prior(count())' }) },
    ...(rule.alerts && { alert: { when, hold: ms(hold), resolve, learn: ms(learn), fire } }),
  };
}

/** A rule, and one that it feeds. The second reads the first's count as its `x`. */
export const chains = fc
  .tuple(
    fc.constantFrom(...PATTERN_KINDS.filter((kind) => kind !== 'join')),
    fc.constantFrom('session', 'totals', 'absence', 'rolling', 'fixed'),
  )
  .chain(([first, second]) => fc.tuple(patternRules(first), patternRules(second)))
  .map(([first, second]) => [
    first,
    { ...second, dedupe: 0, values: second.values.filter((name) => !VALUES[name][0].includes('(s)')) },
  ]);

export function chainOptions([first, second], fire = 'watermark') {
  const options = { ...patternOptions(second, 'second'), from: 'first' };
  const values = Object.entries(options.values).map(([name, text]) => [name, text.replace(/\(x\b/, '(n')]);
  return [{ ...options, values: Object.fromEntries(values) }, patternOptions(first, 'first', fire)];
}

export const patternBrief = ({ rule, kind, '@timestamp': time, key, values }) => ({
  rule,
  kind,
  time,
  key: key?.k,
  values,
});
