// The measures of a cluster, on Kafka.
const assert = require('node:assert');
const { execFileSync, execSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { parse } = require('yaml');
const { alertDelays, attack, BROKERS, ddos, producerTo, withTopics } = require('./kafka-rig');
const { CLI, START, fresh, launch, picket, pipelineFile } = require('./measure');

const EVENTS = Number(process.env.EVENTS ?? 10_000_000);
const KEYS = 1_000_000;

const kcat = (...args) =>
  execFileSync('kcat', ['-b', BROKERS, '-q', ...args], { encoding: 'utf8', maxBuffer: 2 ** 30 });
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** The bytes of a topic's committed keys and values, before compression. */
const bytesIn = (topic) =>
  sum(
    kcat('-C', '-e', '-t', topic, '-f', '%K %S ')
      .split(' ')
      .map(Number)
      .filter((size) => size > 0),
  );

/** Runs so many processes to the end of the input, and checks that the rows count every event once. */
async function telemetry(pipeline, processes) {
  return withTopics(async ({ name, output }) => {
    const file = pipelineFile({ ...pipeline, name, sinks: { type: 'kafka', topic: output } });
    const all = await Promise.all(
      Array.from(
        { length: processes },
        () => launch([CLI, 'run', file, '--until-end', '--flush', '--state', fresh('state')]).ended,
      ),
    );
    const rows = kcat('-C', '-e', '-t', output).trim().split('\n');
    assert.equal(sum(rows.map((row) => JSON.parse(row).values.total_events)), EVENTS);
    return {
      cpu: sum(all.map(({ cpu }) => cpu)),
      seconds: Math.max(...all.map(({ seconds }) => seconds)),
      changelog: pipeline.cluster && bytesIn(`picket-${name}-changelog-16`),
    };
  });
}

module.exports = {
  /** The race's telemetry job. Its input is keyed by host, which the cluster does not rely on. */
  shared: () =>
    withTopics(async ({ input, source }) => {
      execSync(
        `node race/events.js telemetry ${EVENTS} | kcat -b ${BROKERS} -P -t ${input} -K '\t' -X enable.idempotence=true`,
        { cwd: __dirname },
      );
      const pipeline = { ...parse(fs.readFileSync(join(__dirname, 'race/telemetry.yaml'), 'utf8')), source };
      const alone = await telemetry(pipeline, 1);
      const two = await telemetry({ ...pipeline, cluster: {} }, 2);
      return {
        'CPU of two processes against one plain': two.cpu / alone.cpu,
        'events per CPU second, plain': EVENTS / alone.cpu,
        'events per CPU second, cluster': EVENTS / two.cpu,
        'time against one plain': two.seconds / alone.seconds,
        'changelog bytes per event': two.changelog / EVENTS,
      };
    }),

  async 'shared-latency'() {
    const delay = await alertDelays({ ...ddos, cluster: {} }, attack, (sent) => Math.floor(sent / 100));
    return { 'p50, ms': delay(50), 'p99, ms': delay(99) };
  },

  /** A process with an empty disk takes all 16 shards. Then a flush shows that every key is there. */
  restore: () =>
    withTopics(async ({ name, input, source }) => {
      const producer = await producerTo(input);
      for (let from = 0; from < KEYS; from += 10_000) {
        const event = (n) => ({
          key: null,
          value: JSON.stringify({ '@timestamp': START + (n >> 5), host: `host-${n}`, cpu: n % 100 }),
        });
        await producer.send(Array.from({ length: 10_000 }, (_, i) => event(from + i)));
      }
      await producer.close();
      const rules = {
        name: 'usage',
        by: 'host',
        window: { tumbling: '1h' },
        values: { n: 'count()', cpu: 'avg(cpu)' },
      };
      const pipeline = { name, source, rules, cluster: {}, sinks: [] };
      await picket('run', pipeline, KEYS, '--until-end', '--state', fresh('state'));
      const state = fresh('state');
      const { child, ended, logged } = launch([CLI, 'run', pipelineFile(pipeline), '--state', state]);
      const seconds = await logged('a shard is ready', 16);
      child.kill();
      await ended;
      const flushed = await picket('run', pipeline, 0, '--until-end', '--flush', '--state', state);
      assert.equal(flushed.rules.usage.metrics, KEYS);
      return {
        'seconds from its start until every shard runs': seconds,
        'changelog bytes per key': bytesIn(`picket-${name}-changelog-16`) / KEYS,
      };
    }),
};
