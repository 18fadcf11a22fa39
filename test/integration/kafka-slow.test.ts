// Writing through a slow link and under a real quota: everything arrives, and arrives once.
import { randomBytes } from 'node:crypto';
import { systemClock } from '../../src/base/clock';
import { silentLog } from '../../src/base/log';
import { AtomicWriter } from '../../src/io/kafka/atomic-writer';
import { KafkaClient } from '../../src/io/kafka/client';
import { MessageList } from '../../src/io/kafka/message-list';
import { exchange, WireWriter } from '../../src/io/kafka/protocol/wire';
import { Transactions } from '../../src/io/kafka/transactions';
import { KafkaSink } from '../../src/sinks/kafka';
import { recordBatch } from '../io/kafka/batches';
import { testProblems } from '../support/problems';
import { clusterRig, expectRecords } from './cluster-rig';
import { afterTest, kcatView, makeTopic, proxy, until } from './kafka-rig';
import { KAFKA, unique } from './servers';

const END_TXN = 26;
const RATE = 200_000;
/** Of 1 KB each, and hard to compress. */
const recordsOf = (count, from = 0) =>
  Array.from({ length: count }, (_, i) => ({ key: { k: 1 }, n: from + i, text: randomBytes(720).toString('base64') }));
const delivery = (sequence, records) => ({ sequence, version: sequence, records: recordBatch(records) });

function connect(broker = KAFKA) {
  const client = new KafkaClient({ brokers: [broker] }, systemClock);
  afterTest(() => client.close());
  return client;
}

async function open(topic, broker, storeId = unique('store')) {
  const sink = new KafkaSink({ type: 'kafka', topic, brokers: [broker], compression: 'lz4' });
  afterTest(() => sink.close());
  const context = {
    pipeline: 'test',
    name: 'k',
    storeId,
    clock: systemClock,
    log: silentLog,
    problems: testProblems(),
  };
  return { sink, storeId, place: await sink.open(context) };
}

async function expectNumbers(topic, count) {
  const numbers = async () => (await kcatView(topic)).map(({ value }) => JSON.parse(value).n);
  await until(async () => (await numbers()).length >= count);
  expect(await numbers()).toEqual(Array.from({ length: count }, (_, n) => n));
}

/** A proxy that gives its clients an id of their own, which has a quota. The id is as long as `picket`. */
async function underQuota() {
  const id = randomBytes(3).toString('hex');
  const link = await connect().anyLink();
  const setQuota = async (removes) => {
    const rate = Buffer.alloc(8);
    rate.writeDoubleBE(RATE);
    const body = new WireWriter().int32(1).int32(1).string('client-id').string(id);
    body.int32(1).string('producer_byte_rate').raw(rate).int8(Number(removes)).int8(0);
    const api = { apiName: 'AlterClientQuotas', apiKey: 49, apiVersion: 0 };
    expect(await link.connection.send(exchange(api, body, (reply) => (reply.skip(8), reply.int16())))).toBe(0);
  };
  await setQuota(false);
  afterTest(() => setQuota(true));
  const network = await proxy();
  network.onRequest = (_, frame) => void frame.write(id, 14);
  return network;
}

function messagesOf(topic, records) {
  const list = new MessageList(topic, 0);
  for (const record of records) list.add(null, Buffer.from(JSON.stringify(record)));
  return [list];
}

test('an entry or a commit that takes longer than any time-out arrives once', async () => {
  const networks = { link: () => proxy({ bytesPerSecond: RATE }), quota: underQuota };
  const sinkWrite = async (topic, { address }) => {
    const { sink } = await open(topic, address);
    expect(await sink.write([delivery(1, recordsOf(16_000))])).toEqual([]);
    return 16_000;
  };
  const clusterCommit = async (topic, { address }) => {
    const writer = await AtomicWriter.open(connect(address), unique('writer'), [topic]);
    await writer.commit(messagesOf(topic, recordsOf(10_000)));
    await writer.commit(messagesOf(topic, recordsOf(1, 10_000)));
    return 10_001;
  };
  const trials = Object.entries(networks).flatMap(([name, network]) =>
    [sinkWrite, clusterCommit].map(async (write) => {
      const topic = await makeTopic();
      await expectNumbers(topic, await write(topic, await network()));
      return `${write.name} ${name}`;
    }),
  );
  const failures = (await Promise.allSettled(trials)).map(({ reason }) => reason?.message);
  expect(failures).toEqual([undefined, undefined, undefined, undefined]);
}, 240_000);

test('a cluster under a quota gives the records of a replay', async () => {
  const rules = [{ name: 'last', by: 'n', window: { tumbling: '1m' }, values: { text: 'last(text)' } }];
  const rig = await clusterRig({ shards: 2, rules, account: { brokers: (await underQuota()).address } });
  const texts = recordsOf(4000);
  const events = rig.next(texts.length).map((event, n) => ({ ...event, n, text: texts[n].text }));
  while (events.length > 0) await rig.put(events.splice(0, 500), () => 0);
  const member = rig.start('a', { flags: ['--until-end', '--flush'] });
  expect((await member.outcome())[0]).toBe(0);
  expect([member.said('again from its last commit'), member.said('Cannot reach')]).toEqual([[], []]);
  expectRecords(await rig.delivered(), await rig.replay());
}, 240_000);

/** Lets one transaction of a write through, and then cuts the network. */
async function interrupted(topic, deliveries) {
  const network = await proxy();
  const { sink, storeId } = await open(topic, network.address);
  let commits = 0;
  network.onRequest = (api) => (api === END_TXN && ++commits === 2 ? (network.cut(), 'drop') : 'pass');
  await expect(sink.write(deliveries)).rejects.toThrow('Cannot reach Kafka');
  return open(topic, KAFKA, storeId);
}

test('a write that is interrupted inside an entry goes on from there, and still gives its refusals', async () => {
  const topic = await makeTopic(1, { 'cleanup.policy': 'compact' });
  const deliveries = [delivery(1, [{ n: 'keyless' }, ...recordsOf(10)]), delivery(2, recordsOf(500, 10))];
  const { sink, place } = await interrupted(topic, deliveries);
  await until(async () => (await kcatView(topic)).length > 10);
  const refusals = await sink.write(deliveries.filter(({ sequence }) => sequence > place));
  expect(refusals).toMatchObject([{ record: '{"n":"keyless"}' }]);
  await expectNumbers(topic, 510);
});

test('skips nothing of an interrupted entry that now has other records', async () => {
  const topic = await makeTopic();
  const { sink } = await interrupted(topic, [delivery(1, recordsOf(500, 1000))]);
  await sink.write([delivery(1, recordsOf(100))]);
  await until(async () => (await kcatView(topic)).filter(({ value }) => JSON.parse(value).n < 100).length === 100);
});

test('a fenced producer cannot take its id back by changing its time-out', async () => {
  const id = unique('writer');
  const [earlier, later] = [new Transactions(connect(), id), new Transactions(connect(), id)];
  await earlier.takeOver();
  expect(await earlier.changeTimeout(2_000_000)).toBe(false);
  expect(earlier.timeout).toBeLessThanOrEqual(900_000);
  await later.takeOver();
  await expect(earlier.changeTimeout(100_000)).rejects.toMatchObject({ type: 'INVALID_PRODUCER_EPOCH' });
  expect(await later.changeTimeout(100_000)).toBe(true);
});
