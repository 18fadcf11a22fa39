// Late events are judged among themselves: which rules can, what their alerts say, and what they leave alone.
import { at, NOW, Rig, T0 } from './harness';

const event = (seconds, fields = {}) => ({ '@timestamp': at(seconds), ip: 'a', ...fields });
const series = (count, from, fields = {}, step = 1) =>
  Array.from({ length: count }, (_, i) => event(from + i * step, fields));
/** Moves the partition's time, and matches no rule's key. */
const time = (seconds) => ({ '@timestamp': at(seconds) });
const brute = { name: 'brute', by: 'ip', window: { rolling: '5m' }, values: { n: 'count()' }, alert: 'n >= 3' };
const late = () => rig.lateAlerts.map((alert) => [(Date.parse(alert['@timestamp']) - T0) / 1000, alert.values.n]);

let rig;
afterEach(() => rig.kill());
async function start(rules, pipeline = {}) {
  rig = await new Rig({ rules, ...pipeline }).start();
  await rig.send([time(7200)]);
}

test.each([
  ['a rolling window', {}, [[2, 3]]],
  ['a tumbling window', { window: { tumbling: '1m' } }, [[60, 3]]],
  ['a sliding window', { window: { sliding: '2m', every: '1m' } }, [[60, 3]]],
  ['a session', { window: { session: '1m' } }, [[62, 3]]],
  ['running totals', { window: undefined, alert: { when: 'n >= 3', hold: '1h' } }, [[2, 3]]],
  ['a sequence', { window: undefined, sequence: { within: '1m', steps: [{ where: true, count: 3 }] } }, [[2, 3]]],
  ['a rule with only hold', { window: undefined, values: {}, alert: { hold: '1m' } }, [[0, undefined]]],
  ['a rule with dedupe', { dedupe: { within: '2s' } }, [[4, 3]]],
])('%s alerts at once, and once, across crashes', async (_, keys, expected) => {
  await start({ ...brute, ...keys });
  for (const each of series(6, 0)) await rig.send([each]).then(() => rig.restart());
  expect(late()).toEqual(expected);
  expect(rig.records.map(({ kind }) => kind)).toEqual(Array(6).fill('late'));
});

test('a join pairs late events in any order, and reports none as unmatched', async () => {
  const join = { left: "side == 'l'", right: "side == 'r'", within: '10s', keep: 'all' };
  await start({ name: 'pair', by: 'ip', join, values: { n: 'right.x - left.x' }, alert: {} });
  await rig.send([event(15, { side: 'r', x: 15 })]);
  await rig.send([4, 5, 16].map((x) => event(x, { side: 'l', x })));
  await rig.flush();
  expect(late()).toEqual([[15, 10]]);
});

test('an event out of order completes a later window, and one between two sessions joins them', async () => {
  await start([brute, { ...brute, name: 'session', window: { session: '100s' } }]);
  for (const seconds of [400, 200, 300]) await rig.send([event(seconds)]);
  expect(late()).toEqual([
    [400, 3],
    [500, 3],
  ]);
});

test('alerts are `hold` apart, are counted apart, and have no `prior`', async () => {
  await start([
    brute,
    { ...brute, name: 'fixed', window: { tumbling: '1h' }, values: { n: 'prior(count())' }, alert: 'count() > 1' },
  ]);
  await rig.send(series(72, 0, {}, 10));
  expect(late().sort()).toEqual([
    [20, 3],
    [320, 30],
    [3600, null],
    [620, 30],
  ]);
  expect(rig.engine.summary().rules.brute).toMatchObject({ alerts: 0, late_alerts: 3, late: 72, matched: 73 });
});

test('two senders with different clocks that share a key are each judged', async () => {
  await start(brute);
  for (let i = 0; i < 3; i++) await rig.send([event(i), event(3600 + i)]);
  expect(late()).toEqual([
    [2, 3],
    [3602, 3],
  ]);
});

test('an on-time alert less than `hold` away leaves the late one out', async () => {
  await start(brute);
  await rig.send([...series(3, 7200), ...series(3, 7000), ...series(3, 6000)]);
  expect(rig.of('alert')).toHaveLength(1);
  expect(late()).toEqual([[6002, 3]]);
});

test.each([
  ['alert.late is false', { alert: { when: 'n >= 3', late: false } }],
  ['the condition is an upper bound', { alert: 'n < 100' }],
  ['the condition is an equality', { alert: 'n == 3' }],
])('there is no late alert if %s', async (_, keys) => {
  await start({ ...brute, ...keys });
  await rig.send(series(5, 0));
  expect([late(), rig.of('late').length, rig.stored('s')]).toEqual([[], 5, []]);
});

test('late alerts go up a chain, as late alerts', async () => {
  const twice = { name: 'twice', from: 'brute', by: 'ip', window: { rolling: '1h' }, alert: 'count() >= 2' };
  await start([brute, twice, { name: 'page', from: 'twice', by: 'ip', alert: {}, emit: 'each' }]);
  await rig.send([...series(3, 0), ...series(3, 600)]);
  expect(rig.lateAlerts.map(({ rule }) => rule).sort()).toEqual(['brute', 'brute', 'page', 'twice']);
  expect(rig.records.filter(({ kind }) => kind !== 'late')).toEqual([]);
});

test('the state is freed once it has been quiet, but not by a jump of time in the middle of an attack', async () => {
  await start(brute);
  await rig.advance(3_600_000);
  await rig.send(series(2, 0));
  await rig.send([time(10_800)]);
  await rig.send([event(2)]);
  expect(late()).toEqual([[2, 3]]);
  await rig.send([time(10_800 + 1260)]);
  expect(rig.stored('sjlTU')).toEqual([]);
});

test('a sender that is a day fast is invalid, and is judged all the same', async () => {
  await start([brute, { name: 'each', where: 'bad', alert: {} }, { name: 'rows', by: 'ip' }]);
  const tomorrow = (NOW - T0) / 1000 + 86_400;
  for (const each of [...series(2, tomorrow), event(tomorrow + 2, { bad: true })]) await rig.send([each]);
  expect(rig.lateAlerts.map(({ rule }) => rule).sort()).toEqual(['brute', 'each']);
  expect(rig.records.map(({ kind }) => kind)).toEqual(['invalid', 'invalid', 'invalid']);
});

describe('an attack that the watermark cuts in two', () => {
  const goOn = async () => {
    for (let seconds = 7500; seconds < 8400; seconds += 100) await rig.send([time(seconds)]);
  };

  test('is found with the on-time events, whichever part comes first', async () => {
    await start(brute);
    await rig.send([event(7200), event(7201), event(7100, { ip: 'b' })]);
    await rig.send([time(7400), event(7202), event(7350, { ip: 'b' }), event(7351, { ip: 'b' })]);
    await rig.restart();
    await goOn();
    expect(rig.of('alert')).toEqual([]);
    expect(rig.lateAlerts.map(({ key, values }) => [key.ip, values.n]).sort()).toEqual([
      ['a', 3],
      ['b', 3],
    ]);
  });

  test('alerts once if the on-time events are enough by themselves', async () => {
    await start(brute);
    for (const seconds of [7200, 7100, 7201, 7202]) await rig.send([event(seconds)]);
    await goOn();
    expect([rig.of('alert').length, late()]).toEqual([1, []]);
  });
});
