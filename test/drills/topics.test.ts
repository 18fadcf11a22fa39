// What happens to topics in real use, and a stop under load.
import { admin, kcatView, until } from '../integration/kafka-rig';
import { unique } from '../integration/servers';
import { together } from './drill';
import { connectProducer, kafkaDrill, messagesOf } from './kafka-drill';

const numbersIn = (records) =>
  records
    .filter(({ rule }) => rule === 'every')
    .map(({ event }) => event.n)
    .sort((a, b) => a - b);
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

async function aborted() {
  const job = await kafkaDrill();
  const connect = () => connectProducer({ transactionalId: unique('drill') });
  const producers = [await connect(), await connect()];
  const kept = [];
  let run = job.start();
  for (let round = 0; round < 8; round++) {
    const open = [];
    for (const producer of producers) {
      const [transaction, events] = [await producer.transaction(), job.next(60)];
      await transaction.send({ topic: job.topic, messages: messagesOf(events, ({ n }) => n % 3) });
      open.push({ transaction, events });
    }
    if (round === 4) {
      await run.hasRead(kept.length);
      await run.end('SIGKILL');
      run = job.start();
    }
    // The rounds go through every pairing of commit and abort.
    for (const [i, { transaction, events }] of open.entries()) {
      const commits = (round >> i) & 1;
      await (commits ? transaction.commit() : transaction.abort());
      if (commits) kept.push(...events.map(({ n }) => n));
    }
  }
  await run.hasRead(kept.length / 2);
  await run.end('SIGTERM');
  expect(numbersIn(await job.check())).toEqual(kept);
}

async function compacted() {
  const settings = { 'cleanup.policy': 'compact', 'segment.ms': 50, 'min.cleanable.dirty.ratio': 0 };
  const job = await kafkaDrill({ partitions: 1, settings });
  const producer = await connectProducer();
  const send = (events) =>
    producer.send({
      topic: job.topic,
      messages: events.map((event) => ({
        key: String(event.n % 3 === 0 ? 'replaced' : event.n),
        value: JSON.stringify(event),
      })),
    });
  await send(job.next(600));
  await producer.send({ topic: job.topic, messages: [{ key: '1', value: null }] });
  // Only a closed segment is compacted, and it takes a write to close one.
  await until(async () => {
    await send(job.next(3).slice(1));
    return (await kcatView(job.topic)).filter(({ key }) => key === 'replaced' || key === '1').length === 1;
  });
  const left = (await kcatView(job.topic)).map(({ value }) => JSON.parse(value).n);
  const run = job.start();
  await run.hasRead(left.length);
  await run.end('SIGKILL');
  expect(run.warnings().filter(({ problem }) => problem === 'input_lost')).toEqual([]);
  expect(numbersIn(await job.check())).toEqual(left);
}

async function addedPartitions() {
  const job = await kafkaDrill({ partitions: 2 });
  const run = job.start();
  await job.send(400);
  await run.hasRead(400);
  await admin.createPartitions({ topicPartitions: [{ topic: job.topic, count: 4 }] });
  await until(async () => (await admin.fetchTopicOffsets(job.topic).catch(() => [])).length === 4);
  // An event for time that closed before its partition appeared is late in `run` alone, so these start on time.
  const producer = await connectProducer();
  const events = job.next(400).map((event) => ({ ...event, '@timestamp': Date.UTC(2024, 0, 1, 0, 0, event.n) }));
  await producer.send({ topic: job.topic, messages: messagesOf(events, ({ n }) => 2 + (n % 2)) });
  await run.hasRead(800);
  await run.end('SIGTERM');
  expect(numbersIn(await job.check())).toEqual(range(0, 800));
}

async function retention() {
  const job = await kafkaDrill({ partitions: 1 });
  await job.send(300);
  expect((await job.start('--until-end').ended).code).toBe(0);
  const read = await kcatView(job.topic);
  await job.send(500);
  // As retention does, this moves the partition's first offset.
  await admin.deleteTopicRecords({ topic: job.topic, partitions: [{ partition: 0, offset: '420' }] });
  const run = job.start();
  await run.hasRead(380);
  await run.end('SIGTERM');
  expect(run.warnings().filter(({ problem }) => problem === 'input_lost')).toMatchObject([
    { msg: expect.stringContaining('lost 120 records (offsets 300 to 419)') },
  ]);
  await job.finish();
  expect(numbersIn(job.written())).toEqual([...range(0, read.length), ...range(420, 800)]);
  await job.check(job.written());
}

async function terminated() {
  const job = await kafkaDrill();
  let read = 0;
  const stops = async () => {
    for (const signal of ['SIGTERM', 'SIGINT', 'SIGTERM']) {
      const run = job.start();
      await run.waitFor(() => run.commits().filter(({ rows }) => rows > 0).length >= 3);
      expect((await run.end(signal)).code).toBe(0);
      read += run.log().find(({ msg }) => msg === 'stopped').read;
      // What it read, it has also delivered.
      expect(numbersIn(job.written())).toHaveLength(read);
    }
  };
  await job.sendDuring(stops, { count: 5, everyMs: 40 });
  await job.check();
}

together({
  'two producers abort transactions, through a crash': aborted,
  'a compacted topic': compacted,
  'partitions are added while it runs': addedPartitions,
  'unread records are deleted, and it says how many': retention,
  'SIGTERM and SIGINT under load': terminated,
});
