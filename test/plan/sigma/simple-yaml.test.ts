// The fast path for YAML either gives up or agrees with js-yaml.
import fc from 'fast-check';
import { readYaml } from '../../../src/plan/sigma/documents';
import { readSimpleYaml } from '../../../src/plan/sigma/simple-yaml';

const settings = { numRuns: Number(process.env.RUNS ?? 3000), seed: Number(process.env.SEED ?? 1) };

const PIECES = [
  ...' \n\n-:#\'"|>\\,[]{}&*!?%@`<~\t\r\xa0\u2028é',
  "''",
  ' #',
  ': ',
  '- ',
  '  ',
  '\n ',
  '---',
  '...',
  'null',
  '<<',
  '\r\n',
];
const key = fc.constantFrom(...'abcdefgh', 'Image|endswith', 'x.y', 'k-1', 'selection_1', 'null', 'toString');
const scalar = fc.constantFrom(
  ...['a', 'a b', 'C:\\x', 'http://x#y', '007', 'null', '~', '-enc', 'a # c', 'a  ', 'é\xa0', 'a, [b]', '', '# c'],
  ...["'a'", "''", "'it''s'", "' #: '", "'a' # c", '"a"', '"\'"', "'null'"],
);
const literal = fc.tuple(
  fc.constantFrom('|', '|-'),
  fc.array(fc.constantFrom('a', '', ' ', '  b', '# c', 'k: v', '- x'), { maxLength: 3 }),
);
const indent = (lines, width) => lines.map((line) => line && ' '.repeat(width) + line);
const { map } = fc.letrec<Record<string, string[]>>((tie) => ({
  map: fc.array(tie('entry'), { minLength: 1, maxLength: 3 }).map((entries) => entries.flat()),
  entry: fc.oneof(
    { maxDepth: 3 },
    fc.tuple(key, scalar, fc.constantFrom([], [], [''], ['  # c'])).map(([k, v, after]) => [`${k}: ${v}`, ...after]),
    fc.tuple(key, literal).map(([k, [sign, lines]]) => [`${k}: ${sign}`, ...indent(['t', ...lines], 2)]),
    fc.tuple(key, tie('map'), fc.constantFrom(1, 4)).map(([k, lines, width]) => [`${k}:`, ...indent(lines, width)]),
    fc
      .tuple(key, fc.array(tie('item'), { maxLength: 3 }), fc.constantFrom(0, 2))
      .map(([k, items, width]) => [`${k}:`, ...indent(items.flat(), width)]),
  ),
  item: fc.oneof(
    { maxDepth: 2 },
    scalar.map((text) => [`- ${text}`]),
    tie('map').map(([first, ...rest]) => [`- ${first}`, ...indent(rest, 2)]),
  ),
}));
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom('', ...PIECES)), { maxLength: 2 });

test('the fast path agrees with js-yaml, on valid and on damaged files', () => {
  let read = 0;
  const property = fc.property(map, edits, fc.constantFrom('', '\n'), (lines, changes, end) => {
    let text = lines.join('\n') + end;
    for (const [place, removed, piece] of changes) {
      const at = place % (text.length + 1);
      text = text.slice(0, at) + piece + text.slice(at + removed);
    }
    const simple = readSimpleYaml(text);
    if (simple === undefined) return;
    read++;
    expect(JSON.stringify([simple])).toBe(JSON.stringify(readYaml(text)));
  });
  fc.assert(property, settings);
  expect(read).toBeGreaterThan(settings.numRuns / 5);
});

test('huge lines, gaps and nesting are read or left to js-yaml, without an error', () => {
  const many = (piece) => piece.repeat(300_000);
  expect(readSimpleYaml(`a: '${many("''")}'`)).toEqual({ a: many("'") });
  expect(readSimpleYaml(`${many(' \n')}a: b${many(' ')}`)).toEqual({ a: 'b' });
  expect(readSimpleYaml(`a: '${many("''")}`)).toBeUndefined();
  expect(
    readSimpleYaml(Array.from({ length: 500 }, (_, depth) => `${' '.repeat(depth)}a:\n`).join('')),
  ).toBeUndefined();
});
