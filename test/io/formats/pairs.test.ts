// The logfmt and cef formats.
import fc from 'fast-check';
import { events, read, rows, stream } from './decode';

const STAMP = 'Jan  5 10:03:20';

test.each([
  ['a=1 b="x \\"y\\"\\n" c= d e=f=g', { a: '1', b: 'x "y"\n', c: '', d: true, e: 'f=g' }],
  ['path="C:\\Windows" a=1 a', { path: 'C:\\Windows', a: '1' }],
  ['<189>date=2026-01-05 severity=high', { facility: 23, severity: 'high', date: '2026-01-05' }],
  [`${STAMP} fw msg="error: x"`, { timestamp: STAMP, host: 'fw', msg: 'error: x' }],
  [`${STAMP} a=1`, { timestamp: STAMP, a: '1' }],
  [
    `${STAMP} fw kernel: [UFW BLOCK] IN=eth0 SYN`,
    { timestamp: STAMP, host: 'fw', program: 'kernel', message: '[UFW BLOCK]', IN: 'eth0', SYN: true },
  ],
  ['<8>1 - fw app - - [x y="z"] a=1', { host: 'fw', program: 'app', facility: 1, severity: 0, a: '1' }],
  ['no pairs', 'invalid'],
  ['a="cut', 'invalid'],
  ['{"url":"/?a=1"}', 'invalid'],
])('logfmt reads %s', (line, event) => expect(events(read('logfmt', line))).toEqual([event]));

test('logfmt takes __proto__ as a key', () => {
  expect(rows(read('logfmt', '__proto__=x a.b=1', ['__proto__', 'a.b', 'toString']))).toEqual([['x', '1', null]]);
});

const HEAD = 'CEF:0|Ac\\|me|Wall|1.0|100|worm stopped|10|';

test('cef reads its header, a syslog header and escapes', () => {
  expect(events(read('cef', `<13>${STAMP} fw ${HEAD}src=10.0.0.1 msg=a \\= b|c\\nd e=C:\\\\ u=/?q=1`))).toEqual([
    {
      ...{ timestamp: STAMP, host: 'fw', facility: 1, cefVersion: '0', deviceVendor: 'Ac|me', deviceProduct: 'Wall' },
      ...{ deviceVersion: '1.0', deviceEventClassId: '100', name: 'worm stopped', severity: '10' },
      ...{ src: '10.0.0.1', msg: 'a = b|c\nd', e: 'C:\\', u: '/?q=1' },
    },
  ]);
});

test('cef refuses a header that is cut off or has a bar too many', () => {
  const lines = ['CEF:0|a|b', HEAD, `${HEAD}9|src=1`, 'plain'].join('\n');
  expect(rows(read('cef', lines, ['severity']))).toEqual(['invalid', ['10'], 'invalid', 'invalid']);
});

test.each([
  ['logfmt', 'a=1'],
  ['cef', `${HEAD}a=1`],
])('any %s line costs one record', (format, good) => {
  const piece = fc.constantFrom(...'a=" \\|é', HEAD, `${STAMP} `, '<13>', '1 - - - - - ', '\\u12', '\0');
  const property = fc.property(fc.array(piece), (pieces) => {
    const found = stream(format, `${good}\n${pieces.join('')}x\n${good}`, ['a']);
    expect(events(found)).toHaveLength(3);
    expect([found[0].row, found[2].row]).toEqual([['1'], ['1']]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
  for (const run of [' ', 'a', 'a ', '\\', '='])
    expect(stream(format, `${good} ${run.repeat(400_000)}x`)).toHaveLength(1);
});
