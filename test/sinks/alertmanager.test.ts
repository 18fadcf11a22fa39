// What the `alertmanager` style sends, and when. test/integration has the same on a real Alertmanager.
import { Alertmanager, MOST_FIRING } from '../../src/sinks/webhook/alertmanager';
import { alert, contextWith } from './deliveries';

const T0 = Date.UTC(2026, 0, 5);
const MINUTE = 60_000;

function rigOf(rule = {}) {
  const context = contextWith();
  context.rules.set('r', { id: 1, resolves: true, hold: 0, ...rule });
  const rig = { context, now: T0, posts: [], refuses: () => false };
  context.clock.now = () => rig.now;
  const post = async (body) => (rig.refuses(body) ? 'bad' : void rig.posts.push(JSON.parse(body)));
  rig.connect = () => (rig.sink = new Alertmanager({}, context, { post }));
  rig.send = (kind, host = 'a', time = T0 - 60 * MINUTE) => {
    const fields = { kind, rule: 'r', key: { host }, message: 'm', '@timestamp': new Date(time).toISOString() };
    return rig.sink.send(JSON.stringify(alert(1, fields)), 'high', 'key');
  };
  rig.runUntil = async (minutes) => {
    while (rig.sink.dueAt() <= T0 + minutes * MINUTE) {
      rig.now = Math.max(rig.now, rig.sink.dueAt());
      await rig.sink.sendAgain();
    }
    rig.now = T0 + minutes * MINUTE;
  };
  /** The `endsAt` of each alert sent since the last call, in minutes. */
  rig.ends = () => rig.posts.splice(0).flatMap((all) => all.map(({ endsAt }) => (Date.parse(endsAt) - T0) / MINUTE));
  rig.connect();
  return rig;
}

test('an alert that is resolved at once still fires for six minutes', async () => {
  const rig = rigOf();
  await rig.send('alert');
  await rig.send('resolved', 'a', T0 - 50 * MINUTE);
  await rig.runUntil(60);
  expect([rig.ends(), rig.context.memory.items.size]).toEqual([[6, 6, 6, 6, 6, 6, 6, -50], 0]);
});

test('an alert is sent again each minute while it lasts, and at once on a new connection', async () => {
  const rig = rigOf();
  await rig.send('alert');
  await rig.runUntil(2);
  rig.now += 30 * MINUTE;
  rig.connect();
  await rig.runUntil(33);
  await rig.send('resolved', 'a', rig.now);
  expect(rig.ends()).toEqual([6, 7, 8, 38, 39, 33]);
});

test('an alert with no resolved record fires for its hold, and one dated ahead starts now', async () => {
  const rig = rigOf({ resolves: false, hold: 10 * MINUTE });
  await rig.send('alert', 'a', T0 + 60 * MINUTE);
  expect(Date.parse(rig.posts[0][0].startsAt)).toBe(T0);
  await rig.runUntil(60);
  expect(rig.ends()).toEqual(Array(10).fill(10));
});

test.each([
  ['removed', (rules) => rules.clear()],
  ['reset', (rules) => rules.get('r').id++],
])('the alert of a rule that is %s does not fire for ever', async (_, change) => {
  const rig = rigOf();
  await rig.send('alert');
  change(rig.context.rules);
  rig.connect();
  await rig.runUntil(60);
  expect([Math.max(...rig.ends()), rig.context.memory.items.size]).toEqual([6, 0]);
});

test('one alert that is refused when sent again does not stop the others', async () => {
  const rig = rigOf();
  for (const host of ['a', 'bad', 'c']) await rig.send('alert', host);
  rig.posts.length = 0;
  rig.refuses = (body) => body.includes('"bad"');
  expect(await rig.sink.sendAgain()).toMatchObject([{ record: expect.stringContaining('"bad"') }]);
  expect([rig.ends(), rig.context.memory.items.size]).toEqual([[6, 6], 2]);
});

test('past its bound it remembers no more, and says so; the alert still fires', async () => {
  const rig = rigOf();
  await rig.send('alert');
  const { memory, problems } = rig.context;
  const [item] = memory.items.values();
  for (let i = 1; i < MOST_FIRING; i++) memory.set(String(i), item);
  await rig.send('alert', 'one more');
  expect([rig.ends(), memory.items.size]).toEqual([[6, 24 * 60], MOST_FIRING]);
  expect(problems.list()).toMatchObject([{ kind: 'sink_forgetting' }]);
});

test('an absence that is never resolved gets a warning', () => {
  expect(rigOf({ isAbsence: true, resolves: false }).context.warnings).toEqual([expect.stringContaining('resolve')]);
});
