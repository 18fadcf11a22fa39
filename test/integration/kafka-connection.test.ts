import { readFileSync } from 'node:fs';
import { systemClock } from '../../src/base/clock';
import { silentLog } from '../../src/base/log';
import { KafkaClient } from '../../src/io/kafka/client';
import { openProducer } from '../../src/io/kafka/producer';
import { afterTest, kcatView, makeTopic, proxy, reader, replay, until } from './kafka-rig';
import { KAFKA, KAFKA_CA, KAFKA_TLS, PASSWORD, USERNAME } from './servers';

const secure = (mechanism, ssl = { ca: KAFKA_CA }, password = PASSWORD) => ({
  brokers: [KAFKA_TLS],
  ssl,
  sasl: { mechanism, username: USERNAME, password },
});

test.each([
  ['plain', 'a file', () => ({ ca: KAFKA_CA })],
  ['scram-sha-512', 'PEM text', () => ({ ca: readFileSync(KAFKA_CA, 'utf8') })],
  ['plain', 'anything', () => ({ verify: false })],
])('writes and reads over TLS with %s, trusting %s', async (mechanism, _, ssl) => {
  const topic = await makeTopic();
  const producer = await openProducer(secure(mechanism, ssl()), topic, silentLog);
  await Promise.all([producer.send([{ key: 'k', value: 'one' }]), producer.send([{ key: null, value: 'two' }])]);
  await producer.close();
  const run = await replay({ ...secure(mechanism, ssl()), topics: topic }, { mode: 'until-end' });
  expect(run.values()).toEqual(['one', 'two']);
  expect(run.messages()).toEqual(await kcatView(topic));
});

test.each([
  ['a wrong PLAIN password', secure('plain', undefined, 'hunter2'), /refused the login.*sasl.password/],
  ['a wrong SCRAM password', secure('scram-sha-512', undefined, 'hunter2'), /refused the login.*sasl.password/],
  ['a mechanism that is not offered', secure('scram-sha-256'), /does not offer SASL scram-sha-256/],
  ['SASL on a port without it', { ...secure('plain', false), brokers: [KAFKA] }, /does not offer SASL plain/],
  ['an untrusted certificate', secure('plain', true), /certificate.*not trusted.*ssl.ca/],
  ['a certificate for another name', secure('plain', { ca: KAFKA_CA, servername: 'other.test' }), /not trusted/],
  ['a key that is neither a file nor PEM', secure('plain', { key: 'hunter2' }), /Cannot read Kafka's ssl.key/],
])('%s stops the start with one line and no secret', async (_, connection, message) => {
  const run = reader({ ...connection, topics: 'any' });
  const error = await run.start().catch((thrown) => thrown);
  expect(error).toMatchObject({ name: 'FatalError', message: expect.stringMatching(message) });
  expect(error.message).not.toMatch(new RegExp(`hunter2|${PASSWORD}|\n`));
  expect(run.log.lines).toEqual([]);
});

test('tries the next broker when one is down', async () => {
  const network = await proxy();
  network.cut();
  const run = await replay({ brokers: [network.address, KAFKA], topics: await makeTopic(2) });
  expect([run.partitions.length, run.log.lines]).toEqual([2, []]);
});

test("sets none of kafkajs's polling timers", async () => {
  const cluster = new KafkaClient({ brokers: [KAFKA] }, systemClock);
  afterTest(() => cluster.close());
  await cluster.refresh([await makeTopic()]);
  const { requestQueue } = (await cluster.anyLink()).connection;
  expect([requestQueue.throttleCheckTimeoutId, requestQueue.requestTimeoutIntervalId]).toEqual([null, undefined]);
});

test('a stop does not wait for a broker that says nothing', async () => {
  const network = await proxy();
  network.onRequest = jest.fn(() => 'drop');
  const run = reader({ brokers: network.address, topics: 'any' });
  const starting = run.start();
  await until(() => network.onRequest.mock.calls.length > 0);
  await run.source.stop();
  await starting;
  expect([run.partitions, run.log.lines]).toEqual([[], []]);
});
