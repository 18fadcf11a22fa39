import { Arrivals } from '../../src/actors/reader/arrivals';
import { flowSchema } from '../../src/config/flow-schema';
import { FlowProblems } from '../../src/runtime/status/flow-problems';
import { at, NOW, Rig, T0 } from './engine/harness';

const rules = { name: 'counts', window: { tumbling: '1m' }, values: { n: 'count()' } };
const event = (seconds) => ({ '@timestamp': at(seconds) });
const warnings = (rig) => rig.log.lines.map(({ message }) => message);

test('progress tells of each partition', async () => {
  const rig = await new Rig({ rules }, 2).start();
  await rig.send([event(0), event(100), event(200)]);
  const arrival = { p50: NOW - T0 - 100_000, p99: NOW - T0, max: NOW - T0 };
  expect(rig.progress.at(-1)).toMatchObject({
    rows: 3,
    lag: 0,
    watermark: null,
    partitions: [
      { source: 'test', partition: 0, status: 'end', watermark: at(140), arrival },
      { partition: 1, watermark: null, arrival: null },
    ],
  });
});

test('arrival times are thinned evenly, and the greatest is exact', () => {
  const arrivals = new Arrivals();
  for (let i = 0; i < 100_000; i++) arrivals.add(i === 777 ? 1e6 : i);
  arrivals.endBatch();
  expect(Object.values(arrivals.latest).map((ms) => Math.round(ms / 1000))).toEqual([50, 99, 1000]);
});

test('late events bring a warning with the watermark that would keep them, once a minute', async () => {
  const rig = await new Rig({ rules }).start();
  await rig.send([event(300), event(10)]);
  await rig.advance(5000);
  await rig.send([event(10)]);
  expect(warnings(rig)).toEqual([expect.stringContaining('`watermark: 4m50s` would have kept')]);
  await rig.advance(58_000);
  await rig.send([event(10)]);
  expect(warnings(rig)).toHaveLength(2);
});

test.each([
  ['has a slow clock', (second) => [event(second - 600)], 'It is 10m behind the furthest'],
  ['keeps up', (second) => [event(second - 5)], undefined],
  ['is idle', () => [], undefined],
])('a partition that %s', async (_, eventsAt, advice) => {
  const rig = await new Rig({ rules }, 2).start();
  for (let second = 0; second < 120; second += 10) {
    rig.put(eventsAt(second), 1);
    await rig.send([event(second)]);
    await rig.advance(10_000);
  }
  expect(warnings(rig)).toEqual(advice ? [expect.stringMatching(`^test/1 holds the watermark back.*${advice}`)] : []);
});

test.each([
  ['keep rising', (second) => 40 * 1.03 ** second, ['batches_slowing']],
  ['step up once', (second) => (second < 30 ? 100 : 900), []],
  ['rise, but stay under the trigger', (second) => 1.03 ** second, []],
])('batch times that %s', (_, msAt, kinds) => {
  const flow = new FlowProblems(flowSchema.parse({}));
  for (let second = 0; second <= 70; second++) flow.recordBatch(msAt(second), second * 1000);
  expect(flow.list({ partitions: [] }, 70_000).map(({ kind }) => kind)).toEqual(kinds);
});
