import { events, messages, read, rows, stream } from './decode';

const X = 'invalid';

describe('syslog', () => {
  const T = 'Feb  3 04:05:06';
  const ISO = '2026-02-03T04:05:06.789+01:00';

  test.each([
    [`${T} web sshd[12]: Failed: x`, [T, 'web', 'sshd', '12', 'Failed: x', null, null]],
    [`<34>${T} web postfix/smtp: sent`, [T, 'web', 'postfix/smtp', null, 'sent', 4, 2]],
    [`<0>${T} cron[7]: ran`, [T, null, 'cron', '7', 'ran', 0, 0]],
    [`${T} fw CEF:0|a|b`, [T, 'fw', null, null, 'CEF:0|a|b', null, null]],
    [`${ISO} ::1 kernel:`, [ISO, '::1', 'kernel', null, '', null, null]],
    [
      `<165>1 ${ISO} web app - ID4 [a b="\\"] "][c] \ufeffhi`,
      [ISO, 'web', 'app', null, 'hi', 20, 5, 'ID4', '[a b="\\"] "][c]'],
    ],
    ['<13>1 - - - - - -', [null, null, null, null, '', 1, 5, null, null]],
  ])('reads %s', (line, values) => expect(events(read('syslog', line)).map(Object.values)).toEqual([values]));

  test('refuses other lines', () => {
    expect(rows(read('syslog', `hello\n<192>${T} web a: b\n<1>1 - - - - - [open`))).toEqual([X, X, X]);
  });

  test('repeats a message, up to the limit', () => {
    const repeated = (count) => `${T} web a: message repeated ${count} times: [ b [c]]\n`;
    expect(rows(read('syslog', repeated(2) + repeated(10_001), ['message']))).toEqual([['b [c]'], ['b [c]'], X]);
    expect(stream('syslog', repeated(10_000))).toHaveLength(10_000);
  });
});

describe('access', () => {
  const T = '03/Feb/2026:04:05:06 +0000';

  test.each([
    ['- - [T] "GET /a HTTP/1.1" 200 5', [null, T, 'GET', '/a', 'HTTP/1.1', 200, 5, null, null]],
    [
      '- Jo [x] [T] "GET /a b HTTP/2" 304 - "-" "c \\"d\\"" 7',
      ['Jo [x]', T, 'GET', '/a b', 'HTTP/2', 304, null, null, 'c \\"d\\"'],
    ],
    ['- - [T] "\\x16\\x03" 400 0 "r\\\\" "cut o', [null, T, null, '\\x16\\x03', null, 400, 0, 'r\\\\', 'cut o']],
    ['- - [T] "-" 408 -', [null, T, null, null, null, 408, null, null, null]],
  ])('reads %s', (rest, values) => {
    const line = `10.0.0.1 ${rest.replace('[T]', `[${T}]`)}`;
    expect(events(read('access', line)).map(Object.values)).toEqual([['10.0.0.1', ...values]]);
  });

  test('refuses a cut request, and fields that it would mistake', () => {
    const lines = `10.0.0.1 - - [${T}] "GET /a\nsite:80 10.0.0.1 - - [${T}] "GET / HTTP/1.1" 200 5`;
    expect(rows(read('access', lines))).toEqual([X, X]);
  });
});

describe('zeek', () => {
  const lines = [
    '#separator \\x09',
    '#fields\tts\tid.p\tok\tname\ttags',
    '#types\ttime\tcount\tbool\tstring\tset[count]',
    '1.5\t18446744073709551615\tT\ta\\x09\\xc3\\xa9\t1,2',
    '2\t-\tF\t(empty)\t(empty)',
    '3\tmany\tF\t-\t-',
    '4\t1',
    '#close\t2026',
    '#fields\tname',
    '12',
  ];
  const fields = ['id.p', 'ok', 'name', 'tags', 'tags.1'];
  const expected = [
    [18446744073709551615n, true, 'a\té', [1, 2], 2],
    [null, false, '', [], null],
    X,
    X,
    [null, null, '12', null, null],
  ];

  test('types fields as the latest header says', () => {
    expect(rows(read('zeek', lines.join('\n'), fields))).toEqual(expected);
    expect(rows(messages('zeek', lines, fields))).toEqual(expected);
  });

  test('points a JSON log to its format', () => expect(read('zeek', '{"ts":1}')[0].reason).toContain('format json'));
});

test('regex gives the named groups', () => {
  const format = { type: 'regex', pattern: '^(?<level>[A-Z]+)( (?<code>\\d+))?$' };
  expect(events(read(format, 'WARN 12\r\nINFO\nother'))).toEqual([
    { level: 'WARN', code: '12' },
    { level: 'INFO', code: null },
    X,
  ]);
});

test('spaces after a Zeek directive change nothing', () => {
  const log = '#separator \\x09 \n#fields\tts\tn \n#types\ttime\tcount \n1.5\t2\n';
  expect(read('zeek', log, ['ts', 'n'])).toMatchObject([{ row: [1.5, 2] }]);
});
