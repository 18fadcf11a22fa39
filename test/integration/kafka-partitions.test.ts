// What a partition of a real Kafka holds back: behind an open transaction it is not idle, and once gone it holds nothing.
import { setTimeout as sleep } from 'node:timers/promises';
import { clusterRig } from './cluster-rig';
import { admin, afterTest, kafka, makeTopic, produce, until } from './kafka-rig';
import { unique } from './servers';

const at = (seconds) => new Date(Date.UTC(2024, 0, 1) + seconds * 1000).toISOString();
const logins = (...seconds) => seconds.map((second) => ({ '@timestamp': at(second), user: 'ann' }));
const rules = [{ name: 'logins', by: 'user', window: { tumbling: '10s' }, values: { n: 'count()' } }];

async function setUp(cluster, idle, partitions) {
  const rig = await clusterRig({ partitions, cluster, rules, time: { watermark: '0s', idle } });
  /** The count of each closed window, and 'late' for each late event. */
  const results = async () => (await rig.delivered()).map((it) => (it.kind === 'metric' ? it.values.n : it.kind));
  const untilResults = async (count) => {
    await rig.waitFor(async () => (await results()).length >= count || sleep(300));
    return results();
  };
  return { rig, results, untilResults };
}

async function openTransaction(cluster) {
  const { rig, results, untilResults } = await setUp(cluster, '3s', 2);
  const producer = kafka.producer({ transactionalId: unique('producer') });
  await producer.connect();
  afterTest(() => producer.disconnect());
  const transaction = await producer.transaction();
  const messages = logins(2, 3, 12).map((event) => ({ value: JSON.stringify(event), partition: 1 }));
  await transaction.send({ topic: rig.topic, messages });
  await rig.put(logins(1, 11), () => 0);
  await rig.runToEnd(['a']);
  rig.start('a');
  await sleep(12_000);
  expect(await results()).toEqual([]);
  await transaction.commit();
  expect((await untilResults(1))[0]).toBe(3);
}

async function madeAnew(cluster) {
  const { rig, untilResults } = await setUp(cluster, 'never', 3);
  for (const partition of [0, 1, 2]) await rig.put(logins(1, 2, 11), () => partition);
  const running = rig.start('a');
  expect(await untilResults(1)).toEqual([6]);
  await admin.deleteTopics({ topics: [rig.topic] });
  await until(async () => !(await admin.listTopics()).includes(rig.topic));
  await makeTopic(1, {}, rig.topic);
  await rig.put(logins(21), () => 0);
  expect(await untilResults(2)).toEqual([6, 3]);
  expect(running.said('no longer exist')).not.toEqual([]);

  await admin.createPartitions({ topicPartitions: [{ topic: rig.topic, count: 2 }] });
  await until(async () => (await admin.fetchTopicOffsets(rig.topic).catch(() => [])).length === 2);
  await produce(
    rig.topic,
    logins(22, 23, 24, 25, 31).map((event) => JSON.stringify(event)),
    '-p',
    '1',
  );
  await sleep(8000);
  await rig.put(logins(31), () => 0);
  expect(await untilResults(3)).toEqual([6, 3, 5]);
}

const both = (scenario) => Promise.all([undefined, { shards: 2 }].map(scenario));

test(
  'an open transaction keeps its windows open, in one process and in a cluster',
  () => both(openTransaction),
  120_000,
);

test(
  'a topic made anew with fewer partitions stops no window, in one process and in a cluster',
  () => both(madeAnew),
  120_000,
);
