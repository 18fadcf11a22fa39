// What a slow disk and a viewer each cost a pipeline that is reading a backlog.
const assert = require('node:assert');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { run, simulated, total } = require('./measure');

const PORT = 9478;
const PAIRS = 7;
const time = { field: 'timestamp', watermark: '30s' };
const values = { n: 'count()', cpu: 'avg(cpu)', memory: 'max(memory)' };
const usage = { name: 'usage', by: 'host_id', window: { tumbling: '1m' }, values };
const hot = { name: 'hot', where: 'cpu > 70', by: 'host_id', window: { rolling: '1m' }, values, alert: 'n >= 15' };

async function measured(more, nodeFlags = '') {
  const input = simulated('telemetry', 8_000_000, { rate: 3000 });
  process.env.NODE_FLAGS = nodeFlags;
  const { seconds, cpu, output } = await run(
    { time, rules: [usage, hot], sinks: { type: 'stdout', rules: 'usage' }, ...more },
    input,
  );
  assert.equal(await total(output, 'n'), input.events);
  return { seconds, cpu };
}

/** Asks as the dashboard does, and scrapes the metrics as often. */
async function viewed() {
  let [answers, since, isOver] = [0, 0, false];
  const result = measured({ http: { port: PORT } }).finally(() => (isOver = true));
  for (; !isOver; await Promise.race([sleep(1000), result])) {
    const ask = (path) => fetch(`http://127.0.0.1:${PORT}/${path}`).then((response) => response.text());
    await Promise.all([ask(`api/state?since=${since}`), ask('metrics')]).then(
      ([state]) => ([since, answers] = [JSON.parse(state).now, answers + 1]),
      () => {},
    );
  }
  assert.ok(answers >= (await result).seconds - 3);
  return result;
}

module.exports = {
  'slow-disk': async () => ({
    'share of full speed':
      (await measured({})).seconds / (await measured({}, `-r ${join(__dirname, 'slow-disk.js')}`)).seconds,
  }),

  /** The cost is less than the machine's swings, so the two run side by side, several times, and their CPU is compared. */
  async monitoring() {
    const ratios = [];
    while (ratios.length < PAIRS) {
      const [plain, watched] = await Promise.all([measured({}), viewed()]);
      ratios.push(watched.cpu / plain.cpu);
    }
    ratios.sort((a, b) => a - b);
    return { 'CPU against a run with no `http`': ratios[PAIRS >> 1], least: ratios[0], most: ratios.at(-1) };
  },
};
