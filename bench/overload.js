// Offers a pipeline on Kafka three times what it can take, for a minute, under each `overload`. PLOT=FILE draws the delays.
const assert = require('node:assert');
const fs = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { producerTo, withTopics } = require('./kafka-rig');
const { fresh, launch } = require('./measure');
const { plotDelays } = require('./plot');

const [BEFORE, BURST, AFTER] = [10, Number(process.env.BURST ?? 60), 15];
const CALM = 0.1;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** `offer` gets a function that sends so many events, on ten busy hosts. Each second, a quiet host has ten. */
function withLoad(settings, offer) {
  return withTopics(async ({ input, source }) => {
    const { child, ended, logged } = launch([
      join(__dirname, 'overload-service.js'),
      ...[source, settings, fresh('state')].map((each) => JSON.stringify(each)),
    ]);
    const [producer] = await Promise.all([producerTo(input), logged('started')]);
    const sent = { events: 0, quiet: 0, counts: new Map() };
    let [taken, quietAt] = [0, 0];
    child.stderr.on(
      'data',
      (text) => (taken = Number([...String(text).matchAll(/taken (\d+);/g)].at(-1)?.[1] ?? taken)),
    );
    const send = (count) => {
      const now = Date.now();
      const hosts = Array.from({ length: count }, (_, i) => `busy-${(sent.events + i) % 10}`);
      if (now - quietAt >= 1000) hosts.push(...Array(10).fill(`quiet-${((quietAt = now), sent.quiet++)}`));
      sent.events += hosts.length;
      const window = now - (now % 10_000);
      for (const host of hosts) sent.counts.set(`${host} ${window}`, (sent.counts.get(`${host} ${window}`) ?? 0) + 1);
      return producer.send(
        hosts.map((key) => ({ key, value: `{"@timestamp":${now},"host":"${key}","quiet":${key[0] === 'q'}}` })),
      );
    };
    const began = await offer(send, () => sent.events - taken);
    while (taken < sent.events) await sleep(100);
    await producer.close();
    child.kill();
    const seen = JSON.parse(fs.readFileSync((await ended).output, 'utf8'));
    assert.equal(seen.read + seen.shed, sent.events);
    return { ...seen, sent, began };
  });
}

async function steadily(send, rate, seconds) {
  const began = Date.now();
  for (let sent = 0, now = began; now - began < seconds * 1000; now = Date.now()) {
    const due = Math.floor(((now - began) * rate) / 1000) - sent;
    sent += due;
    await Promise.all([send(due), sleep(10)]);
  }
}

async function overload(more, modes) {
  const probe = await withLoad(more, (send) => steadily(send, 60_000, 3));
  const capacity = Math.max(...probe.seconds.map(({ events }) => events));
  const [figures, lines] = [{ 'capacity, events/s': capacity }, {}];
  for (const mode of (process.env.MODES ?? modes).split(',')) {
    const { seconds, rows, alerts, sent, began, read, shed, lastShedAt, p99 } = await withLoad(
      { ...more, flow: { overload: mode } },
      async (send, unread) => {
        const began = Date.now();
        await steadily(send, CALM * capacity, BEFORE);
        await steadily(send, 3 * capacity, BURST);
        while (unread() > capacity) await steadily(send, CALM * capacity, 1);
        await steadily(send, CALM * capacity, AFTER);
        return began;
      },
    );
    lines[mode] = seconds.map(({ at, delay, events }) => [Math.max(0, at - began / 1000), delay / events]);
    const memoryAt = (second) => seconds.find(({ at }) => at >= began / 1000 + second).mb;
    const errors = rows
      .filter(([host]) => host[0] === 'b')
      .map(([host, window, n]) => Math.abs(n / sent.counts.get(`${host} ${window}`) - 1));
    if (mode === 'backpressure') assert.deepEqual([shed, Math.max(...errors), alerts], [0, 0, sent.quiet]);
    const own = {
      'mean delay, ms': sum(seconds.map(({ delay }) => delay)) / read,
      'p99 delay, ms': p99,
      'share shed': shed / sent.events,
      'ms of shedding after the burst': shed && lastShedAt - began - (BEFORE + BURST) * 1000,
      "worst error of a busy key's count": Math.max(...errors),
      "share of quiet keys' alerts": alerts / sent.quiet,
      "memory at the burst's end, against a quarter in": memoryAt(BEFORE + BURST) / memoryAt(BEFORE + BURST / 4),
    };
    for (const [name, figure] of Object.entries(own)) figures[`${mode}: ${name}`] = figure;
  }
  if (process.env.PLOT) fs.writeFileSync(process.env.PLOT, plotDelays(lines, [BEFORE, BEFORE + BURST]));
  return figures;
}

module.exports = {
  overload: () => overload({}, 'backpressure,sample,drop'),
  'shared-overload': () => overload({ cluster: { shards: 4 } }, 'sample,drop'),
};
