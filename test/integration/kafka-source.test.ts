import { setTimeout as sleep } from 'node:timers/promises';
import { silentLog } from '../../src/base/log';
import { openProducer } from '../../src/io/kafka/producer';
import {
  admin,
  afterTest,
  hurriedClock,
  kafka,
  kcatView,
  makeTopic,
  produce,
  proxy,
  reader,
  replay,
  topicName,
  until,
} from './kafka-rig';
import { KAFKA, unique } from './servers';

const events = (count) =>
  Array.from({ length: count }, (_, i) => `key ${i % 50}\t{"n":${i},"text":"é${'ab'.repeat(i % 90)}"}`);

test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])('reads what kcat reads from batches in %s', async (codec) => {
  // The broker packs them, so that the codec is used whatever kcat was built with.
  const topic = await makeTopic(3, { 'compression.type': codec === 'none' ? 'uncompressed' : codec });
  await produce(topic, events(6000));
  await produce(topic, events(10), '-X', 'batch.num.messages=1');
  const messages = (await replay({ topics: topic })).messages();
  expect(messages).toHaveLength(6010);
  expect(messages).toEqual(await kcatView(topic));
});

test("reads librdkafka's own snappy and zstd", async () => {
  const topic = await makeTopic();
  for (const codec of ['snappy', 'zstd']) await produce(topic, events(2000), '-X', `compression.codec=${codec}`);
  expect((await replay({ topics: topic })).messages()).toEqual(await kcatView(topic));
});

test('leaves out the aborted transactions of two producers, and ends after their markers', async () => {
  const topic = await makeTopic();
  const [first, second] = [1, 2].map(() => kafka.producer({ transactionalId: unique('producer') }));
  const begin = async (producer, value) => {
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ value }] });
    return transaction;
  };
  for (const producer of [first, second]) {
    await producer.connect();
    afterTest(() => producer.disconnect());
  }
  const outer = await begin(first, 'aborted last');
  await (await begin(second, 'aborted first')).abort();
  await (await begin(second, 'kept')).commit();
  await outer.abort();
  await (await begin(first, 'kept too')).commit();
  await until(async () => (await admin.fetchTopicOffsets(topic))[0].high === '8');

  const run = await replay({ topics: topic });
  expect(run.values()).toEqual(['kept', 'kept too']);
  expect(run.messages()).toEqual(await kcatView(topic));
  expect([...run.positions().values()]).toEqual([8]);
});

test('reads a compacted topic, without its tombstones', async () => {
  const settings = { 'cleanup.policy': 'compact', 'segment.ms': 50, 'min.cleanable.dirty.ratio': 0 };
  const topic = await makeTopic(1, settings);
  // An idempotent producer's last batch stays in the log when all its records are gone.
  await produce(topic, ['a\told', 'b\told'], '-X', 'enable.idempotence=true');
  await produce(topic, ['a\tnew', 'b\t', 'c\tnew'], '-Z');
  await sleep(100);
  await produce(topic, ['d\tlast']);
  await until(async () => (await kcatView(topic)).length === 3);
  const run = await replay({ topics: topic });
  expect(run.values()).toEqual(['new', 'new', 'last']);
  expect(run.messages()).toEqual(await kcatView(topic));
});

test('says how many records were deleted unread, at the start and while running', async () => {
  const topic = await makeTopic();
  const deleteUpTo = (offset) => admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset }] });
  await produce(topic, ['0', '1', '2', '3', '4']);
  await deleteUpTo('4');
  const network = await proxy();
  const run = reader({ topics: topic, brokers: network.address }, { saved: new Map([[`kafka/${topic}/0`, 1]]) });
  await run.start();
  await run.reaches('end');
  network.cut();
  await produce(topic, ['5', '6', '7']);
  await deleteUpTo('7');
  network.down = false;
  await until(() => run.read.length === 2);
  expect(run.values()).toEqual(['4', '7']);
  expect(run.log.warnings()[0]).toContain('lost 3 records');
  expect(run.host.problems.list()).toMatchObject([
    { kind: 'input_lost', cause: expect.stringMatching(/lost 2 records.*5 in all/) },
  ]);
  await produce(topic, ['8']);
  await until(() => run.host.problems.list().length === 0);
});

test('pins `latest` at once, and reads all of a partition that is added later', async () => {
  const topic = await makeTopic();
  await produce(topic, ['before']);
  const first = reader({ topics: topic, start: 'latest' });
  await first.start();
  const saved = first.positions();
  await first.source.stop();
  await admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] });
  await until(async () => (await admin.fetchTopicOffsets(topic).catch(() => [])).length === 2);
  await produce(topic, ['while down'], '-p', '0');
  await produce(topic, ['added while down'], '-p', '1');

  const second = reader({ topics: topic, start: 'latest' }, { saved, clock: hurriedClock });
  await second.start();
  await admin.createPartitions({ topicPartitions: [{ topic, count: 3 }] });
  await until(() => second.partitions.length === 3);
  await produce(topic, ['added while running'], '-p', '2');
  await until(() => second.read.length === 3);
  expect(second.values()).toEqual(['while down', 'added while down', 'added while running']);
});

test('starts at a time, or at the end if nothing is that new', async () => {
  const topic = await makeTopic();
  await produce(topic, ['early']);
  await produce(topic, ['late']);
  const [, { time }] = await kcatView(topic);
  expect((await replay({ topics: topic, start: time })).values()).toEqual(['late']);
  expect([...(await replay({ topics: topic, start: time + 1 })).positions().values()]).toEqual([2]);
});

test('a paused partition holds a bounded amount, and holds no other back', async () => {
  const topic = await makeTopic(2);
  await produce(topic, Array(300).fill('x'.repeat(100_000)), '-p', '0');
  const run = reader({ topics: topic });
  run.paused.add(0);
  await run.start();
  await until(() => !run.partitions[0].wantsMore);
  await produce(topic, ['through'], '-p', '1');
  await until(() => run.read.length === 1);
  expect(run.partitions[0].fetchOffset).toBeLessThan(100);
  run.paused.clear();
  run.host.wake();
  await run.reaches('end');
  expect(run.read).toHaveLength(301);
});

test('goes on after an outage with nothing lost or repeated, and logs it once', async () => {
  const topic = await makeTopic(2);
  const network = await proxy();
  const producer = await openProducer({ brokers: [KAFKA] }, topic, silentLog);
  afterTest(() => producer.close());
  const send = (...values) => producer.send(values.map((value) => ({ key: value, value })));
  const run = reader({ topics: topic, brokers: network.address }, { clock: hurriedClock });
  await run.start();
  await send('a', 'b', 'c');
  await until(() => run.read.length === 3);
  network.cut();
  await run.reaches('unreachable');
  await send('d', 'e', 'f');
  await until(() => run.partitions.every((partition) => partition.failures > 4));
  expect(run.host.problems.list()).toMatchObject([{ kind: 'source_unreachable', subject: topic }]);
  network.down = false;
  await until(() => run.read.length >= 6 && run.host.problems.list().length === 0);
  expect(run.messages()).toEqual(await kcatView(topic));
  expect(run.log.warnings()).toEqual([expect.stringContaining(`Cannot reach Kafka at ${network.address}`)]);
});

test('`follow` waits for a missing topic, and the other modes give up', async () => {
  const topic = topicName();
  await expect(replay({ topics: topic }, { clock: hurriedClock })).rejects.toMatchObject({
    name: 'FatalError',
    message: expect.stringContaining(`no topic named '${topic}'`),
  });
  const run = reader({ topics: topic });
  const starting = run.start();
  await until(() => run.log.warnings().length === 1);
  await produce(await makeTopic(1, {}, topic), ['first']);
  await starting;
  await until(() => run.read.length === 1);
});

test('`follow` waits for brokers until it is stopped, and the other modes give up', async () => {
  const network = await proxy();
  network.cut();
  const options = { topics: 'any', brokers: network.address };
  await expect(replay(options, { mode: 'until-end', clock: hurriedClock })).rejects.toMatchObject({
    name: 'FatalError',
    message: expect.stringContaining(`Cannot reach Kafka at ${network.address}`),
  });
  const run = reader(options);
  const starting = run.start();
  await until(() => run.log.warnings().length > 0);
  await run.source.stop();
  await expect(starting).resolves.toBeUndefined();
});
