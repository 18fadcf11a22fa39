// The index never changes which rules match: its result is compared with evaluating every rule on every event.
import fc from 'fast-check';
import { parseDetection } from '../../../src/plan/sigma/detection';
import { ANY, DASH, DASHES, lower, ONE } from '../../../src/plan/sigma/glob';
import { Matcher } from '../../../src/plan/sigma/matcher';
import { leavesIn, passes, textsIn } from '../../../src/plan/sigma/values';

const FIELDS = ['f', 'g', 'h'];
const settings = { numRuns: Number(process.env.RUNS ?? 150), seed: Number(process.env.SEED ?? 1) };

const textOf = (units, maxLength) => fc.array(fc.constantFrom(...units), { maxLength }).map((parts) => parts.join(''));
const LETTERS = ['a', 'a', 'b', 'B', 'k', '\u212a', '-', '/', '–', 'é', 'É', 'ſ', 's', '\\', ' ', 'ab'.repeat(21)];
const PATTERNS = [
  'a',
  'b',
  'B',
  'ab',
  'k',
  's',
  'a?',
  'b*',
  'a+',
  'b{0,2}',
  '(ab|B)',
  '(a|)',
  '(?:ba)?',
  '[ab]',
  '.',
  '|',
  '^',
  '$',
  '\\\\',
  '\\w',
  '-',
  'é',
];

const line = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.tuple(
      fc.constantFrom(
        '',
        '|contains',
        '|startswith',
        '|endswith',
        '|contains|all',
        '|contains|windash',
        '|cased',
        '|neq',
      ),
      fc.array(textOf([...LETTERS, '*', '?'], 4), { minLength: 1, maxLength: 12, size: 'max' }),
    ),
  },
  { weight: 2, arbitrary: fc.tuple(fc.constantFrom('|re', '|re|i'), textOf(PATTERNS, 4)) },
  fc.tuple(fc.constant('|fieldref'), fc.constantFrom(...FIELDS)),
  fc.constantFrom(['', null], ['|exists', 'true']),
);
const selection = fc.oneof(
  {
    weight: 9,
    arbitrary: fc.tuple(fc.constantFrom(...FIELDS), line).map(([field, [how, values]]) => ({ [field + how]: values })),
  },
  fc.array(textOf(LETTERS, 3), { minLength: 1, maxLength: 2 }),
);
const rules = fc.record({
  kind: fc.constantFrom(0, 1, 2),
  x: selection,
  y: selection,
  z: selection,
  condition: fc.constantFrom('x', 'not x', 'x and y', 'x or not y', 'x and not y or z', '(x or y) and z', '1 of them'),
});
const value = fc.oneof(
  { weight: 5, arbitrary: textOf(LETTERS, 6) },
  fc.array(textOf(LETTERS, 3), { maxLength: 2 }),
  fc.constant(null),
);
const events = fc.record({ kind: fc.constantFrom(1, 2), f: value, g: value, h: value }, { requiredKeys: ['kind'] });

function regexOf(glob) {
  const wildcards = { [ANY]: '.*', [ONE]: '.', [DASH]: `[${DASHES}]` };
  const parts = glob.map((part) => (typeof part === 'string' ? part.replace(/[\\*?]/g, '\\$&') : wildcards[part]));
  return new RegExp(`^${parts.join('')}$`, 'su');
}

function holds(tree, event) {
  const textsOf = (field) => textsIn(event[field] ?? null);
  if (tree.type === 'not') return !holds(tree.part, event);
  if (tree.parts) return tree.parts[tree.type === 'and' ? 'every' : 'some']((part) => holds(part, event));
  if (tree.type !== 'test') return tree.type === 'null' ? (event[tree.field] ?? null) === null : tree.field in event;
  return (tree.field ? textsOf(tree.field) : leavesIn(event)).some((text) =>
    tree.any.some((match) =>
      match.glob
        ? regexOf(match.glob).test(match.cased ? text : lower(text))
        : passes(match, text, lower(text), textsOf),
    ),
  );
}

test('the index finds the same rules as evaluating every rule', () => {
  const gates = [[], [(row) => row[0].kind === 1], [(row) => row[0].kind === 2]];
  const names = { reader: (field) => (row) => row[0][field] ?? null, paths: (field) => [field] };
  let [found, tried] = [0, 0];
  const property = fc.property(
    fc.array(rules, { maxLength: 20, size: 'max' }),
    fc.array(events, { maxLength: 20, size: 'max' }),
    (written, given) => {
      const indexed = written.map(({ kind, ...detection }, i) => ({
        tree: parseDetection(detection, {}),
        gates: gates[kind],
        rules: [i],
      }));
      const matcher = new Matcher(indexed, names);
      for (const event of given) {
        const expected = indexed.flatMap(({ tree }, i) =>
          [0, event.kind].includes(written[i].kind) && holds(tree, event) ? i : [],
        );
        expect(matcher.match({ row: [event], json: () => JSON.stringify(event) }).sort((a, b) => a - b)).toEqual(
          expected,
        );
        [found, tried] = [found + expected.length, tried + written.length];
      }
    },
  );
  fc.assert(property, settings);
  expect(found / tried).toBeGreaterThan(0.1);
});
