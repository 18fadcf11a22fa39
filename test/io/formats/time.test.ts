import fc from 'fast-check';
import { defaultTimeField } from '../../../src/io/formats';
import { formatSchema, timeSchema } from '../../../src/io/formats/options';
import { createTimeParser } from '../../../src/io/formats/time';

const NOW = Date.parse('2026-01-05T10:00:00Z');
const parser = (options = {}, saved = undefined) => createTimeParser(timeSchema.parse(options), saved);
const iso = (time) => (Number.isNaN(time) ? 'invalid' : new Date(time).toISOString());
const read = (value, options = {}) => iso(parser(options).parse(value, NOW));

test.each([
  '2025-02-03T04:05:06Z',
  '2025-02-03 04:05:06',
  ' 2025-02-03t05:35:06,0009+0130 ',
  '2025-02-02T23:05:06-05',
  '2025/02/03 04:05:06 UTC',
  '20250203T040506Z',
  'Sun, 2 Feb 2025 23:05:06 EST',
  '03/Feb/2025:05:05:06 +0100',
  'Feb  3 04:05:06',
  'Mon Feb  3 04:05:06 2025',
  '1.738555506e9',
  1738555506,
  1738555506000999999n,
])('auto reads %p', (value) => expect(read(value)).toBe('2025-02-03T04:05:06.000Z'));

test.each([
  [null, 'time.field'],
  [true, 'not a time'],
  ['2025-02-29T00:00:00Z', 'does not exist'],
  ['2025-01-01T25:00:00Z', 'does not exist'],
  ['03/02/2025 04:05', 'day or its month'],
  ['3 Feb 2025 04:05 IST', 'no known form'],
  [1e30, '0001 to 9999'],
])('refuses %p and says why', (value, reason) => {
  expect(read(value)).toBe('invalid');
  expect(parser().explain(value)).toContain(reason);
});

test('rounds every form of an epoch time down to its millisecond', () => {
  const auto = parser();
  const property = fc.property(fc.integer({ min: 1e11, max: 4e12 }), fc.constantFrom('000', '500', '999'), (ms, us) => {
    const seconds = `${String(ms).slice(0, -3)}.${String(ms).slice(-3)}${us}`;
    const texts = [seconds, `${ms}`, `${ms}.${us}`, `${ms}${us}`];
    const values = [...texts, ...texts.map(Number), `${ms}${us}999`, BigInt(`${ms}${us}999`)];
    return values.every((value) => auto.parse(value, NOW) === ms);
  });
  fc.assert(property, { seed: 3, numRuns: 2000 });
  expect([1500, '1500', '999', -1].map((value) => parser({ format: 'us' }).parse(value, NOW))).toEqual([1, 1, 0, -1]);
});

test('agrees with Date on every ISO time', () => {
  const auto = parser();
  const dates = fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true });
  const property = fc.property(dates, (date) => auto.parse(date.toISOString(), NOW) === date.getTime());
  fc.assert(property, { seed: 3, numRuns: 2000 });
});

test.each([
  ['dd/MM/yyyy HH:mm:ss', '03/02/2025 04:05:06', '2025-02-03T04:05:06.000Z'],
  ['M/d/yy h:mm a', '2/3/25 12:05 AM', '2025-02-03T00:05:00.000Z'],
  ["yyyy-MM-dd'T'HH:mm:ss.SSSXXX", '2025-02-03T04:05:06.789+01:00', '2025-02-03T03:05:06.789Z'],
  ['yyyyMMddHHmmssSSS', 20250203040506789n, '2025-02-03T04:05:06.789Z'],
  ['dd MMM HH:mm', '03 Feb 04:05', '2025-02-03T04:05:00.000Z'],
  ['dd/MM/yyyy', '02/13/2025', 'invalid'],
])('reads by the pattern %s', (format, value, expected) => expect(read(value, { format })).toBe(expected));

test.each([
  ['Europe/Berlin', '2025-07-01 12:00:00', '2025-07-01T10:00:00.000Z'],
  ['Europe/Berlin', '2025-03-30 02:30:00', '2025-03-30T01:30:00.000Z'],
  ['Europe/Berlin', '2025-03-30 03:30:00', '2025-03-30T01:30:00.000Z'],
  ['Europe/Berlin', '2025-10-26 02:30:00', '2025-10-26T00:30:00.000Z'],
  ['Europe/Berlin', '2025-07-01 12:00:00Z', '2025-07-01T12:00:00.000Z'],
  ['+05:30', '2025-07-01 12:00:00', '2025-07-01T06:30:00.000Z'],
  ['Etc/GMT+5', '2025-07-01 12:00:00', '2025-07-01T17:00:00.000Z'],
])('in %s reads %s', (zone, value, expected) => expect(read(value, { zone })).toBe(expected));

test('rolls the year over, across restarts, and only for accepted times', () => {
  let saved;
  const years = ['Mar 1', 'Dec 31', 'Jan 1', 'Dec 31', 'Jan 2'].map((day) => {
    const time = parser({ year: 2017 }, saved);
    time.parse('Nov 1 00:00:00', NOW);
    const parsed = time.parse(`${day} 00:00:00`, NOW);
    time.accept();
    saved = time.save();
    return iso(parsed).slice(0, 4);
  });
  expect(years).toEqual(['2017', '2017', '2018', '2017', '2018']);
});

test('takes the latest year that is at most two days past the clock', () => {
  const years = ['Jan 7 10:00:00', 'Jan 7 10:00:01', 'Feb 29 00:00:00'].map((text) => read(text).slice(0, 4));
  expect(years).toEqual(['2026', '2025', '2024']);
});

test('options have their defaults', () => {
  expect(timeSchema.parse({ idle: 'never' })).toEqual({
    format: 'auto',
    zone: 'UTC',
    watermark: 60_000,
    idle: Infinity,
    max_future: 300_000,
    max_lag: 900_000,
  });
  expect(defaultTimeField(formatSchema.parse('zeek'))).toBe('ts');
});

test.each([
  { zone: 'Mars/Base' },
  { zone: 'local' },
  { format: '%Y-%m-%d' },
  { format: 'YYYY-MM-DD' },
  { format: 'yyyy-mm-dd' },
  { format: 'dd/MM hh:mm' },
])('refuses the time options %j', (options) => expect(timeSchema.safeParse(options).success).toBe(false));

test.each([
  'regex',
  { type: 'regex', pattern: '(?<a>' },
  { type: 'regex', pattern: '(a)' },
  { type: 'csv', delimiter: '::' },
  { type: 'csv', columns: ['a', 'a'] },
])('refuses the format %j', (options) => expect(formatSchema.safeParse(options).success).toBe(false));
