// Each kind of rule against a rolling count, on one busy key, and once its keys have gone quiet.
const assert = require('node:assert');
const fs = require('node:fs');
const { CLI, START, fresh, launch, log, pipelineFile, run } = require('./measure');

const time = { field: 't', watermark: '5s' };
const counted = { values: { n: 'count()' }, alert: { when: 'n >= 3', hold: '30d' } };
const rolling = { window: { rolling: '1m' }, ...counted };

/** Each takes every event, and alerts once for each key, so that the output is small and known. */
const KINDS = {
  rolling: [rolling],
  session: [{ window: { session: '1m' }, ...counted }],
  totals: [{ forget: '1h', ...counted }],
  sequence: [
    { sequence: { within: '1m', steps: [{ where: 'x < 2', count: 2 }, { where: 'x == 2' }] }, alert: { hold: '30d' } },
  ],
  absence: [{ absence: '1m' }],
  join: [{ join: { left: 'x == 0', right: 'x > 0', within: '5ms' }, alert: { hold: '30d' } }],
  dedupe: [{ dedupe: { by: 'id', within: '1m' }, ...rolling }],
  prior: [{ window: { tumbling: '1m' }, alert: { when: 'prior(count()) > 0', hold: '30d' } }],
  chain: [
    { ...rolling, name: 'first', alert: { when: 'n >= 3', hold: '10s' } },
    { ...rolling, from: 'first' },
  ],
};

/** Three events to a key at a time, a millisecond apart; then one with no key, long after, which closes everything. */
const traffic = (events, keys) =>
  log(`kinds-${keys}`, events + 1, function* () {
    for (let id = 0; id < events; id++)
      yield { value: JSON.stringify({ t: START + id, k: `key-${Math.floor(id / 3) % keys}`, x: id % 3, id }) };
    yield { value: JSON.stringify({ t: START + 90 * 86_400_000 }) };
  });

async function secondsOf(kind, events, keys) {
  const pipeline = {
    time,
    rules: KINDS[kind].map((rule) => ({ name: 'rule', by: 'k', ...rule })),
    state: { dir: fresh('state') },
  };
  const { seconds, rules } = await run(pipeline, traffic(events, keys), []);
  const { output } = await launch([CLI, 'inspect', pipelineFile(pipeline)]).ended;
  assert.equal(rules.rule.alerts, keys);
  for (const { keys, latches } of JSON.parse(fs.readFileSync(output, 'utf8')).rules)
    assert.deepEqual([keys, latches], [0, 0]);
  return seconds;
}

async function forEachKind(figure) {
  const figures = {};
  for (const kind of Object.keys(KINDS)) figures[kind] = await figure(kind);
  return figures;
}

module.exports = {
  async kinds() {
    const yardstick = await secondsOf('rolling', 600_000, 1000);
    return forEachKind(async (kind) => (kind === 'rolling' ? 1 : yardstick / (await secondsOf(kind, 600_000, 1000))));
  },

  onekey: () =>
    forEachKind(async (kind) => (await secondsOf(kind, 1_200_000, 1)) / (await secondsOf(kind, 120_000, 1))),
};
