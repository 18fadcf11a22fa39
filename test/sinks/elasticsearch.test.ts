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
    const reply = ids.length > 0 ? answer(ids, requests.length) : [403, { error: { type: 'security_exception' } }];
    if (!reply) return;
    response.writeHead(reply[0], { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' });
    response.end(JSON.stringify(reply[1] ?? {}));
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
