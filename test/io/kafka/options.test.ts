import { kafkaSinkSchema, kafkaSourceSchema, parseAddress } from '../../../src/io/kafka/options';

const parse = (options) => kafkaSourceSchema.safeParse({ type: 'kafka', brokers: 'a', topics: 't', ...options });
const OAUTH = { mechanism: 'oauthbearer', username: 'u', password: 'p', token_url: 'https://a/token' };

test('one text may hold several brokers', () => {
  expect(parse({ brokers: 'a:1, b,[::1]:3' }).data.brokers.map(parseAddress)).toEqual([
    { host: 'a', port: 1 },
    { host: 'b', port: 9092 },
    { host: '::1', port: 3 },
  ]);
});

test.each([
  [undefined, 'earliest'],
  ['latest', 'latest'],
  ['2026-01-05', Date.UTC(2026, 0, 5)],
  ['2026-01-05 10:00', Date.UTC(2026, 0, 5, 10)],
  ['2026-01-05T10:00:00.5+01:00', Date.UTC(2026, 0, 5, 9, 0, 0, 500)],
  [1767607200, 1767607200_000],
])('start: %s', (start, expected) => {
  expect(parse({ start }).data.start).toBe(expected);
});

test.each([
  { start: '2026-02-30' },
  { start: '05/01/2026' },
  { start: 2026 },
  { brokers: [] },
  { brokers: 'a:99999' },
  { topics: 'two words' },
  { ssl: { certificate: 'x' } },
  { sasl: { mechanism: 'gssapi', username: 'u', password: 'p' } },
  { sasl: { mechanism: 'oauthbearer', username: 'u', password: 'p' } },
  { sasl: { username: 'u', password: 'p', token_url: 'https://a/token' } },
  { sasl: { ...OAUTH, token_url: 'https://u:p@a/token' } },
  { sasl: { ...OAUTH, extensions: { a: 'b\x01auth=other' } } },
  { sasl: { ...OAUTH, extensions: { auth: 'other' } } },
])('refuses %j', (options) => {
  expect(parse(options).success).toBe(false);
});

test('does not repeat a broker that may hold a password', () => {
  expect(parse({ brokers: 'kafka://user:hunter2@host' }).error.message).not.toContain('hunter2');
});

test("a sink compresses with lz4, and leaves its connection for the source's to fill", () => {
  expect(kafkaSinkSchema.parse({ type: 'kafka', topic: 't' })).toEqual({
    type: 'kafka',
    topic: 't',
    compression: 'lz4',
  });
});
