// The measures that need Kafka: KAFKA_BROKERS, or one on 127.0.0.1:9092.
const assert = require('node:assert');
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const { createInterface } = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { Kafka } = require('kafkajs');
const { openProducer } = require('../dist/kafka/producer');
const { kafkaSourceSchema } = require('../dist/kafka/options');
const { silentLog } = require('../dist/log');
const { CLI, fresh, launch, pipelineFile } = require('./measure');

const BROKERS = process.env.KAFKA_BROKERS ?? '127.0.0.1:9092';
const RATE = 10_000;
const [WARM_UP_MS, MEASURED_MS] = [4000, 10_000];

/** Runs a pipeline from one new topic to another, for as long as `work` lasts. */
async function withService(pipeline, work) {
  const name = `bench-${Date.now()}`;
  const [input, output] = [`${name}-in`, `${name}-out`];
  const admin = new Kafka({ brokers: [BROKERS], logLevel: 0 }).admin();
  await admin.createTopics({
    topics: [input, output].map((topic) => ({ topic, numPartitions: 4 })),
    waitForLeaders: false,
  });
  const ends = {
    source: { type: 'kafka', brokers: BROKERS, topics: input },
    sinks: [{ type: 'kafka', topic: output, kinds: 'alert' }, ...(pipeline.sinks ?? [])],
  };
  const { child, logged, ended } = launch([
    CLI,
    'run',
    pipelineFile({ ...pipeline, ...ends, name }),
    '--state',
    fresh('state'),
  ]);
  try {
    await logged('started');
    return await work({ input, output, pid: child.pid });
  } finally {
    child.kill();
    await ended;
    await admin.deleteTopics({ topics: [input, output] }).finally(() => admin.disconnect());
  }
}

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
    const producer = await openProducer(
      kafkaSourceSchema.parse({ type: 'kafka', brokers: BROKERS, topics: input }),
      input,
      silentLog,
    );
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

const proc = (pid, file) => fs.readFileSync(`/proc/${pid}/${file}`, 'utf8');
const cpuTicks = (pid) =>
  proc(pid, 'stat')
    .split(') ')[1]
    .split(' ')
    .slice(11, 13)
    .reduce((sum, ticks) => sum + Number(ticks), 0);

module.exports = {
  async latency() {
    const figures = {};
    for (const trigger of ['50ms', '5ms']) {
      const delay = await alertDelays({ ...ddos, flow: { trigger } }, attack, (sent) => Math.floor(sent / 100));
      Object.assign(figures, {
        [`trigger ${trigger}: p50, ms`]: delay(50),
        [`trigger ${trigger}: p99, ms`]: delay(99),
      });
    }
    return figures;
  },

  /** The fraud example's rule and table. One transaction in a hundred is on a new card, and big enough to alert. */
  async fraud() {
    const { time, tables, fields, rules } = await require('../dist').loadPipeline(
      `${__dirname}/../examples/fraud/pipeline.yaml`,
    );
    const transaction = (n, timestamp) => {
      const [cardId, amount] = n % 100 === 99 ? [`stolen-${n}`, 6000] : [`card-${n % 50_000}`, 10];
      return {
        key: cardId,
        value: JSON.stringify({ timestamp, txId: `tx-${n}`, cardId, merchantId: `shop-${n % 7}`, amount }),
      };
    };
    const sinks = [{ type: 'file', path: fresh('scored'), kinds: 'event' }];
    const delay = await alertDelays({ time, tables, fields, rules, sinks }, transaction, (sent) =>
      Math.floor(sent / 100),
    );
    return { 'p50, ms': delay(50), 'p95, ms': delay(95) };
  },

  idle: () =>
    withService(ddos, async ({ pid }) => {
      await sleep(5000);
      const before = cpuTicks(pid);
      await sleep(10_000);
      return {
        '% of a core': (cpuTicks(pid) - before) / 10,
        MB: Number(/VmRSS:\s*(\d+)/.exec(proc(pid, 'status'))[1]) / 1000,
      };
    }),
};
