import { ClusterRig } from './rig';
import { at } from '../engine/harness';

let rig;
afterEach(() => rig.close());

test('a dead pager that drops stops no other sink, and gets the newest alerts after its shards have moved', async () => {
  const pager = { isDown: true, got: [] };
  const write = (records) => {
    if (pager.isDown) throw new Error('no route');
    pager.got.push(...records.map(({ events }) => events[0].n));
  };
  rig = new ClusterRig({
    time: { field: 't', watermark: '0s' },
    state: { max_outbox: '8KB' },
    rules: [{ name: 'rows' }, { name: 'page', by: 'n', window: { rolling: '1m' }, alert: 'count() >= 1' }],
    sinks: [{ type: 'function', name: 'pager', write, kinds: ['alert'], when_full: 'drop_oldest' }],
  });
  const first = rig.start();
  for (let n = 0; n < 40; n++) {
    rig.produce([{ t: at(n), n }]);
    expect(await rig.until(() => rig.of('alert').length > n)).toBe(true);
  }
  const { dropped, backlog, ...status } = first.status().sinks.find(({ name }) => name === 'pager');
  expect([dropped + backlog, dropped > 10, status]).toMatchObject([40, true, { down: true, reason: 'no route' }]);

  first.stop();
  await rig.until(() => first.ended);
  pager.isDown = false;
  rig.start();
  await rig.until(() => pager.got.length >= backlog);
  await rig.advance(1000);
  expect([pager.got.length, Math.max(...pager.got), first.summary.dropped]).toEqual([backlog, 39, dropped]);
});
