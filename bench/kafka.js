// The measures of one process that need Kafka.
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { alertDelays, attack, ddos, withService } = require('./kafka-rig');
const { fresh } = require('./measure');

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
    const sinks = [{ type: 'parquet', path: fresh('lake'), kinds: 'event' }];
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
