// The faults that a real server cannot be made to show. The rest is in test/integration.
import { createServer } from 'node:http';
import { inspect } from 'node:util';
import { sinkSchema } from '../../src/sinks/options';
import { SearchSink } from '../../src/sinks/search';
import { elasticsearchClient } from '../../src/sinks/search/elasticsearch';
import { alert, contextWith, delivery } from './deliveries';

let server;
let sink;
afterEach(async () => {
  await sink.close();
  server.closeAllConnections();
  await new Promise((resolve) => server.close(resolve));
});

const items = (ids, statusOf = () => 201, type = 'some_exception') => [
  200,
  { items: ids.map(statusOf).map((status) => ({ index: { status, error: status > 299 ? { type } : undefined } })) },
];
const alerts = (...ids) => [delivery(1, ...ids.map((id) => alert(id)))];

/** The server forbids templates. `answer` gives the status and body for a bulk request's ids, or nothing to hang. */
async function connect(answer, options = {}, urlOf = (address) => `http://${address}`) {
  const requests = [];
  server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const ids = [...body.matchAll(/"_id":"(.*?)"/g)].map((match) => match[1]);
    if (ids.length > 0) requests.push({ ids, url: request.url, authorization: request.headers.authorization });
    const reply =
      ids.length > 0 ? answer(ids, requests.length, body) : [403, { error: { type: 'security_exception' } }];
    if (!reply) return;
    const isPage = typeof reply[1] === 'string';
    const type = isPage ? 'text/html' : 'application/json';
    response.writeHead(reply[0], { 'content-type': type, 'x-elastic-product': 'Elasticsearch' });
    response.end(isPage ? reply[1] : JSON.stringify(reply[1] ?? {}));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const url = urlOf(`127.0.0.1:${server.address().port}`);
  sink = new SearchSink(sinkSchema.parse({ type: 'elasticsearch', url, ...options }), elasticsearchClient);
  const context = contextWith();
  await sink.open(context);
  return { requests, sent: () => requests.map(({ ids }) => ids.join('')), warnings: context.warnings };
}

test('lacking the privilege for a template is a warning', async () => {
  const { warnings, requests } = await connect((ids) => items(ids), { api_key: 'key' });
  expect(await sink.write(alerts('a'))).toEqual([]);
  expect(warnings).toEqual([expect.stringContaining('cannot install the index template')]);
  expect(requests[0].authorization).toBe('ApiKey key');
});

test.each([2, { size: 350 }])('requests keep within a batch of %j', async (batch) => {
  const { sent } = await connect((ids) => items(ids), { batch });
  await sink.write(alerts(...'abcde'));
  expect(sent()).toEqual(['ab', 'cd', 'e']);
});

test('sends again only what a busy server rejected', async () => {
  const { sent } = await connect((ids, nth) =>
    nth === 1 ? [429] : items(ids, (id) => (id === 'b' && nth < 3 ? 429 : 201)),
  );
  expect(await sink.write(alerts(...'abc'))).toEqual([]);
  expect(sent()).toEqual(['abc', 'abc', 'b']);
});

test('halves a request that is too large, and refuses only a record that is too large alone', async () => {
  const { sent } = await connect((ids) => (ids.includes('b') ? [413] : items(ids)));
  expect(await sink.write(alerts(...'abcd'))).toMatchObject([{ record: JSON.stringify(alert('b')) }]);
  expect(sent()).toEqual(['abcd', 'ab', 'a', 'b', 'cd']);
});

test.each([
  ['a full disk', (ids) => items(ids, () => 429, 'cluster_block_exception')],
  ['too many shards', (ids) => items(ids, () => 400, 'validation_exception')],
  ['no privilege', (ids) => items(ids, () => 403, 'security_exception')],
  ['a gateway error', () => [502]],
  ['a reply with no items', () => [200]],
])('%s is an outage', async (_, answer) => {
  await connect(answer);
  await expect(sink.write(alerts('a'))).rejects.toThrow('Elasticsearch at http://127.0.0.1');
});

test("a URL's path and credentials are used, and the credentials reach no error", async () => {
  const echo = () => [401, { error: { type: 'security_exception', reason: 'p@ss-word is wrong' } }];
  const { requests } = await connect(echo, {}, (address) => `http://me:p%40ss-word@${address}/search/`);
  const error = await sink.write(alerts('a')).catch((thrown) => thrown);
  expect(error.message).toContain('401');
  expect(inspect(error, { depth: 9 })).not.toContain('ss-word');
  expect(requests[0].authorization).toBe(`Basic ${btoa('me:p@ss-word')}`);
  expect(requests[0].url).toMatch(/^\/search\/_bulk/);
});

test('closing settles a write that gets no answer', async () => {
  await connect(() => void sink.close());
  await expect(sink.write(alerts('a'))).rejects.toThrow('closed');
});

const failing = (bad, status, error) => (ids) => [
  200,
  { items: ids.map((id) => ({ index: bad.includes(id) ? { status, error } : { status: 201 } })) },
];

test.each([
  [
    400,
    'illegal_argument_exception',
    'Provided Grok expressions do not match field value: [no write index is defined]',
  ],
  [400, 'script_exception', 'runtime error'],
  [500, 'fail_processor_exception', 'Validation failed for this alert'],
  [500, 'null_pointer_exception', 'Cannot invoke "Object.getClass()"'],
])('a record that fails an ingest pipeline is refused, even alone: %i %s', async (status, type, reason) => {
  await connect(failing('b', status, { type, reason }));
  const refusals = [{ record: JSON.stringify(alert('b')), reason: `status ${status}, ${type}: ${reason}` }];
  expect(await sink.write(alerts(...'abc'))).toEqual(refusals);
  expect(await sink.write(alerts('b'))).toEqual(refusals);
});

test.each([
  [400, { type: 'illegal_argument_exception', reason: 'pipeline with id [geo] does not exist' }],
  [400, { type: 'illegal_argument_exception', reason: 'Validation Failed: 1: this action would add [2] total shards' }],
  [500, { type: 'illegal_state_exception', reason: 'Pipeline processor configured for non-existent pipeline [geo]' }],
  [500, { type: 'null_pointer_exception', reason: 'on one shard', shard: '1' }],
  [500, { type: 'node_not_connected_exception', reason: 'gone' }],
  [503, { type: 'unavailable_shards_exception', reason: 'primary shard is not active' }],
])("the cluster's fault is an outage, even if other records are stored: %i %j", async (status, error) => {
  await connect(failing('b', status, error));
  await expect(sink.write(alerts(...'abc'))).rejects.toThrow(error.reason);
});

test('a key that appears twice, which OpenSearch cannot parse for a pipeline, costs no record', async () => {
  const error = { type: 'parse_exception', caused_by: { type: 'json_parse_exception', reason: "Duplicate field 'a'" } };
  const { sent } = await connect((ids, _, body) => failing(body.includes('"a":1') ? ids : [], 400, error)(ids));
  expect(await sink.write([delivery(1, '{"kind":"event","id":"b","event":{"a":1,"a":2}}')])).toEqual([]);
  expect(sent()).toEqual(['b', 'b']);
});

describe('an unknown error', () => {
  const odd = failing('b', 500, { type: 'some_plugin_exception', reason: 'odd' });

  test('is an outage until the index takes another record, and then a refusal', async () => {
    await connect(odd, { batch: 1 });
    await expect(sink.write(alerts('b'))).rejects.toThrow('some_plugin_exception: odd');
    expect(await sink.write(alerts('b', 'c'))).toMatchObject([{ record: JSON.stringify(alert('b')) }]);
  });

  test('that passes refuses nothing', async () => {
    const { sent } = await connect((ids, nth) => (nth === 1 ? odd(ids) : items(ids)));
    expect(await sink.write(alerts(...'abc'))).toEqual([]);
    expect(sent()).toEqual(['abc', 'b']);
  });
});

test("a record in a data stream's failure store is refused", async () => {
  await connect(() => [200, { items: [{ create: { status: 201, failure_store: 'used' } }] }], { data_stream: true });
  expect(await sink.write(alerts('a'))).toMatchObject([{ reason: expect.stringContaining('failure store') }]);
});

test('an account that may only create documents writes to a data stream', async () => {
  const error = {
    type: 'security_exception',
    reason: 'action [indices:data/write/index:op_type/index] is unauthorized',
  };
  const { requests, warnings } = await connect((ids, _, body) => [
    200,
    {
      items: ids.map(() =>
        body.startsWith('{"create"') ? { create: { status: 201 } } : { index: { status: 403, error } },
      ),
    },
  ]);
  expect([await sink.write(alerts('a')), await sink.write(alerts('b'))]).toEqual([[], []]);
  expect(requests).toHaveLength(3);
  expect(warnings.at(-1)).toContain('cannot read the data stream');
});

test("a reason has the start of a proxy's page, and no secret in any form", async () => {
  const password = 'p&ss/"wörd"';
  const echo = [
    btoa(unescape(encodeURIComponent(`me:${password}`))),
    encodeURIComponent(password),
    'p&amp;ss/&quot;wörd&quot;',
  ];
  const page = `<h1>Blocked</h1>\n${echo.join(' ')} ${'x'.repeat(5000)}`;
  await connect((ids) => [ids[0] === 'a' ? 502 : 413, page], { username: 'me', password });
  const { message } = await sink.write(alerts('a')).catch((error) => error);
  const [{ reason }] = await sink.write(alerts('b'));
  for (const text of [message, reason]) {
    expect(text).toContain('<h1>Blocked</h1> *** *** *** xxx');
    expect(text.length).toBeLessThan(700);
  }
});
