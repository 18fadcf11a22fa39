// Watermarks, idleness, lateness and flushing, through the whole engine.
import { at, Rig } from './harness';

const event = (seconds, fields = {}) => ({ '@timestamp': at(seconds), ...fields });
const minutes = { name: 'minutes', window: { tumbling: '1m' }, values: { n: 'count()' } };
const counts = (rig) => rig.of('metric').map(({ values }) => values.n);
let rig;
const start = async (pipeline, partitions) =>
  (rig = await new Rig({ rules: minutes, ...pipeline }, partitions).start());
afterEach(() => rig.kill());

test('a flood of 12 minutes gives three alerts: at its 10th event, and 5 and 10 minutes on', async () => {
  await start({ rules: { name: 'flood', by: 'ip', window: { rolling: '5m' }, alert: 'count() >= 10' } });
  for (let second = 0; second < 720; second += 4) await rig.send([event(second, { ip: '192.0.2.7' })]);
  await rig.flush();
  expect(rig.records.map((alert) => alert['@timestamp'])).toEqual([at(36), at(336), at(636)]);
});

test('events 45 s late under a 30 s watermark are late records, and the advised watermark keeps them', async () => {
  const rules = { name: 'rolling', window: { rolling: '5m' }, emit: 'none' };
  const events = [0, 20, 40, 60, 15, 80, 35, 55].map((seconds) => event(seconds));
  rig = new Rig({ rules, time: { watermark: '30s' } });
  rig.put(events);
  const { warnings, disorder } = await rig.flush();
  expect(rig.records).toMatchObject([
    { kind: 'late', late_by: 15_000, event: event(15) },
    { kind: 'late', late_by: 15_000 },
  ]);
  expect(disorder).toEqual({ p50: 0, p99: 45_000, max: 45_000 });
  expect(warnings).toEqual([expect.stringContaining('`watermark: 45s` would have kept them')]);
  rig = new Rig({ rules, time: { watermark: '45s' } });
  rig.put(events);
  expect(await rig.flush()).toMatchObject({ warnings: [], rules: { rolling: { late: 0 } } });
});

test('the summary names one event far ahead of the rest, and a field that no event had', async () => {
  rig = new Rig({ rules: { ...minutes, where: "hots != 'x'" } });
  rig.put([0, 1, 300, 2, 3].map((seconds) => event(seconds, { host: 'a' })));
  expect((await rig.flush()).warnings).toEqual([
    expect.stringMatching(/one event made 2 others late: that in test \(partition 0, offset 2\)/),
    'rule minutes reads the field hots, which no event had; the nearest that exists is host',
  ]);
});

test.each([
  ['count > 10', 'the aggregate is written count()'],
  ['program == sshd', "events have @timestamp, host, program. If it is text, write 'sshd'"],
])('the summary says what was meant by %s', async (alert, advice) => {
  rig = new Rig({ rules: { name: 'first', alert } });
  rig.put([event(0, { host: 'a', program: 'sshd' })]);
  expect((await rig.flush()).warnings).toEqual([expect.stringContaining(`which no event had; ${advice}`)]);
});

test('the slowest partition holds windows open until it is idle, and its old events are then late', async () => {
  await start({ time: { watermark: '0s', idle: '1m' } }, 2);
  await rig.send([event(1)], 1);
  await rig.advance(30_000);
  await rig.send([event(2), event(61)], 0);
  await rig.advance(29_999);
  expect(counts(rig)).toEqual([]);
  await rig.advance(1);
  expect(counts(rig)).toEqual([2]);
  await rig.send([event(3)], 1);
  expect(rig.of('late')).toHaveLength(1);
  expect(rig.engine.summary().warnings).toEqual([expect.stringContaining('already closed')]);
});

test('when all are idle the watermark follows the clock, far enough to close what is open and no further', async () => {
  await start({ time: { watermark: '30s', idle: '10s' } });
  await rig.send([event(10)]);
  await rig.advance(79_999);
  expect(counts(rig)).toEqual([]);
  await rig.advance(1);
  expect(counts(rig)).toEqual([1]);
  const commits = rig.progress.length;
  await rig.advance(86_400_000);
  expect(rig.progress).toHaveLength(commits);
  await rig.send([event(59), event(60)]);
  expect(rig.of('late').map((late) => late['@timestamp'])).toEqual([at(59)]);
});

test('idleness also resolves alerts, and `idle: never` turns it off', async () => {
  const rules = { name: 'one', window: { rolling: '1m' }, alert: { fire: 'watermark', resolve: true } };
  for (const [idle, kinds] of [
    ['1m', ['alert', 'resolved']],
    ['never', []],
  ]) {
    await start({ rules, time: { idle } });
    await rig.send([event(0)]);
    await rig.advance(3_600_000);
    expect(rig.records.map(({ kind }) => kind)).toEqual(kinds);
    await rig.kill();
  }
});

test('time spent at the end carries over from one --until-end run to the next', async () => {
  rig = new Rig({ rules: minutes });
  rig.put([event(1)]);
  await rig.start({ mode: 'until-end' });
  expect(counts(rig)).toEqual([]);
  await rig.clock.advance(300_000, async () => {});
  await rig.start({ mode: 'until-end' });
  expect(counts(rig)).toEqual([1]);
});

test('after a flush, events for the closed windows are late, and later ones count', async () => {
  rig = new Rig({ rules: minutes });
  rig.put([event(1)]);
  await rig.flush();
  rig.put([event(2), event(60)]);
  await rig.flush();
  expect(rig.records.map(({ kind }) => kind)).toEqual(['metric', 'late', 'metric']);
});

test('commits are a trigger apart, unless the batch is full', async () => {
  await start({ flow: { trigger: '1s', max_batch: 3 } });
  await rig.advance(1000);
  const rows = () => rig.progress.map((progress) => progress.rows).filter(Boolean);
  await rig.send([event(1)]);
  await rig.send([event(2)]);
  await rig.advance(999);
  expect(rows()).toEqual([1]);
  await rig.advance(1);
  await rig.send([3, 4, 5, 6].map((seconds) => event(seconds)));
  expect(rows()).toEqual([1, 1, 3]);
});
