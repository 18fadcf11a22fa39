// The index never changes which rules match: its result is compared with evaluating every rule on every event.
import fc from 'fast-check';
import { JsonScanner } from '../../../src/io/formats/json/scanner';
import { JsonSyntax } from '../../../src/io/formats/json/syntax';
import { Decisions } from '../../../src/plan/sigma/decisions';
import { parseDetection } from '../../../src/plan/sigma/detection';
import { ANY, DASH, DASHES, lower, ONE } from '../../../src/plan/sigma/glob';
import { Matcher } from '../../../src/plan/sigma/matcher';
import { leavesIn, passes, textsIn } from '../../../src/plan/sigma/values';

const FIELDS = ['f', 'g', 'h'];
const settings = { numRuns: Number(process.env.RUNS ?? 150), seed: Number(process.env.SEED ?? 1) };

const textOf = (units, maxLength) => fc.array(fc.constantFrom(...units), { maxLength }).map((parts) => parts.join(''));
const LETTERS = ['a', 'a', 'b', 'B', 'k', '\u212a', '-', '/', '–', 'é', 'É', 'ſ', 's', '\\', ' ', 'ab'.repeat(21)];
/** Most texts in events are ASCII, which is searched as bytes. */
const ASCII = ['a', 'a', 'b', 'B', 'k', '-', '/', 's', '\\', '"', ' ', 'ab'.repeat(21)];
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
  { weight: 3, arbitrary: textOf([...LETTERS, '\n'], 6) },
  { weight: 4, arbitrary: textOf(ASCII, 6) },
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

const GATES = [[], [(row) => row[3] === 1], [(row) => row[3] === 2]];
const NAMES = { testedReader: (field) => (row) => row[FIELDS.indexOf(field)], paths: (field) => [field] };

/** Returns a function that decodes an event and matches it. */
function matcherOf(indexed, deferred, decisions = new Decisions()) {
  const row = [];
  const scanner = new JsonScanner([...FIELDS, 'kind'], row, new JsonSyntax(), { deferred });
  const matcher = new Matcher(indexed, NAMES, decisions);
  return (event) => {
    const bytes = Buffer.from(JSON.stringify(event));
    if (scanner.scan(bytes, 0, bytes.length) < 0) throw new Error('the scanner gave up');
    return matcher.match({ row, json: () => String(bytes) });
  };
}

test('the index finds the same rules as evaluating every rule: in strings, in bytes, and from what it remembers', () => {
  let [found, tried, remembered] = [0, 0, 0];
  const property = fc.property(
    fc.array(rules, { maxLength: 20, size: 'max' }),
    fc.array(events, { maxLength: 12, size: 'max' }),
    (written, given) => {
      const indexed = written.map(({ kind, ...detection }, i) => ({
        tree: parseDetection(detection, {}),
        gates: GATES[kind],
        rules: [i],
      }));
      const decisions = new Decisions();
      const matchers = [
        matcherOf(indexed, []),
        matcherOf(indexed, [0, 1, 2], decisions),
        matcherOf(indexed, [0, 1], new Decisions(60)),
      ];
      // An event that differs from an earlier one in one field follows its decisions for part of the way.
      const similar = given.map((event, i) => ({ ...event, [FIELDS[i % 3]]: given.at(i - 1)[FIELDS[i % 3]] ?? null }));
      const all = [...given, ...similar, ...given, ...similar];
      for (const event of all) {
        const expected = indexed.flatMap(({ tree }, i) =>
          [0, event.kind].includes(written[i].kind) && holds(tree, event) ? i : [],
        );
        expect(matchers.map((match) => match(event).join())).toEqual(matchers.map(() => expected.join()));
        [found, tried] = [found + expected.length, tried + written.length];
      }
      expect(decisions.evaluations).toBeLessThanOrEqual(2 * given.length);
      remembered += 2 * given.length - decisions.evaluations;
    },
  );
  fc.assert(property, settings);
  expect(found / tried).toBeGreaterThan(0.1);
  expect(remembered).toBeGreaterThan(100);
});

test('windash finds every spelling of each dash, however many there are', () => {
  const tree = parseDetection({ x: { 'f|contains|windash': ' -a /b -c' }, condition: 'x' }, {});
  const match = matcherOf([{ tree, gates: [], rules: [0] }], [0]);
  const signs = [...DASHES, 'é', '+'];
  for (const used of signs.flatMap((a) => signs.flatMap((b) => signs.map((c) => [a, b, c]))))
    expect([used, match({ f: `x ${used[0]}a ${used[1]}b ${used[2]}c` })]).toEqual([
      used,
      used.every((sign) => DASHES.includes(sign)) ? [0] : [],
    ]);
});

test('events that differ only outside the literals are evaluated once', () => {
  const tree = parseDetection(
    { x: { 'f|contains|all': ['run', 'now'] }, y: { 'g|re': '^a+$' }, condition: 'x and not y' },
    {},
  );
  const decisions = new Decisions();
  const match = matcherOf([{ tree, gates: [], rules: [7] }], [0, 1], decisions);
  for (let n = 0; n < 100; n++) {
    expect(match({ f: n % 2 ? `run ${n} now` : `now ${n} run`, g: `a${n}` })).toEqual([7]);
    expect(match({ f: `run ${n} now`, g: 'a'.repeat(n + 1) })).toEqual([]);
  }
  expect(decisions.evaluations).toBe(2);
});
