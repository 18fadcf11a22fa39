import fc from 'fast-check';
import { duration, flag, integer, list, text } from '../../src/base/schema';
import { formatDuration, parseDuration, parseSize } from '../../src/base/units';
import { fillIn } from '../../src/config/environment';

test.each([
  ['250ms', 250],
  ['1h30m', 5_400_000],
  [' 90 seconds ', 90_000],
  ['1 hour 30 minutes', 5_400_000],
  ['1.1s', 1100],
  ['0', 0],
  ...['', '30', '-5s', '1M', '0.5ms', '5m!', '5 months', '99999d'].map((bad) => [bad, undefined] as const),
])('the duration "%s" is %s', (written, ms) => {
  expect(parseDuration(written)).toBe(ms);
});

test('a formatted duration reads back', () => {
  fc.assert(
    fc.property(fc.nat(), (ms) => parseDuration(formatDuration(ms)) === ms),
    { seed: 1 },
  );
});

test('sizes', () => {
  expect(['100', '1.5 KB', '2MiB', '1g'].map(parseSize)).toEqual([100, 1536, 2 ** 21, 2 ** 30]);
  expect(['0', '-1', 'MB', '1 parsec'].filter(parseSize)).toEqual([]);
});

test('the small schemas accept text, because environment variables are text', () => {
  expect([5, '5', '50_000', '1e3'].map((n) => integer(1).parse(n))).toEqual([5, 5, 50_000, 1000]);
  expect([0, 1.5, '', '0x10', 11].filter((n) => integer(1, 10).safeParse(n).success)).toEqual([]);
  expect([flag.parse('false'), duration.parse('1s'), list(text).parse(404)]).toEqual([false, 1000, ['404']]);
});

describe('the environment', () => {
  const fill = (written: string) =>
    fillIn(written, { A: 'a', EMPTY: '', TRICK: '${A}' }, (message) => {
      throw new Error(message);
    });

  test.each([
    ['${A}${A}-${EMPTY}', 'aa-'],
    ['${A:-${UNSET}}', 'a'],
    ['${EMPTY:-b}${UNSET:-}', 'b'],
    ['${UNSET:-${A}-{rule}}!', 'a-{rule}!'],
    ['${TRICK}', '${A}'],
    ['$${A} $A $$', '${A} $A $$'],
    ['${jndi:ldap} ${', '${jndi:ldap} ${'],
  ])('%s gives %s', (written, filled) => {
    expect(fill(written)).toBe(filled);
  });

  test.each([
    ['${UNSET}', 'UNSET is not set'],
    ['${constructor}', 'is not set'],
    ['${A:b}', '${A:-default}'],
    ['${A:-b', '${A:-default}'],
  ])('%s is refused', (written, message) => {
    expect(() => fill(written)).toThrow(message);
  });
});
