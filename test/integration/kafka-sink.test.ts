import { randomBytes } from 'node:crypto';
import { systemClock } from '../../src/base/clock';
import { silentLog } from '../../src/base/log';
import { Thread } from '../../src/base/thread';
import { EncodingThread } from '../../src/io/kafka/encoding/thread';
import { KafkaSink } from '../../src/sinks/kafka';
import { recordBatch, sealedBatch } from '../io/kafka/batches';
import { afterTest, kcatView, makeTopic, produce, proxy, replay, topicName, until } from './kafka-rig';
import { KAFKA, KAFKA_CA, KAFKA_TLS, unique, USERNAME } from './servers';
import { testProblems } from '../support/problems';

const END_TXN = 26;
const TXN_OFFSET_COMMIT = 28;

async function open(topic, storeId = unique('store'), options = {}, thread?) {
  const sink = new KafkaSink({ type: 'kafka', topic, brokers: [KAFKA], compression: 'lz4', ...options }, thread);
  afterTest(() => sink.close());
  const context = {
    pipeline: 'test',
    name: 'kafka-1',
    storeId,
    clock: systemClock,
    log: silentLog,
    problems: testProblems(),
    state: undefined,
    threads: thread ? 2 : 1,
  };
  return { sink, storeId, context, place: await sink.open(context) };
}

const delivery = (sequence, records = [{ n: sequence }]) => ({
  sequence,
  version: sequence,
  records: recordBatch(records),
});
const numbersIn = async (topic, isolation?) =>
  (await kcatView(topic, isolation)).map(({ value }) => JSON.parse(value).n);

/** A commit is acknowledged a moment before readers can see it. */
async function expectNumbers(topic, numbers) {
  await until(async () => (await numbersIn(topic)).length >= numbers.length);
  expect(await numbersIn(topic)).toEqual(numbers);
}

test.each([
  ['lz4', 30_000],
  ['gzip', 2000],
  ['none', 2000],
])('writes with %s, each key in order in the partition that librdkafka gives it', async (compression, count) => {
  const [topic, reference] = [await makeTopic(4), await makeTopic(4)];
  const records = Array.from({ length: count }, (_, n) => ({ key: { host: `é${n % 101}` }, n, text: 'x'.repeat(300) }));
  const { sink, place } = await open(topic, undefined, { compression });
  expect(place).toBe(0);
  expect(await sink.write([delivery(1, records.slice(0, 7)), delivery(3, records.slice(7, -500))])).toEqual([]);
  expect(await sink.write([delivery(4, records.slice(-500))])).toEqual([]);

  const lines = records.map((record) => `${JSON.stringify(record.key)}\t${JSON.stringify(record)}`);
  await produce(reference, lines, '-X', 'partitioner=murmur2', '-X', 'enable.idempotence=true');
  const plain = (messages) => messages.map(({ partition, key, value }) => `${partition} ${key} ${value}`);
  const expected = plain(await kcatView(reference));
  expect(expected).toHaveLength(count);
  expect(plain(await kcatView(topic))).toEqual(expected);
  expect(plain((await replay({ topics: topic })).messages())).toEqual(expected);
});

test.each([
  ['lz4', 'works'],
  ['gzip', 'works'],
  ['none', 'works'],
  ['lz4', 'dies'],
  ['lz4', 'is not allowed'],
])('a big write with %s has each record once and in order, if the thread %s', async (compression, fate) => {
  const topic = await makeTopic(3);
  let answers = 0;
  const thread = new EncodingThread(systemClock, () => {
    const started = new Thread('io/kafka/encoding/worker.js', {});
    started.worker.on('message', () => ++answers === 3 && fate === 'dies' && started.worker.terminate());
    return started;
  });
  const { sink, context } = await open(topic, undefined, { compression }, thread);
  if (fate === 'is not allowed') context.threads = 1;
  const records = Array.from({ length: 20_000 }, (_, n) => ({
    key: { host: `é${n % 101}` },
    n,
    text: 'x'.repeat(300),
  }));
  const deliveries = Array.from({ length: 20 }, (_, i) => {
    const part = records.slice(1000 * i, 1000 * (i + 1));
    return { ...delivery(i + 1, part), sealed: sealedBatch(part) };
  });
  expect(await sink.write(deliveries)).toEqual([]);
  expect(answers > 0).toBe(context.threads > 1);
  expect(context.problems.list().map(({ kind }) => kind)).toEqual(fate === 'dies' ? ['sink_thread_failed'] : []);

  await until(async () => (await kcatView(topic)).length >= records.length);
  const byKey = (lines) => lines.toSorted(([a], [b]) => (a < b ? -1 : Number(a > b))).map((line) => line.join(' '));
  expect(byKey((await kcatView(topic)).map(({ key, value }) => [key, value]))).toEqual(
    byKey(records.map((record) => [JSON.stringify(record.key), JSON.stringify(record)])),
  );
  await sink.write([delivery(21)]);
  expect(context.problems.list()).toEqual([]);
});

test("a batch does not wait for the request that adds the sink's group to the transaction", async () => {
  const [ADD_PARTITIONS, ADD_OFFSETS] = [24, 25];
  const network = await proxy();
  const { sink } = await open(await makeTopic(), undefined, { brokers: [network.address] });
  const requests = [];
  network.onRequest = (apiKey) => void requests.push(apiKey);
  await sink.write([delivery(1)]);
  expect(requests.filter((key) => key === ADD_PARTITIONS || key === ADD_OFFSETS)).toEqual([
    ADD_PARTITIONS,
    ADD_OFFSETS,
  ]);
});

test('makes a missing topic, commits back to back, and finds its own place again', async () => {
  const topic = topicName();
  const { sink, storeId } = await open(topic);
  const sequences = Array.from({ length: 30 }, (_, i) => i + 1);
  for (const sequence of sequences) await sink.write([delivery(sequence)]);
  await sink.close();
  expect((await open(topic, storeId)).place).toBe(30);
  expect((await open(topic)).place).toBe(0);
  await expectNumbers(topic, sequences);
  expect((await kcatView(topic))[0].key).toBeNull();
});

test.each([
  ['before', 'drop', 1],
  ['after', 'mute', 2],
])('a crash just %s the commit is heard leaves each record once', async (_, verdict, expected) => {
  const topic = await makeTopic();
  const network = await proxy();
  const crashed = await open(topic, undefined, { brokers: [network.address] });
  await crashed.sink.write([delivery(1)]);
  let ending = false;
  network.onRequest = (api) => (api === END_TXN && (ending = true) ? verdict : 'pass');
  const writing = crashed.sink.write([delivery(2)]).catch((error) => error);
  await until(async () => ending && (await numbersIn(topic)).length === expected);
  network.cut();
  expect((await writing).message).toContain('Cannot reach Kafka');

  const { sink, place } = await open(topic, crashed.storeId);
  expect(place).toBe(expected);
  await sink.write([delivery(2), delivery(3)].filter(({ sequence }) => sequence > place));
  await expectNumbers(topic, [1, 2, 3]);
});

test('an earlier sink of the same store can write nothing more', async () => {
  const topic = await makeTopic();
  const earlier = await open(topic);
  await earlier.sink.write([delivery(1)]);
  const later = await open(topic, earlier.storeId);
  await expect(earlier.sink.write([delivery(2, [{ n: 'stale' }])])).rejects.toThrow();
  await later.sink.write([delivery(2)]);
  await expectNumbers(topic, [1, 2]);
});

test('closing in the middle of a write ends it, and holds no reader back', async () => {
  const topic = await makeTopic();
  const network = await proxy();
  const { sink } = await open(topic, undefined, { brokers: [network.address] });
  network.onRequest = (api) => (api === TXN_OFFSET_COMMIT ? 'drop' : 'pass');
  const writing = sink.write([delivery(1)]).catch((error) => error);
  await until(async () => (await numbersIn(topic, 'read_uncommitted')).length === 1);
  await sink.close();
  expect((await writing).message).toContain('closed');
  await produce(topic, ['{"n":"after"}']);
  await expectNumbers(topic, ['after']);
});

test("refuses only a record that is over the topic's limit even when compressed", async () => {
  const topic = await makeTopic(1, { 'max.message.bytes': 5000 });
  const noise = (n, bytes) => ({ n, text: randomBytes(bytes).toString('base64') });
  const records = [noise(1, 2500), noise(2, 2500), noise(3, 6000), { n: 4, text: 'x'.repeat(50_000) }, noise(5, 10)];
  const { sink, storeId } = await open(topic);
  const refusal = { record: JSON.stringify(records[2]), reason: expect.stringMatching(/max.message.bytes.* 5000/) };
  expect(await sink.write([delivery(1, records)])).toEqual([refusal]);
  expect(await sink.write([delivery(2, [records[2]])])).toEqual([refusal]);
  await expectNumbers(topic, [1, 2, 4, 5]);
  expect((await open(topic, storeId)).place).toBe(2);
});

test('judges a record by its plain size where the broker stores it so', async () => {
  const topic = await makeTopic(1, { 'max.message.bytes': 5000, 'compression.type': 'uncompressed' });
  const { sink } = await open(topic);
  expect(await sink.write([delivery(1, [{ n: 1, text: 'x'.repeat(50_000) }, { n: 2 }])])).toHaveLength(1);
  await expectNumbers(topic, [2]);
});

test('refuses a record without a key where the topic is compacted', async () => {
  const topic = await makeTopic(1, { 'cleanup.policy': 'compact' });
  const { sink } = await open(topic);
  const refusals = await sink.write([delivery(1, [{ key: { a: 1 }, n: 1 }, { n: 2 }, { key: { a: 3 }, n: 3 }])]);
  expect(refusals).toEqual([{ record: '{"n":2}', reason: expect.stringContaining('compacted') }]);
  await expectNumbers(topic, [1, 3]);
});

test('a wrong password is an outage', async () => {
  const sasl = { mechanism: 'plain', username: USERNAME, password: 'hunter2' };
  await expect(open('any', undefined, { brokers: [KAFKA_TLS], ssl: { ca: KAFKA_CA }, sasl })).rejects.toMatchObject({
    name: 'AccessError',
  });
});
