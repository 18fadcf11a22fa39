// A drill that reads a topic, and writes to a file, a topic and an index.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterTest, kafka, kcatView, makeTopic } from '../integration/kafka-rig';
import { ELASTICSEARCH, KAFKA, unique } from '../integration/servers';
import { drill, expectSame, FILE_SINK, KINDS, takeIndex } from './drill';
import { traffic } from './traffic';

export async function connectProducer(options = {}) {
  const producer = kafka.producer(options);
  await producer.connect();
  afterTest(() => producer.disconnect());
  return producer;
}

export const messagesOf = (events, partitionOf) =>
  events.map((event) => ({ key: event.user, value: JSON.stringify(event), partition: partitionOf(event) }));

export async function kafkaDrill({ brokers = KAFKA, partitions = 3, settings = {} } = {}) {
  const [topic, results, index] = [await makeTopic(partitions, settings), await makeTopic(2), unique('drill')];
  const job = drill({
    source: { type: 'kafka', brokers, topics: topic },
    sinks: [
      FILE_SINK,
      { type: 'kafka', topic: results, kinds: KINDS },
      { type: 'elasticsearch', url: ELASTICSEARCH, index, kinds: KINDS },
    ],
  });
  const producer = await connectProducer();
  const next = traffic();
  const self = {
    ...{ ...job, topic, next, sent: 0 },
    async send(count, partitionOf = ({ n }) => n % partitions) {
      await producer.send({ topic, messages: messagesOf(next(count), partitionOf) });
      self.sent += count;
    },
    /** Sends a few events at a time for as long as `work` takes. */
    async sendDuring(work, { count = 3, everyMs = 50, when = () => true } = {}) {
      let working = true;
      const sending = (async () => {
        for (; working; await sleep(everyMs)) if (when()) await self.send(count);
      })();
      await Promise.all([sending, work().finally(() => (working = false))]);
    },
    delivered: async () => (await kcatView(results)).map(({ value }) => JSON.parse(value)),
    /** Finishes the run, and holds every sink to what replay gives. */
    async check(expected = undefined) {
      await job.finish();
      expected ??= await job.replay();
      expectSame(job.written(), expected);
      expectSame(await self.delivered(), expected);
      expectSame(await takeIndex(index), expected);
      return expected;
    },
  };
  return self;
}
