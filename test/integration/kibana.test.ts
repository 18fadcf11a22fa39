// The queries behind the Kibana objects, on what the examples write to Elasticsearch. Kibana itself is not run.
import { join } from 'node:path';
import { loadPipeline, replay } from '../../src';
import { traffic } from '../../src/simulate';
import { ROOT } from '../support/command';
import { readLines, scratch } from '../support/scratch';
import { ELASTICSEARCH, unique } from './servers';

const objects = new Map(readLines(join(ROOT, 'docker/kibana.ndjson')).map((object) => [object.id, object]));
const prefix = `${unique('kibana')}-`;
const call = async (method, path, body) =>
  (
    await fetch(ELASTICSEARCH + path, {
      method,
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    })
  ).json();

const indices = [];
afterAll(async () => {
  for (const index of indices)
    for (const path of [`/${index}`, `/_index_template/picket-${index}`]) await call('DELETE', path);
});

async function load(example, scenario) {
  const pipeline = await loadPipeline(join(ROOT, 'examples', example, 'pipeline.yaml'));
  const sink = pipeline.sinks.find(({ type }) => type === 'elasticsearch');
  const lines = Array.from(
    traffic(scenario, { count: 3000, rate: 40, keys: 15, start: Date.UTC(2026, 0, 5) }),
    ({ value }) => `${value}\n`,
  );
  const sinks = { ...sink, url: ELASTICSEARCH, index: prefix + sink.index };
  indices.push(sinks.index);
  const records = [];
  for await (const record of replay({ ...pipeline, sinks }, scratch({ events: lines.join('') })('events'), {
    sinks: true,
  }))
    records.push(record);
  await call('POST', `/${sinks.index}/_refresh`);
  return records;
}

/** Makes the request that Kibana would: buckets within buckets, and the metric in each. */
function search(id) {
  const { attributes, references } = objects.get(id);
  const [metric, ...buckets] = JSON.parse(attributes.visState ?? '{}').aggs ?? [];
  const metrics = metric?.params.field ? { metric: { [metric.type]: { field: metric.params.field } } } : {};
  const settings = ({ field, interval, size, order }) =>
    interval
      ? { field, fixed_interval: interval }
      : { field, size, order: { [metrics.metric ? 'metric' : '_count']: order } };
  const aggs = buckets.reduceRight(
    (inner, { type, params }) => ({ by: { [type]: settings(params), aggs: { ...metrics, ...inner } } }),
    {},
  );
  const query = { query_string: { query: JSON.parse(attributes.kibanaSavedObjectMeta.searchSourceJSON).query.query } };
  const sort = attributes.sort?.map(([field, order]) => ({ [field]: order }));
  return call('POST', `/${prefix}${objects.get(references[0].id).attributes.title}/_search`, { query, aggs, sort });
}

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

test('every reference leads to an object', () => {
  const references = [...objects.values()].flatMap((object) => object.references);
  expect(references.map(({ id }) => objects.get(id)?.type)).toEqual(references.map(({ type }) => type));
});

test('failures over time, and their rate per machine and job', async () => {
  const rows = await load('cluster-failures', 'cluster');
  const overTime = (await search('picket-failures-over-time')).aggregations.by.buckets;
  expect(overTime.length).toBeGreaterThan(3);
  expect(sum(overTime.map(({ metric }) => metric.value))).toBe(sum(rows.map(({ values }) => values.total_fail_count)));
  const [machine] = (await search('picket-failure-rate')).aggregations.by.buckets;
  const [job] = machine.by.buckets;
  const own = rows.filter(({ key }) => key.machine_ID === machine.key && key.job_ID === job.key);
  expect(machine.key).toBe('100000');
  expect(job.metric.value).toBeCloseTo(sum(own.map(({ values }) => values.fail_rate)) / own.length);
});

test('alerts, by severity and as a list', async () => {
  const alerts = (await load('ddos', 'ddos')).filter(({ kind }) => kind === 'alert');
  const bars = (await search('picket-alerts-over-time')).aggregations.by.buckets.flatMap(({ by }) => by.buckets);
  expect(sum(bars.map((bar) => bar.doc_count))).toBe(alerts.length);
  const [{ _source: newest }] = (await search('picket-alert-list')).hits.hits;
  expect(newest['@timestamp']).toBe(
    alerts
      .map((alert) => alert['@timestamp'])
      .sort()
      .at(-1),
  );
  expect(Object.keys(newest)).toEqual(expect.arrayContaining(objects.get('picket-alert-list').attributes.columns));
});
