import { createSink } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { alert, contextWith, delivery } from '../sinks/deliveries';
import { ELASTICSEARCH, PASSWORD, unique, USERNAME } from './servers';

async function call(method, path, body?) {
  const headers = { 'content-type': 'application/json', authorization: `Basic ${btoa(`${USERNAME}:${PASSWORD}`)}` };
  return (await fetch(ELASTICSEARCH + path, { method, headers, body: JSON.stringify(body) })).text();
}
const json = async (method, path, body?) => JSON.parse(await call(method, path, body));

let index;
let sinks;
beforeEach(() => {
  index = unique('sink-test');
  sinks = [];
});
afterEach(async () => {
  await Promise.all(sinks.map((sink) => sink.close()));
  for (const name of Object.keys(await json('GET', `/${index}*?expand_wildcards=all`)))
    await call('DELETE', `/${name}`);
  for (const path of [`_index_template/picket-${index}*`, `_index_template/${index}`, `_template/${index}`]) {
    await call('DELETE', `/${path}`);
  }
});

async function connect(options = {}) {
  const defaults = { type: 'elasticsearch', url: ELASTICSEARCH, username: USERNAME, password: PASSWORD, index };
  const sink = await createSink(sinkSchema.parse({ ...defaults, ...options }));
  sinks.push(sink);
  const context = contextWith();
  await sink.open(context);
  expect(context.warnings).toEqual([]);
  return sink;
}

async function search(body = {}) {
  await call('POST', `/${index}*/_refresh`);
  return json('POST', `/${index}*/_search`, { size: 100, ...body });
}
const mappings = async () => (await json('GET', `/${index}/_mapping`))[index].mappings;

test('an older update never overwrites a newer, and a repeat changes nothing', async () => {
  const sink = await connect({ id: '{window.start}_{key.machine_ID}' });
  const row = (n) =>
    alert('x', { window: { start: '2026-01-05T10:00:00.000Z' }, key: { machine_ID: '7' }, values: { n } });
  for (const sent of [delivery(2, row(2), row(3)), delivery(1, row(1)), delivery(2, row(2), row(3))]) {
    expect(await sink.write([sent])).toEqual([]);
  }
  expect((await search()).hits.hits).toMatchObject([{ _id: '2026-01-05T10:00:00.000Z_7', _source: row(3) }]);
});

test('keys are keywords and numbers can be aggregated, even if the first was whole', async () => {
  const sink = await connect();
  const row = (id, rate) => alert(id, { key: { host: '2026-01-05', 'host.name': 'A b' }, values: { rate } });
  expect(await sink.write([delivery(1, row(1, 0), row(2, 0.5))])).toEqual([]);
  const aggs = { hosts: { terms: { field: 'key.host.name' }, aggs: { rate: { avg: { field: 'values.rate' } } } } };
  expect((await search({ aggs })).aggregations.hosts.buckets).toMatchObject([{ key: 'A b', rate: { value: 0.25 } }]);
  expect((await mappings()).properties.key.properties.host.type).toBe('keyword');
});

test('mixed types, odd names and thousands of fields get no record refused', async () => {
  const sink = await connect();
  const samples = [1, 'text', true, { a: { '': 1 } }, [1, 'a', { b: 2 }], null, 'é'.repeat(40_000)];
  const records = samples.map((_, turn) => {
    const values = Object.fromEntries(samples.map((_, at) => [`v${at}`, samples[(at + turn) % samples.length]]));
    return alert(turn, { values, event: values, events: [values] });
  });
  const wide = Object.fromEntries(Array.from({ length: 3000 }, (_, at) => [`f${at}`, at]));
  const twice = '{"kind":"event","id":"twice","event":{"a":1,"a":2,"":0,".":0,"__proto__":0}}';
  records.push(alert('wide', { event: wide, values: wide }), twice);
  expect(await sink.write([delivery(1, ...records)])).toEqual([]);
  expect((await search({ _source: false })).hits.total.value).toBe(records.length);
});

test('integers keep their digits, and ids may be long', async () => {
  const sink = await connect({ id: '{values.n}{key.long}' });
  const record = `{"kind":"metric","id":"a","key":{"long":"${'é'.repeat(600)}"},"values":{"n":18446744073709551615}}`;
  expect(await sink.write([delivery(1, record)])).toEqual([]);
  expect((await search()).hits.hits[0]._id).toMatch(/^18446744073709551615é/);
  expect(await call('GET', `/${index}/_search`)).toContain(record);
});

test('each index of a template gets its mappings, beside those of other pipelines', async () => {
  const [byHost] = await Promise.all([connect({ index: `${index}-{key.host}` }), connect(), connect()]);
  await byHost.write([delivery(1, alert(1, { key: { host: '../A*' } }), alert(2))]);
  const found = await json('GET', `/${index}-*/_mapping`);
  expect(Object.keys(found).sort()).toEqual([`${index}-a-`, `${index}-none`]);
  expect(found[`${index}-none`].mappings.dynamic).toBe('false');
});

describe.each([
  ['_index_template', (template) => ({ template })],
  ['_template', (template) => template],
])("a user's %s", (api, wrap) => {
  const install = (template) => call('PUT', `/${api}/${index}`, { index_patterns: [`${index}*`], ...wrap(template) });

  test('keeps its mappings, and only the record that breaks them is refused', async () => {
    await install({ mappings: { properties: { message: { type: 'long' } } } });
    const wrong = alert(2, { message: 'text' });
    const refusals = await (await connect()).write([delivery(1, alert(1, { message: 1 }), wrong, alert(3))]);
    expect(refusals).toEqual([{ record: JSON.stringify(wrong), reason: expect.stringContaining('message') }]);
    expect((await search()).hits.total.value).toBe(2);
  });

  test("keeps its settings, and gets Picket's mappings if it has none", async () => {
    await install({ settings: { refresh_interval: '7s' } });
    await connect();
    await connect();
    expect((await json('GET', `/${index}/_settings`))[index].settings.index.refresh_interval).toBe('7s');
    expect((await mappings()).dynamic).toBe('false');
  });
});

test('a closed index is an outage', async () => {
  const sink = await connect();
  await sink.write([delivery(1, alert(1))]);
  await call('POST', `/${index}/_close`);
  await expect(sink.write([delivery(2, alert(2))])).rejects.toThrow('index_closed_exception');
});

test('a wrong password is an outage that does not show it', async () => {
  const error = await connect({ password: 'not-the-password' }).catch((thrown) => thrown);
  expect(error.message).toContain('401');
  expect(error.message).not.toContain('not-the-password');
});

test.each([
  ['is new', 1],
  ['was made before alerts could be late', 0],
])('an index that %s takes a late alert', async (_, found) => {
  if (found === 0)
    await call('PUT', `/${index}`, { mappings: { dynamic: false, properties: { late_by: { type: 'long' } } } });
  expect(await (await connect()).write([delivery(1, alert(1), alert(2, { late: true }))])).toEqual([]);
  expect((await search()).hits.hits.filter(({ _source }) => _source.late)).toHaveLength(1);
  const query = { term: { late: true } };
  expect((await search({ query })).hits.hits).toHaveLength(found);
  await call('PUT', `/${index}/_mapping`, { properties: { late: { type: 'boolean' } } });
  await (await connect()).write([delivery(2, alert(3, { late: true }))]);
  expect((await search({ query })).hits.hits).toHaveLength(found + 1);
});

describe('with an ingest pipeline', () => {
  // The only processor of a bare server. It fails if `owner` is not an object.
  const processors = [{ set_security_user: { field: 'owner.user' } }];
  beforeEach(async () => {
    await call('PUT', `/_ingest/pipeline/${index}`, { processors });
    await call('PUT', `/${index}`, { settings: { default_pipeline: index } });
  });
  afterEach(async () => {
    await call('DELETE', `/${index}`);
    await call('DELETE', `/_ingest/pipeline/${index}`);
  });

  test('a record that fails it is refused, alone or among others', async () => {
    const [sink, bad] = [await connect(), alert('bad', { owner: 'text' })];
    const refusals = [{ record: JSON.stringify(bad), reason: expect.stringContaining('owner.user') }];
    expect(await sink.write([delivery(1, bad)])).toEqual(refusals);
    expect(await sink.write([delivery(2, alert(1), bad, alert(2))])).toEqual(refusals);
    expect((await search()).hits.total.value).toBe(2);
  });

  test('a key that appears twice, which fails the whole request, costs no record', async () => {
    const twice = '{"kind":"event","id":"twice","event":{"a":1,"a":2}}';
    expect(await (await connect()).write([delivery(1, alert(1), twice, alert(2))])).toEqual([]);
    expect((await search()).hits.total.value).toBe(3);
  });
});
