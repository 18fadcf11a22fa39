// What moves a partition's time, and which partitions a rule waits for.
import { testPipeline } from '../../../src/testing';
import { at, NOW, Rig, T0 } from './harness';

const event = (seconds, fields = {}) => ({ '@timestamp': at(seconds), ...fields });
const range = (count, from = 0) => Array.from({ length: count }, (_, i) => event(from + i));
const minutes = { name: 'minutes', window: { tumbling: '1m' }, values: { n: 'count()' } };
const rolling = { name: 'rolling', window: { rolling: '5m' }, emit: 'none' };

describe("a partition's time", () => {
  let rig;
  afterEach(() => rig.kill());
  const watermark = () => Date.parse(rig.progress.at(-1).watermark);

  test('is at most `max_ahead` past the clock, and the event still counts', async () => {
    rig = await new Rig({ source: { type: 'file', path: 'none' }, rules: minutes }).start();
    await rig.send([{ '@timestamp': NOW + 240_000 }, { '@timestamp': NOW }]);
    expect(watermark()).toBe(NOW + 5000 - 60_000);
    await rig.flush();
    expect(rig.records.map(({ values }) => values.n)).toEqual([1, 1]);
  });

  test.each([1, 300])('does not follow %i stray lines in a backlog, in batches of any size', async (strays) => {
    rig = new Rig({ rules: rolling, flow: { max_batch: 7 } });
    rig.put([...range(10), ...range(strays, 7200), ...range(400, 10)]);
    await rig.start();
    expect([rig.of('late'), watermark()]).toEqual([[], T0 + 349_000]);
  });

  test('follows a leap that the next events go on from, or that is at the end', async () => {
    rig = new Rig({ rules: rolling });
    rig.put([event(0), event(7300), event(7200), ...range(600, 7300), event(5), event(20_000)]);
    await rig.start();
    expect(rig.of('late').map((late) => late['@timestamp'])).toEqual([at(7200), at(5)]);
    expect(watermark()).toBe(T0 + 19_940_000);
  });

  test('follows the many, even if the first sender has a clock that has stopped', async () => {
    rig = new Rig({ rules: rolling });
    rig.put(range(2000, 7200).flatMap((each, i) => (i % 5 === 0 ? [event(0), each] : [each])));
    await rig.start();
    expect(rig.of('late').length).toBeGreaterThan(200);
  });

  test.each([
    ['invalid records', 'not an event'],
    ['events of a clock that has stopped', event(-7200)],
  ])('goes idle in spite of %s', async (_, line) => {
    rig = await new Rig({ rules: minutes }).start();
    await rig.send([event(0)]);
    for (let i = 0; i < 4; i++) await rig.advance(45_000).then(() => rig.send([line]));
    expect(rig.of('metric')).toHaveLength(1);
  });

  test('is not idle for the time that a following run was down', async () => {
    rig = await new Rig({ rules: { name: 'silent', absence: '2m' } }).start();
    await rig.send([event(0)]);
    await rig.kill();
    await rig.clock.advance(3_600_000, async () => {});
    await rig.start();
    await rig.advance(170_000);
    expect(rig.records).toEqual([]);
    await rig.advance(11_000);
    expect(rig.of('alert')).toHaveLength(1);
  });
});

describe('a rule', () => {
  let run;
  afterEach(() => run.stop());
  async function start(rules, trail = {}, time = {}) {
    const sources = { auth: { type: 'push', time: { watermark: '5s' } }, trail: { type: 'push', time: trail } };
    run = await testPipeline({ name: 'test', sources, time, rules }, { now: T0 });
  }
  /** Sends an event every 30 s to each source, which is behind the clock by the seconds given. */
  async function live(from, to, behind) {
    for (let seconds = from; seconds < to; seconds += 30) {
      for (const [source, lag] of Object.entries(behind)) await run.send(event(seconds - lag), source);
      await run.advance('30s');
    }
  }
  const count = (kind, rule?) =>
    run.records.filter((each) => each.kind === kind && (!rule || each.rule === rule)).length;

  test('reads and waits for only its own sources', async () => {
    await start(
      [
        { ...minutes, sources: 'auth' },
        { ...minutes, name: 'both' },
      ],
      { watermark: '20m' },
    );
    await live(0, 200, { auth: 0, trail: 300 });
    expect(run.records.map(({ rule, values }) => [rule, values.n])).toEqual(Array(2).fill(['minutes', 2]));
  });

  test('keeps the declared delay of an idle source', async () => {
    await start(minutes, { watermark: '20m' });
    await live(0, 1200, { auth: 0 });
    await run.send(event(30), 'trail');
    await live(1200, 1290, { auth: 0 });
    expect(run.records.map(({ values }) => values?.n)).toEqual([3]);
  });

  test("is not moved on by another source, or by the clock for another rule's timer", async () => {
    await start([
      { ...rolling, sources: 'trail' },
      { name: 'silent', sources: 'trail', absence: '2m' },
    ]);
    await run.send(event(0), 'trail');
    await live(0, 600, { auth: 0 });
    await run.send(event(10), 'trail');
    expect([count('alert'), count('late', 'silent'), count('late', 'rolling')]).toEqual([1, 1, 0]);
  });

  test.each([
    [{}, 9],
    [{ max_lag: '3h' }, 0],
    [{ idle: 'never' }, 0],
  ])('with %j closes %i windows beside a source that is 2 hours slow', async (time, closed) => {
    await start({ ...minutes, where: '$time >= ' + T0 }, { watermark: '5s' }, time);
    await live(0, 600, { auth: 0, trail: 7200 });
    expect(count('metric')).toBe(closed);
  });

  test('is not held up by an idle source of a rule that feeds it', async () => {
    const feeder = (name) => ({ name, sources: name, window: { rolling: '1m' } });
    await start([feeder('auth'), feeder('trail'), { ...minutes, from: ['auth', 'trail'] }]);
    await live(0, 300, { auth: 0 });
    expect([count('metric'), count('late')]).toEqual([3, 0]);
  });
});
