// The measures that need no server. Each returns its figures, having checked the output.
const assert = require('node:assert');
const fs = require('node:fs');
const { join } = require('node:path');
const {
  CLI,
  START,
  digest,
  fresh,
  launch,
  linesOf,
  log,
  picket,
  pipelineFile,
  run,
  simulated,
  total,
} = require('./measure');

const time = { field: 'timestamp', watermark: '30s' };
const flood = {
  name: 'flood',
  where: "securityType == 'DDOS'",
  by: 'targetIp',
  window: { rolling: '5m' },
  values: { attempts: 'count()', sources: 'distinct(sourceIp)' },
  alert: { when: 'attempts >= 10', message: '{attempts} attempts on {targetIp} from {sources} sources' },
};
const attacks = (events) => simulated('ddos', events, { rate: 1000, keys: 5000 });
const usage = (window) => ({
  name: 'usage',
  by: 'host_id',
  window,
  values: { n: 'count()', cpu: 'avg(cpu)', memory: 'max(memory)' },
});
/** It evaluates every event, and alerts once for each key. */
const watchful = (rolling) => ({
  ...usage({ rolling }),
  alert: { when: 'n >= 5 and memory > 0 and cpu >= 0', hold: '30d' },
});

/** How many alerts the flood rule should give, worked out the plain way. The log is in order. */
let floods;
async function countFloods({ path }) {
  const targets = new Map();
  let alerts = 0;
  for await (const line of linesOf(path)) {
    if (!line.includes('DDOS')) continue;
    const { targetIp, timestamp } = JSON.parse(line);
    const [now, target] = [Date.parse(timestamp), targets.get(targetIp) ?? { times: [], alerted: -Infinity }];
    targets.set(targetIp, target).get(targetIp).times.push(now);
    if (target.times.at(-10) > now - 300_000 && now - target.alerted >= 300_000)
      [target.alerted, alerts] = [now, alerts + 1];
  }
  return alerts;
}

async function counted(rule, input, windows = 1) {
  const result = await run({ time, rules: rule }, input);
  assert.equal(await total(result.output, 'n'), input.events * windows);
  return result;
}

async function alerted(rule, input, keys) {
  const result = await run({ time, rules: rule }, input);
  assert.equal(result.rules.usage.alerts, keys);
  return result;
}

function* hosts(name) {
  for (let i = 0; ; i++)
    yield { value: JSON.stringify({ timestamp: START + i, host_id: name(i), cpu: i % 100, memory: 1 + (i % 77) }) };
}

/** Leaves this many keys with an open window in a state folder. */
async function storeKeys(keys) {
  const input = log('keys', keys, () => hosts((i) => `host-${i}`));
  const pipeline = { time, rules: usage({ tumbling: '1d' }), state: { dir: fresh('state') } };
  return { input, pipeline, ...(await run(pipeline, input, [])) };
}

module.exports = {
  async replay() {
    const input = attacks(5_000_000);
    const bare = await launch([join(__dirname, 'parse.js'), input.path]).ended;
    const replay = await picket('replay', { time, rules: flood }, input.events, input.path);
    assert.equal(Number(fs.readFileSync(bare.output)), input.events);
    assert.equal(replay.rules.flood.alerts, (floods ??= await countFloods(input)));
    return { 'speed against JSON.parse': bare.seconds / replay.seconds, 'events/s': input.events / replay.seconds };
  },

  async workers() {
    const input = attacks(14_500_000);
    const one = await picket('replay', { time, rules: flood }, input.events, input.path);
    const two = await picket('replay', { time, rules: flood }, input.events, input.path, '--workers', '2');
    assert.equal(await digest(two.output), await digest(one.output));
    return { 'speed of 2 against 1': one.seconds / two.seconds, GB: fs.statSync(input.path).size / 1e9 };
  },

  async skew() {
    const even = log('even', 1_500_000, () => hosts((i) => `host-${i % 1000}`));
    const hot = log('hot', 1_500_000, () => hosts((i) => (i % 2 ? 'host-hot' : `host-${(i / 2) % 999}`)));
    const fixed = async (input) => (await counted(usage({ tumbling: '1m' }), input)).seconds;
    const rolling = async (input) => (await alerted(watchful('1m'), input, 1000)).seconds;
    return {
      'tumbling, time against even keys': (await fixed(hot)) / (await fixed(even)),
      rolling: (await rolling(hot)) / (await rolling(even)),
    };
  },

  async windows() {
    const input = simulated('telemetry', 3_000_000, { rate: 100, keys: 10 });
    const rolling = async (length) => (await alerted(watchful(length), input, 10)).seconds;
    const sliding = async (length) =>
      (await counted(usage({ sliding: `${length}s`, every: '1s' }), input, length)).seconds;
    return {
      'rolling, time of 1000 s against 10 s': (await rolling('1000s')) / (await rolling('10s')),
      sliding: (await sliding(1000)) / (await sliding(10)),
    };
  },

  async scale() {
    const rule = usage({ tumbling: '1m' });
    const small = await counted(rule, simulated('telemetry', 1_500_000, { rate: 3000 }));
    const large = await counted(rule, simulated('telemetry', 15_000_000, { rate: 3000 }));
    return { 'time of ten times the events': large.seconds / small.seconds, memory: large.mb / small.mb, MB: large.mb };
  },

  async many() {
    const [files, lines] = [10_000, 10];
    const [folder, whole] = [fresh('many'), fresh('whole')];
    fs.mkdirSync(folder);
    for (let file = 0; file < files; file++) {
      const event = (_, i) => `{"timestamp":${START + (file * lines + i) * 1000},"host_id":"host-${file % 50}"}\n`;
      const text = Array.from({ length: lines }, event).join('');
      fs.writeFileSync(join(folder, `${file}.log`), text);
      fs.appendFileSync(whole, text);
    }
    const events = files * lines;
    const pipeline = { time, rules: { ...usage({ tumbling: '1m' }), values: { n: 'count()' } } };
    const figures = {};
    for (const [name, measure] of Object.entries({
      replay: (path) => picket('replay', pipeline, events, path),
      run: (path) => run(pipeline, { path, events }),
    })) {
      const [one, all] = [await measure(whole), await measure(folder)];
      assert.equal(await digest(all.output), await digest(one.output));
      figures[`${name}, time of 10,000 files against the same lines in one`] = all.seconds / one.seconds;
      figures[`${name}, ms per file`] = ((all.seconds - one.seconds) * 1000) / files;
      figures[`${name}, CPU ms per file`] = ((all.cpu - one.cpu) * 1000) / files;
    }
    return figures;
  },

  async keys() {
    const { input, pipeline, mb, seconds } = await storeKeys(2_000_000);
    const closing = await run(pipeline, { ...input, events: 0 });
    assert.equal(await total(closing.output, 'n'), input.events);
    return { 'MB with 2 million live keys': mb, seconds, 'MB to close them all at once': closing.mb };
  },

  async startup() {
    const { input, pipeline } = await storeKeys(1_000_000);
    const more = fresh('more');
    fs.writeFileSync(more, `${JSON.stringify({ timestamp: START + input.events, host_id: 'host-7' })}\n`);
    const file = pipelineFile({ ...pipeline, source: { type: 'file', path: [input.path, more] } });
    const validate = await launch([CLI, 'validate', join(__dirname, '../examples/ddos/pipeline.yaml')]).ended;
    const { child, logged, ended } = launch([CLI, 'run', file], { PICKET_LOG: 'debug' });
    const restart = await logged('"keys":1000000');
    child.kill();
    await ended;
    return { 'validate, s': validate.seconds, 'restart with 1 million keys to the first commit, s': restart };
  },
};
