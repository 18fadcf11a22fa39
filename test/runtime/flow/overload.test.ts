// Overload on a simulated clock, where each event that is decoded takes a tenth of a millisecond.
import { seeded } from '../../drills/traffic';
import { NOW, Rig } from '../engine/harness';

const CAPACITY = 10;
const counts = {
  name: 'counts',
  by: 'host',
  window: { tumbling: '1d' },
  values: { n: 'count()', bytes: 'sum(bytes)', mean: 'avg(bytes)' },
};
const rolling = {
  ...counts,
  name: 'rolling',
  window: { rolling: '1h' },
  alert: { when: 'n >= 10', evidence: 0 },
  where: "host == 'quiet'",
};

beforeEach(() => jest.spyOn(Math, 'random').mockImplementation(seeded(7)));
afterEach(() => jest.restoreAllMocks());

function loaded(overload, more = {}) {
  const delays = [];
  const load = { rate: 0, sent: 0, until: NOW, owed: 0, endsAt: Infinity };
  const eventOf = (time) => {
    const host = load.sent++ % 5000 === 0 ? 'quiet' : `busy-${load.sent % 3}`;
    return `{"@timestamp":${time},"host":"${host}","bytes":20}`;
  };
  /** Adds what has come by now. */
  const arrive = () => {
    for (; load.until < Math.min(Math.floor(rig.clock.now()), load.endsAt); load.until++)
      for (let i = 0; i < load.rate; i++) rig.inputs[0].push(eventOf(load.until));
  };
  const work = (time) => {
    delays.push(rig.clock.now() - time);
    rig.clock.time += 1 / CAPACITY;
    return (arrive(), 1);
  };
  const rig = new Rig({
    functions: { work },
    fields: { cost: 'work($time)' },
    rules: [counts, rolling],
    flow: { overload, trigger: '50ms' },
    ...more,
  });
  rig.inputs[0].keyOf = (text) => /busy-\d|quiet/.exec(text)[0];
  /** `rate` is in events a millisecond. */
  async function offer(rate, ms) {
    Object.assign(load, { rate, until: Math.floor(rig.clock.now()), endsAt: rig.clock.now() + ms });
    while (rig.clock.now() < load.endsAt) {
      rig.clock.time += 10;
      arrive();
      rig.host.wake();
      await rig.settle();
    }
  }
  const shed = () => rig.engine.counters.shed;
  return { rig, load, delays, offer, shed, eventOf, longest: () => delays.reduce((a, b) => Math.max(a, b)) };
}

const rows = (rig) => Object.fromEntries(rig.of('metric').map((row) => [row.key.host, row]));
const totalOf = (rig) => rig.of('metric').reduce((sum, { values }) => sum + values.n, 0);

test('backpressure loses nothing, and falls behind', async () => {
  const { rig, load, offer, shed, longest } = loaded('backpressure');
  await rig.start();
  await offer(3 * CAPACITY, 2000);
  expect([shed(), longest() > 3500]).toEqual([0, true]);
  expect(Math.max(...rig.progress.map(({ delay }) => delay))).toBeGreaterThan(3500);
  expect(rig.progress.at(-2).rates.estimate / 1000).toBeCloseTo(CAPACITY, 0);
  await rig.flush();
  expect(totalOf(rig)).toBe(load.sent);
  expect(rig.records.filter((record) => 'sampled' in record)).toEqual([]);
});

test.each(['sample', 'drop'])(
  '%s sheds only in a burst, bounds the delay, and counts what it sheds',
  async (overload) => {
    const { rig, load, offer, shed, longest } = loaded(overload);
    await rig.start();
    await offer(0.8 * CAPACITY, 1000);
    expect(shed()).toBe(0);
    await offer(3 * CAPACITY, 3000);
    expect(shed()).toBeGreaterThan(50_000);
    await offer(0.5 * CAPACITY, 500);
    const afterBurst = shed();
    await offer(0.5 * CAPACITY, 1000);
    await rig.advance(100);
    expect([shed(), shed() + rig.engine.counters.read]).toEqual([afterBurst, load.sent]);
    expect(rig.progress.at(-1).totals.shed).toBe(afterBurst);
    expect(longest()).toBeLessThan(500);
    expect(rig.log.lines.map(({ message }) => message)).toEqual([expect.stringMatching(/^overloaded/)]);
  },
);

test('sampling scales counts and sums, says so, spares a quiet key, and lasts through a restart', async () => {
  const { rig, load, offer } = loaded('sample');
  await rig.start();
  await offer(3 * CAPACITY, 4000);
  await rig.advance(100);
  await rig.flush();
  const { quiet, ...busy } = rows(rig);
  expect(quiet.values.n).toBe(Math.ceil(load.sent / 5000));
  expect(quiet).not.toHaveProperty('sampled');
  expect(rig.of('alert')).toMatchObject([{ key: { host: 'quiet' }, values: { n: 10 } }]);
  expect(Object.keys(busy)).toHaveLength(3);
  for (const { values, sampled } of Object.values(busy)) {
    expect(Math.abs((3 * values.n) / load.sent - 1)).toBeLessThan(0.05);
    expect(values).toMatchObject({ bytes: 20 * values.n, mean: 20 });
    expect(sampled).toBeCloseTo(0.35, 1);
  }
});

test('without keys, rolling windows and totals are scaled too', async () => {
  const { values } = counts;
  const rules = [
    { name: 'total', values, emit: 'final' },
    { name: 'rolling', window: { rolling: '1h' }, values, alert: 'n >= 50000' },
  ];
  const { rig, load, offer } = loaded('sample', { rules });
  delete rig.inputs[0].keyOf;
  await rig.start();
  await offer(3 * CAPACITY, 2500);
  await rig.advance(100);
  await rig.flush();
  expect(Math.abs(totalOf(rig) / load.sent - 1)).toBeLessThan(0.05);
  const [alert] = rig.of('alert');
  expect(Math.abs((Date.parse(alert['@timestamp']) - NOW) * 3 * CAPACITY - 50_000)).toBeLessThan(2500);
  expect(alert.sampled).toBeLessThan(0.6);
});

test('a change of `overload` keeps the state', async () => {
  const { rig, eventOf } = loaded('backpressure');
  for (const overload of ['backpressure', 'sample', 'drop', 'sample']) {
    rig.pipeline.flow.overload = overload;
    await rig.restart();
    await rig.send([1, 2, 3].map(() => eventOf(NOW)));
    await rig.advance(100);
  }
  await rig.flush();
  expect(totalOf(rig)).toBe(12);
});

test('a backlog from before the start is spared, with what comes while it is read', async () => {
  const { rig, load, offer, shed, eventOf, longest } = loaded('drop');
  rig.put(Array.from({ length: 30_000 }, () => eventOf(NOW)));
  load.rate = 0.5 * CAPACITY;
  await rig.start();
  expect([shed(), longest() > 2000]).toEqual([0, true]);
  await offer(0.1 * CAPACITY, 200);
  await offer(3 * CAPACITY, 1000);
  expect(shed()).toBeGreaterThan(0);
});

test('a backlog that built up while a sink paused the source is spared', async () => {
  const { rig, load, offer, shed, longest } = loaded('drop', {
    state: { max_outbox: 1000 },
    rules: { name: 'some', where: "host == 'quiet' or $offset < 50" },
  });
  let down = true;
  const sink = {
    open: async () => {},
    close: async () => {},
    write: async () => (down ? Promise.reject(new Error('down')) : []),
  };
  rig.sinkFactories = [{ name: 'flaky', wants: () => true, create: async () => sink }];
  await rig.start();
  await offer(0.5 * CAPACITY, 100);
  await rig.advance(100);
  await offer(0.5 * CAPACITY, 3000);
  expect(rig.engine.status().paused).toBe(true);
  down = false;
  await rig.advance(5000);
  expect([shed(), rig.engine.counters.read, longest() > 2000]).toEqual([0, load.sent, true]);
});
