import { parse } from '../../../src/rules/expr/parse';
import { ExpressionError } from '../../../src/rules/expr/syntax';
import { evaluate } from './evaluate';

const event = {
  n: 3,
  cell: '3',
  word: 'Alpha',
  yes: 'TRUE',
  big: 9007199254740993n,
  digits: '9007199254740993',
  roles: ['admin', 7],
  host: { ports: [22, 80], name: 'web' },
  'flat.key': 1,
  'odd name': { inner: 2 },
  '@timestamp': 'now',
  größe: 5,
  bad: '(',
  $time: Date.UTC(2026, 0, 4, 23, 30),
};

test.each<[string, unknown]>([
  ['1 + 2 * 3 - 4 / 2', 5],
  ['10 - 3 - 2', 5],
  ['-n % 2', -1],
  ['cell + cell', 6],
  ['true + true', 2],
  ['word + 1', null],
  ['missing * 2', null],
  ['n / 0', null],
  ['n % 0', null],
  ['1e308 * 10', null],
  ['0 * -1', 0],
  ['big - 9007199254740992', 1],
  ['digits + 2', 9007199254740995n],
  ['big / 0', null],
  ['cell == 3', true],
  ["cell == '3.0'", false],
  ["n == '3.0'", true],
  ["'' == 0", false],
  ['yes == true', true],
  ["'1' == true", false],
  ['missing == null', true],
  ["missing != 'a'", true],
  ['missing < 1 or missing >= 1 or missing <= null', false],
  ["'10' > '9'", true],
  ["'10' > '9a'", false],
  ['word > 1 or word <= 1', false],
  ['big == 9007199254740992', false],
  ['digits == 9007199254740993', true],
  ['digits > 9007199254740992', true],
  ['host.ports == [22, 80]', true],
  ['not n == 4', true],
  ['!n == 4', false],
  ['not n == 3 or true', true],
  ['true or false and false', true],
  ["missing || 'other'", 'other'],
  ['0 ?? 1', 0],
  ["n > 5 ? 'a' : n > 2 ? 'b' : 'c'", 'b'],
  ['cell in [2, 3,]', true],
  ['missing not in [1]', true],
  ['3 in [n]', true],
  ["'admin' in roles", true],
  ['n + 19 in host.ports', true],
  ['flat.key + host.ports.0', 23],
  ["field('odd name').inner", 2],
  ['(missing ?? host).name', 'web'],
  ['concat(@timestamp, größe)', 'now5'],
  ['constructor ?? host.__proto__ ?? roles.length', null],
  [String.raw`'C:\Windows\n'`, String.raw`C:\Windows\n`],
  [String.raw`'it\'s \"'`, String.raw`it's \"`],
  ["contains(word, 'lph') and starts_with(word, 'Al') and ends_with(n, 3)", true],
  ["contains(roles, 'adm')", false],
  ["contains(roles, '7')", true],
  ["contains(missing, '')", false],
  ["matches(word, '(?i)^alpha$')", true],
  ["matches(missing, '')", false],
  ['matches(word, bad)', false],
  [String.raw`extract('port 22', 'port (\d+)')`, '22'],
  [String.raw`extract('port 22', '\d+')`, '22'],
  ["extract(word, '(x)?A')", null],
  ["concat(lower(word), upper(word), trim(' x '))", 'alphaALPHAx'],
  ['concat(word, missing)', null],
  ["[length('a😀'), length(roles), length(missing)]", [2, 2, null]],
  ['[number(cell), number(word), number(digits), text(big)]', [3, null, 9007199254740993n, '9007199254740993']],
  ['[round(2.5), round(-2.5), round(1.005, 2), round(1250, -2), round(-0.1)]', [3, -3, 1.01, 1300, 0]],
  ['[floor(-1.5), ceil(1.2), abs(-big), sqrt(9), sqrt(-1)]', [-2, 2, 9007199254740993n, 3, null]],
  ['[log(1), log(0), log(1000, 10), log(8, 2), log(8, 1)]', [0, null, 3, 3, null]],
  ["[least(n, '2', 5), greatest(big, 1), least(1, missing)]", [2, 9007199254740993n, null]],
  ['round(distance_km(0, 0, 0, 180))', 20015],
  ['distance_km(91, 0, 0, 0)', null],
  ["cidr('192.0.2.200', '198.51.100.0/24', '192.0.2.128/25')", true],
  ["cidr('192.0.2.127', ['192.0.2.128/25', '192.0.2.1'])", false],
  ["cidr('::ffff:192.0.2.1', '192.0.2.0/24')", true],
  ["cidr('2001:db8:7fff::1', '2001:db8::/33')", true],
  ["cidr('2001:db8:8000::1', '2001:db8::/33', '0.0.0.0/0')", false],
  ["cidr('192.0.2', '0.0.0.0/0') or cidr('192.0.2.256', '0.0.0.0/0') or cidr(missing, '::/0')", false],
  ["cidr('192.0.2.1', word)", false],
  ['[hour(), weekday()]', [23, 7]],
  ["[hour('Asia/Tokyo'), weekday($time, '+05:30')]", [8, 1]],
  ["[hour('2026-03-29T00:59:59Z', 'Europe/Paris'), hour('2026-03-29 01:00:00Z', 'Europe/Paris')]", [1, 3]],
  ['[hour(-1), hour(missing), hour(word), hour(1e300), hour(0, word)]', [23, null, null, null, null]],
])('%s', (text, expected) => {
  expect(evaluate(text, event)).toEqual(expected);
});

test.each<[string, string, number]>([
  ['', 'is empty', 0],
  ['a = 1', 'write == to compare', 2],
  ['a === 1', 'write ==', 2],
  ['a AND b', 'lower case', 2],
  ['a is null', '== null', 2],
  ['1 < a < 3', 'cannot be chained', 6],
  ['a in (1, 2)', 'square brackets', 5],
  ["a in 'abc'", 'needs a list', 5],
  ['a not', "found 'not'", 2],
  ['ip == 192.0.2.1', 'in quotes', 6],
  ['(a', "expected ')'", 2],
  ['a +', 'expected a value', 3],
  ["a == 'C:\\'", 'a backslash before', 5],
  ['a == ‘b’', 'straight quotes', 5],
  ['1e999', 'too large', 0],
  ['field(a)', 'one name in quotes', 0],
  ["startsWith(a, 'b')", "did you mean 'starts_with'", 0],
  ["a.contains('b')", 'contains(a, ...)', 0],
  ['toString(a)', 'unknown function', 0],
  ['lower(a, b)', 'lower(text) takes 1 argument, not 2', 0],
  ['1 + count()', "belongs in a rule's values", 4],
  ['count(*)', 'without the *', 6],
  ['max(a, b)', 'use greatest', 0],
  ["lookup('tiers', a).tier", 'no table is named', 7],
  ['ip in blocked', 'no table is named', 6],
  ["matches(a, '(')", 'missing closing )', 11],
  ["cidr(a, '192.0.2.0/33')", 'is not a network', 8],
  ["hour(a, 'local')", 'is not a time zone', 8],
])('refuses %s', (text, message, at) => {
  expect(() => evaluate(text)).toThrow(ExpressionError);
  expect(() => evaluate(text)).toThrow(expect.objectContaining({ at, message: expect.stringContaining(message) }));
});

test('depth is limited, while long chains and lists within the limits work', () => {
  for (const opener of ['(', '[', '!', 'not ', 'abs(', 'a ? b : ']) {
    expect(() => parse(opener.repeat(20_000))).toThrow('nested 100 deep');
  }
  expect(() => parse(`1${' + 1'.repeat(20_000)}`)).toThrow('1000 operators');
  expect(evaluate(`n${' + n'.repeat(1000)}`, event)).toBe(3003);
  expect(evaluate(`n in [${Array.from({ length: 20_000 }, (_, i) => -i)}, 3]`, event)).toBe(true);
});

test('not in is ! around in', () => {
  expect(parse('a not in [1]')).toMatchObject({ operator: '!', operand: { operator: 'in' } });
});

test('the scope supplies calls, suggestions and the zone', () => {
  const scope = { call: ({ name }: { name: string }) => (name === 'count' ? () => 4 : undefined), calls: ['count'] };
  expect(evaluate('sqrt(count()) == 2', {}, scope)).toBe(true);
  expect(() => evaluate('cuont()', {}, scope)).toThrow("did you mean 'count'");
  expect(evaluate('hour()', event, { zone: 'America/New_York' })).toBe(18);
});
