// Runs pipelines on Kafka: KAFKA_BROKERS, or one on 127.0.0.1:9092.
const assert = require('node:assert');
const { spawn } = require('node:child_process');
const { createInterface } = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { Kafka } = require('kafkajs');
const { openProducer } = require('../dist/io/kafka/producer');
const { kafkaSourceSchema } = require('../dist/io/kafka/options');
const { silentLog } = require('../dist/base/log');
const { CLI, fresh, launch, pipelineFile } = require('./measure');

const BROKERS = process.env.KAFKA_BROKERS ?? '127.0.0.1:9092';
const RATE = 10_000;
const [WARM_UP_MS, MEASURED_MS] = [4000, 10_000];

/** Makes topics with a new name, and deletes all that have it once `work` is done. */
async function withTopics(work) {
  const name = `bench-${Date.now()}`;
  const [input, output] = [`${name}-in`, `${name}-out`];
  const admin = new Kafka({ brokers: [BROKERS], logLevel: 0 }).admin();
  await admin.createTopics({
    topics: [input, output].map((topic) => ({ topic, numPartitions: 4 })),
    waitForLeaders: false,
  });
  try {
    return await work({ name, input, output, source: { type: 'kafka', brokers: BROKERS, topics: input } });
  } finally {
    const topics = (await admin.listTopics()).filter((topic) => topic.includes(name));
    await admin.deleteTopics({ topics }).finally(() => admin.disconnect());
  }
}

/** Runs a pipeline from one new topic to another, for as long as `work` lasts. A cluster has two processes. */
function withService(pipeline, work) {
  return withTopics(async ({ name, input, output, source }) => {
    const sinks = [{ type: 'kafka', topic: output, kinds: 'alert' }, ...(pipeline.sinks ?? [])];
    const file = pipelineFile({ ...pipeline, source, sinks, name });
    const all = Array.from({ length: pipeline.cluster ? 2 : 1 }, () =>
      launch([CLI, 'run', file, '--state', fresh('state')]),
    );
    try {
      await Promise.all(all.map(({ logged }) => logged(pipeline.cluster ? 'a shard is ready' : 'started')));
      if (pipeline.cluster) await sleep(3000);
      return await work({ input, output, pid: all[0].child.pid });
    } finally {
      for (const { child } of all) child.kill();
      await Promise.all(all.map(({ ended }) => ended));
    }
  });
}

const producerTo = (topic) =>
  openProducer(kafkaSourceSchema.parse({ type: 'kafka', brokers: BROKERS, topics: topic }), topic, silentLog);

/**
 * Sends events at a steady rate, and times each alert from its event's making to a reader of committed records.
 * `make` gives the nth event; `expected` how many alerts so many events give.
 */
function alertDelays(pipeline, make, expected) {
  return withService(pipeline, async ({ input, output }) => {
    const settings = ['isolation.level=read_committed', 'fetch.wait.max.ms=100'].flatMap((setting) => ['-X', setting]);
    const kcat = spawn('kcat', ['-b', BROKERS, '-C', '-q', '-u', '-t', output, '-o', 'beginning', ...settings]);
    const alerts = [];
    createInterface({ input: kcat.stdout }).on('line', (line) =>
      alerts.push([Date.now(), Date.parse(JSON.parse(line)['@timestamp'])]),
    );
    const producer = await producerTo(input);
    const began = Date.now();
    let sent = 0;
    for (let now = began; now - began < WARM_UP_MS + MEASURED_MS; now = Date.now()) {
      const due = Math.floor(((now - began) * RATE) / 1000) - sent;
      await Promise.all([producer.send(Array.from({ length: due }, () => make(sent++, now))), sleep(4)]);
    }
    for (let waits = 0; alerts.length < expected(sent) && waits < 100; waits++) await sleep(100);
    kcat.kill();
    await producer.close();
    assert.equal(alerts.length, expected(sent));
    const delays = alerts.filter(([, made]) => made >= began + WARM_UP_MS).map(([seen, made]) => seen - made);
    return (p) => delays.sort((a, b) => a - b)[Math.ceil((delays.length * p) / 100) - 1];
  });
}

/** A tenth of the events are attacks, and each address gets ten. */
function attack(n, timestamp) {
  const securityType = n % 10 === 9 ? 'DDOS' : 'NORMAL';
  const targetIp = `2001:db8::${(n % 10 === 9 ? Math.floor(n / 100) : n % 5000).toString(16)}`;
  return {
    key: targetIp,
    value: JSON.stringify({ timestamp, securityType, targetIp, sourceIp: `198.51.100.${n % 250}` }),
  };
}

const flood = {
  name: 'flood',
  where: "securityType == 'DDOS'",
  by: 'targetIp',
  window: { rolling: '5m' },
  alert: 'count() >= 10',
};
const ddos = { time: { field: 'timestamp', watermark: '30s' }, rules: flood };

module.exports = { BROKERS, alertDelays, attack, ddos, producerTo, withService, withTopics };
