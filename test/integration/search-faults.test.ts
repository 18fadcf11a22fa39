// Data streams, and faults of the cluster, on Elasticsearch and OpenSearch.
import { createSink } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { alert, contextWith, delivery } from '../sinks/deliveries';
import { ELASTICSEARCH, OPENSEARCH, PASSWORD, unique, USERNAME } from './servers';

const timed = (id, fields = {}) => alert(id, { '@timestamp': '2026-01-05T10:00:00.000Z', ...fields });
const [a, b, c] = ['a', 'b', 'c'].map((id) => timed(id));

describe.each([
  ['elasticsearch', ELASTICSEARCH],
  ['opensearch', OPENSEARCH],
])('%s', (type, url) => {
  async function call(method, path, body?) {
    const headers = { 'content-type': 'application/json', authorization: `Basic ${btoa(`${USERNAME}:${PASSWORD}`)}` };
    return (await fetch(url + path, { method, headers, body: JSON.stringify(body) })).json();
  }

  let index;
  const sinks = [];
  beforeEach(() => (index = unique('stream-test')));
  afterEach(async () => {
    await Promise.all(sinks.splice(0).map((sink) => sink.close()));
    // A bare Elasticsearch has data streams, but not the route that deletes them.
    for (const path of [`_data_stream/${index}*`, index, `${index}-1`, `_index_template/*${index}*`])
      await call('DELETE', `/${path}`);
  });

  async function make(options) {
    sinks.push(
      await createSink(sinkSchema.parse({ type, url, username: USERNAME, password: PASSWORD, index, ...options })),
    );
    return sinks.at(-1);
  }
  /** Each call is a new connection, as after a crash. */
  async function write(deliveries, options = {}) {
    const [sink, context] = [await make(options), contextWith()];
    await sink.open(context);
    const refusals = await sink.write(deliveries);
    expect(context.warnings).toEqual([]);
    return refusals;
  }
  async function stored() {
    await call('POST', `/${index}*/_refresh`);
    const { hits } = await call('GET', `/${index}*/_search?size=100`);
    return hits.hits.map((hit) => hit._source).sort((x, y) => JSON.stringify(x).localeCompare(JSON.stringify(y)));
  }
  const streams = async () => (await call('GET', `/_resolve/index/${index}*`)).data_streams.map(({ name }) => name);
  const templates = async () => (await call('GET', `/_index_template/picket-${index}*`)).index_templates ?? [];
  /** Like the built-in `logs-*-*`: a pattern, a priority and dynamic mappings. It never refreshes by itself. */
  const usersTemplate = (rest = { data_stream: {} }) =>
    call('PUT', `/_index_template/${index}`, {
      index_patterns: [`${index}*`],
      priority: 100,
      template: { settings: { refresh_interval: -1 } },
      ...rest,
    });

  test("a user's template makes a data stream, which needs no option and gets no other template", async () => {
    await usersTemplate();
    expect(await write([delivery(1, a, b)])).toEqual([]);
    expect(await write([delivery(1, a, b), delivery(2, c)])).toEqual([]);
    expect([await stored(), await streams(), await templates()]).toEqual([[a, b, c], [index], []]);
  });

  test.each([1, 4])('a retry after %i rollovers stores nothing twice', async (rollovers) => {
    await usersTemplate();
    await write([delivery(1, a, b)]);
    if (rollovers > 1) await stored();
    for (let count = 0; count < rollovers; count++) await call('POST', `/${index}/_rollover`);
    await write([delivery(1, a, b), delivery(2, c)]);
    expect(await stored()).toEqual([a, b, c]);
  });

  test("data_stream makes streams with Picket's mappings, where updates and resolved records are added", async () => {
    const row = (n) => timed('row', { kind: 'metric', key: { host: 'h' }, values: { n } });
    const records = [{ ...a, key: { host: 'h' } }, row(1), row(2), timed('z', { kind: 'resolved', alert: 'a' })];
    const options = { data_stream: true, index: `${index}-{kind}`, id: '{key.host}' };
    for (let tries = 0; tries < 2; tries++) expect(await write([delivery(1, ...records)], options)).toEqual([]);
    expect(await stored()).toEqual(records);
    expect(await streams()).toEqual(['alert', 'metric', 'resolved'].map((kind) => `${index}-${kind}`));
    const [{ mappings }] = Object.values(await call('GET', `/${index}-metric/_mapping`));
    expect(mappings.properties.key.properties.host.type).toBe('keyword');
  });

  test('events that clash in dynamic mappings are stored as text, and a record with no time is refused', async () => {
    await usersTemplate();
    const [first, second] = [
      timed('a', { events: [{ host: 'h' }] }),
      timed('b', { events: [{ host: { name: 'h' } }] }),
    ];
    const refusals = await write([delivery(1, first, second, alert('c'))], { data_stream: true });
    expect(refusals).toEqual([{ record: JSON.stringify(alert('c')), reason: expect.stringContaining('@timestamp') }]);
    expect(await stored()).toEqual([first, { ...b, events_json: '[{"host":{"name":"h"}}]' }]);
  });

  test.each([
    ['is an index', () => call('PUT', `/${index}`)],
    ['would make', () => usersTemplate({})],
  ])('data_stream says so if the name cannot be one: %s', async (words, arrange) => {
    await arrange();
    await expect((await make({ data_stream: true })).check(contextWith())).rejects.toThrow(words);
    await expect(write([delivery(1, a)], { data_stream: true })).rejects.toThrow(words);
  });

  test.each([
    ['cluster_block_exception', 'index.blocks.write', true],
    ['does not exist', 'index.default_pipeline', 'no-such-pipeline'],
    ['does not exist', 'index.final_pipeline', 'no-such-pipeline'],
  ])('an outage, which loses nothing: %s, from %s', async (words, setting, value) => {
    await call('PUT', `/${index}`, { settings: { [setting]: value } });
    await expect(write([delivery(1, a, b)])).rejects.toThrow(words);
    await call('PUT', `/${index}/_settings`, { [setting]: null });
    expect(await write([delivery(1, a, b)])).toEqual([]);
    expect(await stored()).toEqual([a, b]);
  });

  test('an alias with no index to write to is an outage', async () => {
    await call('PUT', `/${index}-1`, { aliases: { [index]: { is_write_index: false } } });
    await expect(write([delivery(1, a)])).rejects.toThrow('no write index');
  });
});
