// The main job, as users run it: task events in Kafka end as sliding-window metrics in Elasticsearch, through a crash.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { launch, picket, ROOT, until } from '../support/command';
import { parseLines, scratch } from '../support/scratch';
import { makeTopic } from './kafka-rig';
import { ELASTICSEARCH, KAFKA, unique } from './servers';

const ask = async (method, path, body = undefined) =>
  (
    await fetch(`${ELASTICSEARCH}/${path}`, {
      method,
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    })
  ).json();

test('after a kill -9, the index holds exactly the rows that replay gives', async () => {
  const [topic, index] = [await makeTopic(3), unique('failures')];
  const example = readFileSync(join(ROOT, 'examples/cluster-failures/pipeline.yaml'), 'utf8');
  const path = scratch({
    'pipeline.yaml': example.replaceAll('cluster-failures', index).replace('trigger: 1s', 'max_batch: 200'),
  });
  const env = { KAFKA_BROKERS: KAFKA, KAFKA_TOPIC: topic, ELASTICSEARCH_URL: ELASTICSEARCH, PICKET_LOG: 'debug' };
  const traffic = ['--count', '2000', '--rate', '4', '--keys', '20', '--fast'];
  expect((await picket(['simulate', 'cluster', ...traffic, '--brokers', KAFKA, '--topic', topic])).code).toBe(0);

  const { child, output, ended } = launch(['run', path('pipeline.yaml')], { env });
  await until(
    async () =>
      (await ask('GET', `${index}/_stats`))._all?.primaries.indexing?.index_total > 0 &&
      output.stderr.includes('committed'),
  );
  child.kill('SIGKILL');
  await ended;
  expect((await picket(['run', path('pipeline.yaml'), '--until-end', '--flush'], { env })).code).toBe(0);

  const expected = parseLines((await picket(['replay', path('pipeline.yaml')], { env })).stdout);
  await ask('POST', `${index}/_refresh`);
  const { hits } = (await ask('POST', `${index}/_search`, { size: 10_000 })).hits;
  await ask('DELETE', index);
  expect(expected.length).toBeGreaterThan(500);
  expect(Object.fromEntries(hits.map(({ _id, _source }) => [_id, _source]))).toEqual(
    Object.fromEntries(expected.map((row) => [`${row.window.start}_${row.key.machine_ID}_${row.key.job_ID}`, row])),
  );
});
