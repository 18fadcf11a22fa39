// An event that a rule cannot take: it changes no state, costs little, and does not shut its key out.
import { at, Rig } from './harness';

function f(x) {
  if (x < 0) throw new Error('negative');
  return x;
}

const events = (...xs) => xs.map((x, i) => ({ '@timestamp': at(i / 1000), host: 'a', x }));

test.each([{ tumbling: '1m' }, { sliding: '1m', every: '1m' }, { session: '1m' }, { rolling: '1m' }, undefined])(
  'an event for which a function throws is in no aggregate of %j',
  async (window) => {
    const values = { n: 'count()', total: 'sum(f(x))' };
    const rig = await new Rig({ functions: { f }, rules: { name: 'r', by: 'host', window, values } }).start();
    await rig.send(events(1, -1, 2));
    await rig.flush();
    expect(rig.of('invalid')).toHaveLength(1);
    expect(rig.records.findLast(({ values }) => values).values).toEqual({ n: 2, total: 3 });
  },
);

test.each([{ rolling: '1m' }, undefined])(
  'evaluations grow in step with the events that throw in %j',
  async (window) => {
    async function evaluations(count) {
      const g = jest.fn(f);
      const rules = { name: 'r', by: 'host', window, alert: 'g(last(x)) > 100' };
      const rig = await new Rig({ functions: { g }, rules }).start();
      await rig.send(events(...Array(count).fill(-1), 1));
      await rig.flush();
      expect(rig.of('invalid')).toHaveLength(count);
      return g.mock.calls.length;
    }
    for (const count of [25, 50, 100]) expect(await evaluations(count)).toBeLessThanOrEqual(2 * count + 5);
  },
);

test('running totals at max_key_size refuse only the events that would add to the state', async () => {
  const rules = { name: 'r', by: 'host', values: { n: 'count()', kinds: 'distinct(x)' } };
  const rig = await new Rig({ state: { max_key_size: 100 }, time: { watermark: '0s' }, rules }).start();
  await rig.send(events(...Array(100).keys()));
  await rig.send([{ '@timestamp': at(1), host: 'b', x: 0 }]);
  await rig.send([7, 100, 8].map((x) => ({ '@timestamp': at(2), host: 'a', x })));
  await rig.flush();
  expect(rig.of('invalid')).toMatchObject([{ reason: expect.stringContaining('max_key_size') }]);
  expect(rig.records.findLast(({ key, values }) => values && key.host === 'a').values).toEqual({ n: 102, kinds: 100 });
});
