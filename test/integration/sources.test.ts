// Two sources of different kinds and formats, in one rule.
import { appendFileSync } from 'node:fs';
import { at } from '../runtime/engine/harness';
import { picket } from '../support/command';
import { parseLines, scratch } from '../support/scratch';
import { makeTopic, produce } from './kafka-rig';
import { KAFKA, unique } from './servers';

test('a syslog file and a JSON topic feed one join, from run to run as in a replay', async () => {
  const topic = await makeTopic();
  const failure = (second, ip) => `Jan  5 10:00:${second} gate sshd[1]: Failed password from ${ip}\n`;
  const request = (second, ip) => `${ip}\t${JSON.stringify({ ts: at(second), ip, path: `/${second}` })}`;
  const pipeline = {
    name: unique('join'),
    time: { watermark: '0s' },
    sources: {
      auth: {
        type: 'file',
        path: 'auth.log',
        format: 'syslog',
        time: { year: 2026 },
        fields: { ip: "extract(message, 'from (\\S+)')" },
      },
      web: { type: 'kafka', brokers: KAFKA, topics: topic, time: { field: 'ts' } },
    },
    rules: {
      name: 'both',
      by: 'ip',
      join: { left: "$input == 'auth'", right: "$input == 'web'", within: '30s' },
      values: { path: 'right.path' },
    },
  };
  const path = scratch({ 'p.json': JSON.stringify(pipeline), 'auth.log': failure(10, '192.0.2.1') });
  await produce(topic, [request(5, '192.0.2.1'), request(20, '192.0.2.1')]);
  const first = await picket(['run', path('p.json'), '--until-end']);
  appendFileSync(path('auth.log'), failure(25, '192.0.2.2'));
  await produce(topic, [request(50, '192.0.2.2'), request(51, '192.0.2.1')]);
  const second = await picket(['run', path('p.json'), '--until-end', '--flush']);

  // A file that was still short when it was first seen is known by less of its text, so the ids differ.
  const byTime = (text) =>
    parseLines(text)
      .map((record) => ({ ...record, id: null }))
      .sort((a, b) => a['@timestamp'].localeCompare(b['@timestamp']));
  const records = byTime(first.stdout + second.stdout);
  expect(records.map(({ key, values }) => [key.ip, values.path])).toEqual([
    ['192.0.2.1', '/20'],
    ['192.0.2.2', '/50'],
  ]);
  expect(records).toEqual(byTime((await picket(['replay', path('p.json')])).stdout));
});
