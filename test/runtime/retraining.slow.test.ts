import { replay } from '../../src';
import { picket } from '../support/command';
import { fleet, minuteOf, time, usage } from '../support/fleet';
import { ndjson, parseLines, scratch } from '../support/scratch';
import { Rig } from './engine/harness';

const byId = (records) => records.toSorted((a, b) => (a.id < b.id ? -1 : 1));
async function replayed(pipeline, path, options = {}) {
  const records = [];
  for await (const record of replay({ name: 'test', time, ...pipeline }, path, options)) records.push(record);
  return byId(records);
}
const shiftFrom = (start) => (event, minute) => (event.memory += minute >= start ? 100 : 0);
const retrain = { every: '30m', on: '1h' };

test('models change at boundaries, whatever the batches, threads and crashes', async () => {
  // There is a gap of ten days in it.
  const events = [
    ...fleet({ hosts: 12, minutes: 70 }),
    ...fleet({ hosts: 12, minutes: 45, from: 14_400, change: shiftFrom(0) }),
  ];
  const perEvent = {
    name: 'each',
    where: "host_id == 'host-1'",
    anomaly: { features: ['cpu', 'memory'], retrain, trees: 8 },
    alert: { when: 'outlier', fire: 'watermark', evidence: 0 },
  };
  const pipeline = { name: 'test', time, rules: [usage({ retrain, trees: 8 }), perEvent] };
  const path = scratch({ 'p.json': JSON.stringify(pipeline), events: ndjson(events) });
  const expected = await replayed(pipeline, path('events'));
  const rows = expected.filter(({ kind }) => kind === 'metric');
  expect(rows.filter((row) => (row.values.score === null) !== minuteOf(row) < 30)).toEqual([]);
  expect(expected.filter(({ rule }) => rule === 'each').length).toBeGreaterThan(100);

  expect(await replayed(pipeline, path('events'), { batch: 97 })).toEqual(expected);
  expect(byId(parseLines((await picket(['replay', path('p.json'), path('events'), '--workers', '2'])).stdout))).toEqual(
    expected,
  );

  const run = async (size) => {
    const rig = await new Rig({ ...pipeline, time: { ...time, max_future: '30d' } }).start();
    for (let at = 0; at < events.length; at += size) {
      await rig.send(events.slice(at, at + size));
      await rig.restart();
    }
    await rig.flush();
    return byId(rig.records);
  };
  const crashed = await run(331);
  expect(crashed).toEqual(await run(events.length));
  expect(crashed.filter(({ rule }) => rule === 'usage')).toEqual(expected.filter(({ rule }) => rule === 'usage'));
});

test('after a lasting shift, drift brings a new model and the false alerts end', async () => {
  const path = scratch({ events: ndjson(fleet({ minutes: 230, change: shiftFrom(150) })) });
  const ratesWith = async (drift) => {
    const rows = await replayed({ rules: usage({ retrain: { every: '2h', drift } }) }, path('events'), {
      only: ['metric'],
    });
    const rate = (from, to) => {
      const own = rows.filter((row) => minuteOf(row) >= from && minuteOf(row) < to);
      return own.filter(({ values }) => values.outlier).length / own.length;
    };
    return { before: rate(120, 150), atFirst: rate(150, 154), later: rate(170, 230) };
  };
  const [watched, blind] = [await ratesWith(0.25), await ratesWith(1)];
  expect(watched.before).toBeLessThan(0.025);
  expect(watched.atFirst).toBeGreaterThan(0.8);
  expect(watched.later).toBeLessThan(0.025);
  expect(blind.later).toBeGreaterThan(0.8);
});

test('`anomaly` can be added with the state kept, but new features for a sample need a reset', async () => {
  const scoring = usage({ retrain });
  const rig = await new Rig({ time, rules: { ...scoring, anomaly: undefined, alert: undefined } }).start();
  await rig.send(fleet({ minutes: 0.5 }));
  rig.pipeline.rules = scoring;
  await rig.restart();
  await rig.send(fleet({ minutes: 1, from: 1 }));
  expect(rig.of('metric')[0].values).toMatchObject({ score: null, outlier: null });
  rig.pipeline.rules = usage({ retrain, features: ['cpu'] });
  await expect(rig.restart()).rejects.toThrow(/rule 'usage' does not fit it any more: anomaly was .*--reset usage/);
  rig.pipeline.rules = { name: 'other' };
  await rig.restart();
  expect(rig.stored('m')).toEqual([]);
});
