import fc from 'fast-check';
import { RE2JS } from 're2js';
import { compilePattern, TRANSLATE_AFTER } from '../../../src/rules/expr/pattern';
import { translate } from '../../../src/rules/expr/regexp';
import { has } from '../../../src/rules/expr/regexp/char-set';
import { parsePattern } from '../../../src/rules/expr/regexp/parse';
import { MOST_STEPS } from '../../../src/rules/expr/regexp/proof';
import { beforeMatch } from '../../../src/rules/expr/regexp/tree';
import { settings } from '../../runtime/engine/worlds';

const words = (text) => text.trim().split(/\s+/);
const ATOMS = words(String.raw`
  a a a b b A k S 1 _ - ] } { , é É 😀 \x20 \n \r \t \v \f \a \. \- \_ \x41 \x{17f} \x{1F600} \x{d83d} \101 \Qa.\E
  . . \s \S \d \D \w \W \pL ^ $ \A \z \b \B (?i) (?s) (?m) (?U) (?-i) (?i-s) () a{,2} a{01}
  [ab] [^a] [^\n] [a-k] [^K-S] []a] [^]a] [a-] [-a] [+--] [a-b-k] [\d-a] [\s\S] [^\s\S] [\W1] [^\W1] [é😀] [^😀] [a[] [a^]
  [[:alpha:]] [[:^upper:]] [^[:lower:]1] [[:space:]] [[:punct:]] [[:word:]-]`);
const REPEATS = words('* + ? *? +? ?? {2} {0} {1} {0,1} {1,3} {2,} {0,2}? {1,}?');
const CHARACTERS = [...'aaaabbbABkKsS1_-].{}, \n\r\t\v\f\x07\u00a0\u2028éÉ\u017f\u212a😀', '\ud83d', '\ude00'];

function patternsOf(atoms, groups) {
  const level = (depth) => {
    const atom = fc.constantFrom(...atoms);
    const group =
      depth && fc.tuple(fc.constantFrom(...groups), level(depth - 1)).map(([open, body]) => `${open}${body})`);
    const item = fc.tuple(
      group ? fc.oneof(atom, atom, group) : atom,
      fc.oneof(fc.constant(''), fc.constantFrom(...REPEATS)),
    );
    const sequence = fc.array(item, { minLength: 1, maxLength: 2 + depth }).map((items) => items.flat().join(''));
    const choice = fc.array(fc.option(sequence, { nil: '' }), { minLength: 2, maxLength: 3 });
    return fc.oneof(
      sequence,
      sequence,
      choice.map((ways) => ways.join('|')),
    );
  };
  return level(2);
}

const textsOf = (characters, maxLength) => fc.string({ unit: fc.constantFrom(...characters), maxLength });
const GROUPS = ['(', '(', '(?:', '(?i:', '(?-i:', '(?sm:', '(?P<name>'];
const SMALL = words(String.raw`a a b b c [ab] [^a] . \b ^ $`);

function re2(source) {
  try {
    return RE2JS.compile(source);
  } catch {
    return undefined;
  }
}

test.each([
  ['all the syntax', patternsOf(ATOMS, GROUPS), textsOf(CHARACTERS, 6)],
  ['a few letters', patternsOf(SMALL, ['(', '(?:']), textsOf([...'aabbc \n'], 10)],
])('RegExp and re2js find the same matches and groups, with %s', (_, patterns, texts) => {
  let matches = 0;
  const flags = fc.constantFrom('', '', '(?i)', '(?m)', '(?sU)');
  const property = fc.property(
    flags,
    patterns,
    fc.array(texts, { minLength: 15, maxLength: 15 }),
    (flag, body, all) => {
      const compiled = re2(flag + body);
      const translation = compiled && translate(flag + body);
      if (!translation) return;
      const taken = all.filter((text) => translation.takes(text));
      const found = taken.map((text) => translation.regExp.exec(text));
      matches += found.filter(Boolean).length;
      expect(JSON.stringify(found)).toBe(JSON.stringify(taken.map((text) => compiled.re2().findSubmatch(text))));
      expect(found.map(Boolean)).toEqual(taken.map((text) => compiled.test(text)));
    },
  );
  const runs = settings(1500);
  fc.assert(property, runs);
  expect(matches).toBeGreaterThan(runs.numRuns);
});

test('each class and each folded letter has the same characters on both engines', () => {
  const units = [...Array(0x180).keys(), 0x1e9e, 0x2028, 0x212a, 0x3000, 0xfeff, 0xffff];
  const posix = words('alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit');
  const classes = [...posix.map((name) => `[[:${name}:]]`), ...words(String.raw`. \s \S \w \W \d [^a-z] i k s a\b`)];
  for (const source of classes.flatMap((source) => [source, `(?i)${source}`])) {
    const members = (engine) =>
      units.filter((unit) => engine.test((source.endsWith('\\b') ? 'a' : '') + String.fromCharCode(unit)));
    expect([source, members(translate(source).regExp)]).toEqual([source, members(re2(source))]);
  }
});

/** The steps of a plain backtracking search. Throws once they pass `most`. */
function stepsOf(tree, text, most) {
  let steps = 0;
  const isWord = (at) => /\w/.test(text[at] ?? '');
  const holds = (kind, at) =>
    kind === 'textStart' ? at === 0 : kind === 'textEnd' ? at === text.length : isWord(at - 1) !== isWord(at);
  // A list of what is left to match, and a stack of the choices that are left to try.
  const before = beforeMatch(tree);
  for (let start = 0; start <= text.length; start++) {
    if (start > 0 && !has(before, text.charCodeAt(start - 1))) continue;
    for (const choices = [[start, { node: tree }]]; choices.length > 0;) {
      const [at, todo] = choices.pop();
      if (!todo) return steps;
      const { node, rest, done = 0 } = todo;
      if (node.type !== 'sequence' && ++steps > most) throw new Error(`more than ${most} steps`);
      if (node.type === 'char') {
        if (has(node.set, text.charCodeAt(at))) choices.push([at + 1, rest]);
      } else if (node.type === 'assertion') {
        if (holds(node.kind, at)) choices.push([at, rest]);
      } else if (node.type === 'capture') choices.push([at, { node: node.body, rest }]);
      else if (node.type === 'sequence')
        choices.push([at, node.items.reduceRight((rest, node) => ({ node, rest }), rest)]);
      else if (node.type === 'choice') choices.push(...node.items.map((node) => [at, { node, rest }]).reverse());
      else {
        const again = done < node.max ? [[at, { node: node.body, rest: { node, rest, done: done + 1 } }]] : [];
        const leave = done >= node.min ? [[at, rest]] : [];
        choices.push(...(node.lazy ? [...again, ...leave] : [...leave, ...again]));
      }
    }
  }
  return steps;
}

test('hostile texts take linear work on every pattern that is given to RegExp', () => {
  const piece = textsOf([...'aabbc \n'], 3);
  const attacks = fc.array(fc.tuple(piece, piece, piece), { minLength: 4, maxLength: 4 });
  let long = 0;
  const property = fc.property(patternsOf(SMALL, ['(', '(?:']), attacks, (body, all) => {
    // A pattern that fails at its end has to try every path.
    const source = `${body}c$`;
    const longest = (re2(source) && translate(source)?.longest) ?? -1;
    if (longest < 0) return;
    const tree = parsePattern(source);
    for (const [head, pump, tail] of all) {
      const work = (length) => {
        const text = (head + (pump || 'a').repeat(length)).slice(0, Math.max(0, length - tail.length)) + tail;
        return stepsOf(tree, text.slice(0, length), MOST_STEPS * (length + 1));
      };
      work(Math.min(longest, 100));
      if (longest <= 2048) continue;
      // Quadratic work would grow four times.
      long++;
      expect(work(480)).toBeLessThan(2.6 * work(240) + MOST_STEPS);
    }
  });
  const runs = settings(750);
  fc.assert(property, runs);
  expect(long).toBeGreaterThan(runs.numRuns);
});

test.each([
  String.raw` from (\S+) port \d+ ssh2$`,
  String.raw`^Failed \S+ for (?:invalid user )?(.*) from \S+ port \d+ ssh2$`,
  String.raw`^Failed (password|keyboard-interactive/pam) `,
  String.raw`^(?<time>\S+) (?<level>[A-Z]+) (?<message>.*)`,
  String.raw`(?i)(?:\.\./|%2e%2e|union\s+select)`,
  String.raw`(\d{1,3}\.){3}\d{1,3}`,
  String.raw`user=(\S+)`,
  String.raw`(\S+) x`,
  'a+b',
  '.*secret.*',
  'a.{20}b',
])('%s is proved for long texts', (source) => {
  expect(translate(source).longest).toBeGreaterThan(10_000);
});

test.each([
  ['a.*b', 'a', 600],
  ['x?a+b', 'a', 600],
  ['a[ab]*$', 'a', 600],
  ['^(.*)a(.*)b', 'a', 600],
  ['a.*a.*b', 'a', 40],
  ['^(a+)+$', 'a', 12],
  ['^(?:a|a)*$', 'a', 12],
  ['^(?:a|a){30}$', 'a', 12],
  ['^(?:a?b?a)*$', 'a', 16],
])('%s is given only short texts', (source, pump, most) => {
  const { longest } = translate(source);
  expect(longest).toBeLessThan(most);
  expect(stepsOf(parsePattern(source), `${pump.repeat(longest - 1)}!`, MOST_STEPS * (longest + 1))).toBeGreaterThan(
    longest,
  );
  expect(() => stepsOf(parsePattern(source), `${pump.repeat(3000)}!`, MOST_STEPS * 300)).toThrow('steps');
});

test.each([
  String.raw`\pL`,
  '(?i)é',
  '(a*)*',
  '(?:(a)|b)+',
  '(?:|){30}'.repeat(2),
  `${'(?:|)'.repeat(30)}$`,
  '(?:a{1000}b){1}'.repeat(3),
])('%s stays on re2js', (source) => expect(translate(source)).toBeUndefined());

test.each([
  ['lazy groups', '^(?:((((.)))))*?$', 'a'],
  ['choices', '^(?:([ab])c?)*$', 'a'],
  ['repeats of one round', `^(?:${'(?:'.repeat(150)}${'(a)'.repeat(100)}${'){1}'.repeat(150)})*$`, 'a'],
  [
    'nested repeats',
    `^${'(?:b'.repeat(30)}${'(a)'.repeat(100)}${'c)+'.repeat(30)}`,
    'b'.repeat(30) + 'a'.repeat(100) + 'c'.repeat(30),
  ],
])("the longest text for %s fits in RegExp's stack", (_, source, pump) => {
  const { regExp, longest } = translate(source);
  const text = pump.repeat(Math.floor(longest / pump.length / 100) * 100);
  expect(regExp.exec(text)[0]).toHaveLength(text.length);
});

test('a pattern moves to RegExp only after much use, and gives the same results there', () => {
  const pattern = compilePattern('(?<user>\\w+)@(.)(:\\d+)?');
  const calls = jest.spyOn(RE2JS.prototype, 'test');
  const results = () => ['a root@é', 'root@😀', 'root'].map((text) => [pattern.test(text), pattern.exec(text)]);
  const first = results();
  expect(calls).toHaveBeenCalledTimes(3);
  pattern.exec(' '.repeat(TRANSLATE_AFTER));
  expect(results()).toEqual(first);
  expect(calls.mock.calls.slice(3)).toEqual([['root@😀']]);
  calls.mockRestore();
});
