// Selections, modifiers, conditions and filters, by the meanings that the specification gives them.
import { matches, pipelineOf, refusalsOf, rule } from './sigma';

const base64 = (text, encoding = 'utf8') => Buffer.from(text, encoding).toString('base64');
const shifted = (text, encoding) => ['', 'a', 'ab'].map((before) => base64(`${before}${text} more`, encoding));

async function expectMatches(documents, hits, misses, options) {
  const found = await matches(documents, [...hits, ...misses], options);
  expect(found).toEqual([...hits.map(() => ['r']), ...misses.map(() => [])]);
}

test.each([
  ['f', 'Ab', ['ab', 'AB', ['x', 'ab']], ['abc', 'xab', '', null]],
  ['f', ['a', 'b'], ['a', 'B'], ['ab']],
  ['f', 4624, [4624, '4624'], [46240]],
  ['f', '0x10', ['0x10', 16], [10]],
  ['f', true, [true, 'True'], [false]],
  ['f', '', [''], [null, 'a', undefined]],
  ['f', null, [null, undefined], ['', 0]],
  ['f', ['a', null], ['a', null], ['b']],
  ['f', '*', ['', 'a'], [null]],
  ['f', 'a*c?', ['acd', 'abbcd', 'a\nc😀', 'acccc'], ['ac', 'abcde']],
  ['f', 'a\\*', ['a*'], ['a\\b', 'ab']],
  ['f', 'a\\\\*', ['a\\b', 'a\\'], ['a*']],
  ['f', 'C:\\Windows\\?', ['c:\\windows?'], ['c:\\windows\\x']],
  ['f', 'ÉTÉ', ['été'], ['ete', 'ètè']],
  ['f|contains', 'b-c', ['ab-cd', 'B-C'], ['b/c', 'bc']],
  ['f|startswith', 'ab', ['abc', 'ab'], ['cab']],
  ['f|endswith', 'ab', ['cab'], ['abc']],
  ['f|contains|all', ['a', 'b'], ['ba'], ['a', 'b']],
  ['f|cased', 'Ab', ['Ab'], ['ab']],
  ['f|contains|cased', 'Ab', ['xAbx'], ['xabx']],
  ['f|neq', ['a', 'b'], ['c', null], ['a', 'B']],
  ['f|exists', true, ['', null, 0], [undefined]],
  ['f|exists', false, [undefined], [null, 'a']],
  ['f|contains|windash', ' -s ', ['a -s b', 'a /s b', 'a –s b', 'a —s b', 'a ―s b'], ['a +s b']],
  ['f|windash', 'a-b', ['a-b'], ['a/b']],
  ['f|base64', 'secret', [base64('secret')], ['secret']],
  ['f|base64offset|contains', '/bin/bash', shifted('/bin/bash'), [base64('/bin/dash'), '/bin/bash']],
  ['f|wide|base64offset|contains', 'ping', shifted('ping', 'utf16le'), shifted('ping')],
  ['f|utf16le|base64', 'cmd', ['YwBtAGQA'], ['AGMAbQBk']],
  ['f|utf16be|base64', 'cmd', ['AGMAbQBk'], ['YwBtAGQA']],
  ['f|utf16|base64', 'cmd', ['//5jAG0AZAA='], ['YwBtAGQA']],
  ['f|re', 'a\\d+$', ['xa12'], ['A12', 'a1x', 'a1\nx']],
  ['f|re|i', 'a\\d', ['A1'], ['b1']],
  ['f|re|m', '^b$', ['a\nb\nc'], ['ab']],
  ['f|re', 'a.b', ['a-b'], ['a\nb']],
  ['f|re|s', 'a.b', ['a\nb'], ['ab']],
  ['f|cidr', ['10.0.0.0/8', 'fe80::/10'], ['10.1.2.3', 'fe80::1'], ['11.0.0.1', '10.x', '::1']],
  ['f|lt', 5, [4, '4.5'], [5, 'a', null]],
  ['f|lte', 5, [5], [6]],
  ['f|gt', 5, ['10'], [5]],
  ['f|gte', 5, [5], [4]],
  ['f|minute', 7, ['2026-03-02T23:07:00Z'], ['2026-03-02T07:08:00Z', '7']],
  ['f|hour|gte', 22, ['2026-03-02T23:07:00+02:00'], ['2026-03-02T21:07:00Z']],
  ['f|day', 2, ['2026-03-02 23:07:00'], ['2026-02-03T00:00:00Z']],
  ['f|week', 10, ['2026-03-02T00:00:00Z'], ['2026-03-01T00:00:00Z']],
  ['f|month', 3, ['2026-03-02T00:00:00Z'], ['2026-02-03T00:00:00Z']],
  ['f|year', 2026, [1772492820], ['2025-03-02T00:00:00Z']],
  ['f|expand', '%admins%@corp', ['ann@corp', 'root7@corp'], ['%admins%@corp', 'eve@corp']],
  ['f|fieldref', 'other', ['AB'], ['other', 'abc', null]],
  ['f|fieldref|startswith', 'other', ['abc'], ['cab']],
  ['f|fieldref|neq', 'other', ['abc'], ['ab']],
])('%s: %j', (key, value, hits, misses) => {
  const eventOf = (f) => ({ f, other: 'ab' });
  const placeholders = { admins: ['ann', 'root*'] };
  return expectMatches([rule('r', { [key]: value })], hits.map(eventOf), misses.map(eventOf), { placeholders });
});

test.each([
  ['a map needs every line', { a: 1, b: 2 }, [{ a: 1, b: 2 }], [{ a: 1 }]],
  ['a list of maps needs one', [{ a: 1 }, { b: 2 }], [{ a: 1 }, { b: 2 }], [{ a: 2 }]],
  ['keywords are looked for in values', ['evil', 'w*se'], [{ a: { b: ['so EVIL'] } }, { a: 'worse' }], [{ evil: 1 }]],
  ['keywords take `all`', { '|all': ['one', 'two'] }, [{ a: 'one', b: 'two' }], [{ a: 'one' }]],
  ['a dotted name is flat or nested', { 'a.b': 1 }, [{ 'a.b': 1 }, { a: { b: 1 } }], [{ a: 1 }]],
  ["a name is never the prototype's", { 'constructor|exists': true }, [{ constructor: 1 }], [{}]],
])('%s', (_, selection, hits, misses) => expectMatches([rule('r', selection)], hits, misses));

test.each([
  ['sel_a or sel_b and _c', (a, b, c) => a || (b && c)],
  ['(sel_a or sel_b) and _c', (a, b, c) => (a || b) && c],
  ['not sel_a and sel_b', (a, b) => !a && b],
  ['NOT (sel_a AND not not sel_b)', (a, b) => !(a && b)],
  ['1 of sel_*', (a, b) => a || b],
  ['all of sel_* and not 1 of _*', (a, b, c) => a && b && !c],
  ['all of them', (a, b) => a && b],
  ['not 1 of them', (a, b) => !a && !b],
  [['sel_a', '_c'], (a, b, c) => a || c],
])('condition: %s', async (condition, holds) => {
  const events = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => ({ a: n & 1, b: (n >> 1) & 1, c: n >> 2 }));
  const detection = { sel_a: { a: 1 }, sel_b: { b: 1 }, _c: { c: 1 }, condition };
  expect(await matches([{ title: 'r', detection }], events)).toEqual(
    events.map(({ a, b, c }) => (holds(a, b, c) ? ['r'] : [])),
  );
});

test.each([
  [{ s: { 'f|contain': 'a' } }, "did you mean 'contains'"],
  [{ s: { 'f|cidr|contains': '10.0.0.0/8' } }, 'do not go together'],
  [{ s: { 'f|cidr': '10.0.0.0/40' } }, '10.0.0.0/40'],
  [{ s: { 'f|re': '(?=a)' } }, 's.f|re'],
  [{ s: { 'f|gt': 'a' } }, 'not a number'],
  [{ s: { 'f|base64': 'a*' } }, 'cannot have wildcards'],
  [{ s: { 'f|expand': '%hosts%' } }, 'sigma.placeholders'],
  [{ s: {} }, 'is empty'],
  [{ s: { f: 1 }, condition: 's and t' }, "names 't'"],
  [{ s: { f: 1 }, condition: '(s' }, 'ends too soon'],
  [{ s: { f: 1 }, condition: 's s' }, 'makes no sense'],
  [{ s: { f: 1 }, condition: '2 of s*' }, "only '1 of'"],
  [{ s: { f: 1 }, condition: '1 of t*' }, 'matches no selection'],
  [{ s: { f: 1 }, condition: 's | count() > 3' }, 'write a correlation'],
  [{ s: { f: 1 }, condition: `${'('.repeat(5000)}s` }, 'nested'],
])('refusal %#', (detection, reason) => {
  const documents = [rule('good', { f: 1 }), { title: 'bad', detection: { condition: 's', ...detection } }];
  expect(refusalsOf(pipelineOf(documents))).toEqual([['bad', expect.stringContaining(reason)]]);
});

describe('a filter', () => {
  const logsource = { product: 'p' };
  const rules = [rule('r', { f: 1 }, { logsource }), rule('s', { f: 1 }, { logsource })];
  const filter = (condition, more) => ({
    title: 'admins',
    logsource,
    filter: { rules: ['r'], admin: { user: 'adm*' }, condition, ...more },
  });
  const events = [
    { f: 1, user: 'admin' },
    { f: 1, user: 'eve' },
  ];

  test.each(['admin', 'not admin'])('with the condition `%s` leaves its events out of its rules', async (condition) => {
    expect(await matches([filter(condition), ...rules], events)).toEqual([['s'], ['r', 's']]);
  });

  test('for any rule goes by log source', async () => {
    const documents = [filter('admin', { rules: 'any' }), ...rules, rule('t', { f: 1 })];
    expect(await matches(documents, events)).toEqual([['t'], ['r', 's', 't']]);
  });

  test('with no rule is named', () => {
    expect(refusalsOf(pipelineOf([filter('admin', { rules: ['x'] }), ...rules]))).toEqual([
      ['admins', expect.stringContaining('no rule')],
    ]);
  });
});
