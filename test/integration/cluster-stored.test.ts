// A cluster carries on from the topics that an earlier release wrote, with events still in the shuffle.
import { systemClock } from '../../src/base/clock';
import { KafkaClient } from '../../src/io/kafka/client';
import { loadPipeline, preparePipeline } from '../../src/plan/prepare';
import { ensureTopic, namesOf } from '../../src/runtime/cluster/topics';
import { connectProducer } from '../drills/kafka-drill';
import { byId, openFixture } from '../stored/fixtures';
import { picket } from '../support/command';
import { parseLines } from '../support/scratch';
import { admin, afterTest, makeTopic } from './kafka-rig';

const bytesOf = (base64) => (base64 === null ? null : Buffer.from(base64, 'base64'));

test.each([1, 2])('format %i', async (format) => {
  const { path, unzip, events, expected } = openFixture(`cluster-${format}`);
  const topics = JSON.parse(unzip('topics.json'));
  const names = namesOf(preparePipeline(await loadPipeline(path('pipeline.yaml'))).options, 2);
  const [source] = names.connection.topics;
  const [cluster, producer] = [new KafkaClient(names.connection, systemClock), await connectProducer()];
  afterTest(() => (cluster.close(), admin.deleteTopics({ topics: [source, ...Object.keys(topics)] })));
  await makeTopic(1, {}, source);
  await producer.send({ topic: source, messages: events.map((event) => ({ value: JSON.stringify(event) })) });

  for (const kind of ['control', 'shuffle', 'changelog']) {
    const topic = names[kind];
    await ensureTopic(cluster, names, kind, 2);
    const stored = topics[topic];
    // Shards keep their place in the shuffle by offset, so filler stands for what had been read.
    const filler = (kind === 'shuffle' ? [0, 1] : []).flatMap((partition) =>
      Array(stored.find((message) => message.partition === partition).offset).fill({ partition, value: 'read' }),
    );
    const messages = stored.map(({ partition, key, value }) => ({
      partition,
      key: bytesOf(key),
      value: bytesOf(value),
    }));
    await producer.send({ topic, messages: [...filler, ...messages] });
  }

  const { code, stdout, stderr } = await picket(['run', path('pipeline.yaml'), '--until-end', '--flush']);
  expect([code, stderr]).toEqual([0, expect.stringContaining('"read":200,')]);
  expect(byId(parseLines(stdout))).toEqual(expected);
});
