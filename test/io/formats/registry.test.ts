// Messages from Confluent's serializers, with schemas as a registry gives them.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Preparation } from '../../../src/actors/reader/preparation';
import { decimalValue } from '../../../src/base/decimal';
import { until } from '../../support/command';
import { testProblems } from '../../support/problems';
import { scratch } from '../../support/scratch';
import { events, messages, open } from './decode';

const textOf = (name) => readFileSync(join(__dirname, 'fixtures', name), 'utf8');
const bytesOf = (name) => Buffer.from(JSON.parse(textOf('framed.json'))[name], 'hex');
const chunkOf = (bytes) => ({ bytes, starts: [0], ends: [bytes.length], next: 0, count: 1 });

let answer;
const server = createServer(({ url, headers }, response) => {
  const [status, body] = answer(url, headers);
  response.writeHead(status).end(JSON.stringify(body));
});
beforeAll(() => new Promise((resolve) => server.listen(0, '127.0.0.1', resolve)));
afterAll(() => void server.close().closeAllConnections());
const formatOf = (type) => ({ type, registry: `http://127.0.0.1:${server.address().port}` });

async function decode(type, bytes) {
  const { decoder, found } = open(formatOf(type));
  await decoder.prepare(chunkOf(bytes));
  decoder.message(bytes, 0, bytes.length);
  return found[0].reason ?? events(found)[0];
}

const EXPANDED = textOf('order.proto').replace(
  /map<string.*\n.*\n/,
  `repeated .shop.Order.LabelsEntry labels = 1;
   repeated PartsEntry parts = 2;
   message LabelsEntry { option map_entry = true; string key = 1; string value = 2; }
   message PartsEntry { option map_entry = true; int32 key = 1; .shop.Order value = 2; }`,
);

test.each([
  ['as written', textOf('order.proto')],
  ['as entries', EXPANDED],
])('protobuf has built-in types, and maps %s are objects', async (_, schema) => {
  answer = () => [200, { schemaType: 'PROTOBUF', schema }];
  expect(await decode('protobuf', bytesOf('order'))).toMatchObject({
    labels: { env: 'prod' },
    parts: { 0: { labels: { empty: '' }, total: null } },
    prices: [19.99, -5000, 10n ** 37n + 1n, '1000000000000000000.01'],
    total: { currency_code: 'EUR', units: 3, nanos: 5 },
    day: { year: 2026, month: 1, day: 5 },
    weekday: 'MONDAY',
    context: { file_name: 'a' },
  });
});

test('entries without the option stay a list', async () => {
  answer = () => [200, { schemaType: 'PROTOBUF', schema: EXPANDED.replaceAll('option map_entry = true;', '') }];
  expect((await decode('protobuf', bytesOf('order'))).labels).toEqual([{ key: 'env', value: 'prod' }]);
});

test("a soft-deleted reference is read, and an Avro decimal does not depend on the writer's scale", async () => {
  const items = { type: 'bytes', logicalType: 'decimal', precision: 38, scale: 18 };
  const prices = { type: 'record', name: 'Prices', fields: [{ name: 'prices', type: { type: 'array', items } }] };
  answer = (url) =>
    url.startsWith('/schemas/')
      ? [200, { schema: '"Prices"', references: [{ subject: 'prices', version: 1 }] }]
      : url === '/subjects/prices/versions/1?deleted=true'
        ? [200, { schema: JSON.stringify(prices) }]
        : [404, { error_code: 40402 }];
  expect(await decode('avro', bytesOf('prices'))).toEqual({ prices: [19.99, -100, 0, '1.000000000000000001'] });
});

test.each([
  [1999, 2, 19.99],
  [-5, 4, -0.0005],
  [1500n, 3, 1.5],
  [123456789012345n, 20, 1.23456789012345e-6],
  [1234567890123456n, 1, '123456789012345.6'],
  [(2n ** 53n + 1n) * 100n, 2, 2n ** 53n + 1n],
])('the decimal %s with scale %s', (unscaled, scale, value) => expect(decimalValue(unscaled, scale)).toBe(value));

test('texts that are not UTF-8 stay distinct', () => {
  const path = scratch({ 'a.avsc': '"string"', 'a.proto': 'message A { optional string value = 1; }' });
  const texts = (format, start) =>
    events(
      messages(
        format,
        [0xe9, 0xe8].map((byte) => [...start, byte]),
      ),
    );
  const expected = [{ value: 'é' }, { value: 'è' }];
  expect(texts({ type: 'avro', schema: path('a.avsc') }, [2])).toEqual(expected);
  expect(texts({ type: 'protobuf', schema: path('a.proto') }, [10, 1])).toEqual(expected);
});

test("JSON Schema's framing is skipped whatever the id, and padding is not taken for it", () => {
  const ids = [...Array(300).keys(), 100_001, 0x7b7b, 2 ** 31 - 1];
  const framed = ids.map((id) => {
    const bytes = bytesOf('json');
    bytes.writeUInt32BE(id, 1);
    return bytes;
  });
  const all = [bytesOf('json'), ...framed, '\0{"user":"zoë"}', '\0\0\0\0{"user":"zoë"}', '\0\0\0\0! [{"user":"zoë"}]'];
  expect(events(messages('json', all))).toEqual(all.map(() => ({ user: 'zoë' })));
});

test('a registry that refuses is a problem, with its reason and no secret, until it answers', async () => {
  answer = (_, { authorization }) => [403, { message: `User is denied: hunter2, ${authorization}` }];
  const { decoder } = open({ ...formatOf('avro'), username: 'u', password: 'hunter2' });
  const [problems, chunk] = [testProblems(), chunkOf(bytesOf('prices'))];
  let now = 0;
  const preparation = new Preparation({ now: () => (now += 60_000) }, problems, 'logins');
  preparation.readyAt(decoder, chunk);
  await until(() => problems.list().length > 0);
  expect(problems.list()).toMatchObject([
    {
      kind: 'registry_failing',
      subject: 'logins',
      cause: expect.stringContaining('it answered 403 (User is denied: ***, Basic ***); check the username'),
    },
  ]);
  answer = () => [200, { schema: '"string"' }];
  await until(() => preparation.readyAt(decoder, chunk) === -Infinity);
  expect(problems.list()).toEqual([]);
});
