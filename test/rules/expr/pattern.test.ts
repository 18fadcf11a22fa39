import { nearest } from '../../../src/base/nearest';
import { compilePattern } from '../../../src/rules/expr/pattern';

test('gives the whole match, then the groups, named in either style', () => {
  const pattern = compilePattern('(?<user>\\w+)(@)(?P<host>é.)(:\\d+)?');
  expect([...pattern.groups]).toEqual([
    ['user', 1],
    ['host', 3],
  ]);
  expect(pattern.exec('😀 root@é😀')).toEqual(['root@é😀', 'root', '@', 'é😀', null]);
  expect(pattern.exec('root')).toBeNull();
  expect(compilePattern('plain').exec('a plain text')).toEqual(['plain']);
});

test('finishes on a pattern that backtracking never would', () => {
  const pattern = compilePattern('^(a+)+$');
  const text = `${'a'.repeat(20_000)}!`;
  expect([pattern.test(text), pattern.exec(text)]).toEqual([false, null]);
});

test.each([
  ['(', 'missing closing )'],
  ['a(?=b)', 'look-ahead'],
  ['(?<!a)b', 'look-behind'],
  ['(a)\\1', 'back-reference'],
  ['(?<a.b>x)', 'letters, digits'],
])('explains %s', (source, message) => {
  expect(() => compilePattern(source)).toThrow(message);
});

test.each([
  ['wehre', 'where'],
  ['maxBatch', 'max_batch'],
  ['topic', 'topics'],
  ['desc', 'description'],
  ['userName', 'identity.userName'],
  ['colour', undefined],
  ['x', undefined],
])('the nearest to %s is %s', (word, meant) => {
  expect(nearest(word, ['by', 'where', 'max_batch', 'topics', 'description', 'identity.userName'])).toBe(meant);
});
