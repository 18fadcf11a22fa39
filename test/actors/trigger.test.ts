import { Trigger } from '../../src/actors/trigger/trigger';
import { Timers } from '../../src/store/timers';
import { eventAt, partsFor } from './parts';

async function triggerOf(alert) {
  const parts = partsFor({ rules: { name: 'flood', by: 'ip', window: { rolling: '100ms' }, alert } });
  const [rule] = parts.rules;
  let [committed, commit] = [-Infinity, 0];
  return {
    ...parts,
    held: (time, key = 'a', settled = true, event = eventAt(time)) => ({
      type: 'match',
      owner: { rule, key },
      frame: [],
      time,
      event,
      settled,
      events: [event],
      from: 0,
      to: 1,
    }),
    /** Each step has a new trigger, so that all it knows comes from the store. */
    async step(watermark, results = [], limit = Infinity) {
      const timers = await Timers.open(parts.store, 'latch', committed);
      const trigger = new Trigger({ ...parts, timers, maxLatches: 10 });
      const changes = parts.store.changes();
      trigger.begin({ watermark, limit });
      trigger.take(results);
      await trigger.finish(changes, ++commit);
      await changes.write(true);
      committed = watermark;
      return parts.written().map((record) => `${record.kind} ${record.key.ip} ${Date.parse(record['@timestamp'])}`);
    },
  };
}

test('the firing event latches its key until it leaves the window, and no other key', async () => {
  const { step, held, store } = await triggerOf({});
  expect(await step(21, [held(10), held(20), held(15, 'b')])).toEqual(['alert a 10', 'alert b 15']);
  expect(await step(111, [held(109), held(110)])).toEqual(['alert a 110']);
  await step(1000);
  expect(store.entries.size).toBe(0);
});

test('an early alert keeps others away on both sides', async () => {
  const { step, held } = await triggerOf({});
  expect(await step(0, [held(500, 'a', false)])).toEqual(['alert a 500']);
  expect(await step(402, [held(400), held(401)])).toEqual(['alert a 400']);
});

test('with no hold, each event alerts, and only once', async () => {
  const { step, held } = await triggerOf({ hold: '0s' });
  const event = eventAt(10);
  expect(await step(0, [held(10, 'a', false, event)])).toEqual(['alert a 10']);
  expect(await step(11, [held(10, 'a', true, event), held(10)])).toEqual(['alert a 10']);
});

test('it resolves one hold after the condition last held, unless it holds again at that very time', async () => {
  const { step, held } = await triggerOf({ resolve: true });
  expect(await step(51, [held(10), held(50)])).toEqual(['alert a 10']);
  expect(await step(150)).toEqual([]);
  expect(await step(151, [held(150)])).toEqual(['alert a 150']);
  expect(await step(251)).toEqual(['resolved a 250']);
});

test('a flush resolves nothing past the newest event, and leaves it for later', async () => {
  const { step, held } = await triggerOf({ resolve: true });
  expect(await step(500, [held(10)], 109)).toEqual(['alert a 10']);
  expect(await step(501)).toEqual(['resolved a 110']);
});
