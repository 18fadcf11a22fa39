import { adviseFormat } from '../../../src/io/formats/guess';

test.each([
  ['syslog', 'Jan  5 10:00:01 web sshd[7]: Connection closed'],
  ['syslog', '2026-01-05T10:00:01.5+00:00 web sshd[7]: Connection closed'],
  ['syslog', '<34>1 2026-01-05T10:00:01Z web su - - - refused'],
  ['cef', 'Jan  5 10:00:01 wall CEF:0|Maker|Wall|1|100|Blocked|5|src=192.0.2.1'],
  ['access', '192.0.2.1 - - [05/Jan/2026:10:00:01 +0000] "GET / HTTP/1.1" 200 5'],
  ['zeek', '#separator \\x09'],
  ['logfmt', 'time=2026-01-05T10:00:01Z level=info msg="it works"'],
  ['csv', 'time;"host name";bytes\r\n'],
])('advises %s for %j', (format, line) => {
  expect(adviseFormat(line)).toBe(`; try \`format: ${format}\``);
});

test.each(['', 'just some words', '{"raw":"CEF:0|cut off', '"a":1,"b":2}'])('has no advice for %j', (line) => {
  expect(adviseFormat(line)).toBe('');
});
