import { RuleTimers } from '../../src/actors/rule-timers';
import { ask } from '../../src/actors/system';
import { Latches } from '../../src/actors/trigger/latches';
import { Trigger } from '../../src/actors/trigger/trigger';
import { eventAt, partsFor, recordsFrom } from './parts';

async function triggerOf(alert) {
  const parts = partsFor({ rules: { name: 'flood', by: 'ip', window: { rolling: '100ms' }, alert } });
  const [rule] = parts.rules;
  const ticksAt = (watermark, limit?) => parts.plan.timelines.map(() => ({ watermark, limit }));
  let [committed, commit] = [-Infinity, 0];
  return {
    ...parts,
    match: (time, key = 'a', settled = true, event = eventAt(time)) => ({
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
      const timers = await RuleTimers.open(parts, 'latch', ticksAt(committed));
      const trigger = new Trigger({ ...parts, latches: new Latches({ ...parts, timers, capacity: 10 }) }).actor;
      const changes = parts.store.changes();
      trigger.send({ type: 'begin', ticks: ticksAt(watermark, limit) });
      trigger.send({ type: 'results', results });
      (await ask(trigger, (reply) => ({ type: 'end', commit: ++commit, reply }))).writes.applyTo(changes);
      await changes.write(true);
      committed = watermark;
      return (await recordsFrom(trigger)).map(
        (record) => `${record.kind} ${record.key.ip} ${Date.parse(record['@timestamp'])}`,
      );
    },
  };
}

test('the firing event latches its key until it leaves the window, and no other key', async () => {
  const { step, match, store } = await triggerOf({});
  expect(await step(21, [match(10), match(20), match(15, 'b')])).toEqual(['alert a 10', 'alert b 15']);
  expect(await step(111, [match(109), match(110)])).toEqual(['alert a 110']);
  await step(1000);
  expect(store.entries.size).toBe(0);
});

test('an early alert keeps others away on both sides', async () => {
  const { step, match } = await triggerOf({});
  expect(await step(0, [match(500, 'a', false)])).toEqual(['alert a 500']);
  expect(await step(402, [match(400), match(401)])).toEqual(['alert a 400']);
});

test('with no hold, each event alerts, and only once', async () => {
  const { step, match } = await triggerOf({ hold: '0s' });
  const event = eventAt(10);
  expect(await step(0, [match(10, 'a', false, event)])).toEqual(['alert a 10']);
  expect(await step(11, [match(10, 'a', true, event), match(10)])).toEqual(['alert a 10']);
});

test('it resolves one hold after the condition was last true, unless it is true again at that very time', async () => {
  const { step, match } = await triggerOf({ resolve: true });
  expect(await step(51, [match(10), match(50)])).toEqual(['alert a 10']);
  expect(await step(150)).toEqual([]);
  expect(await step(151, [match(150)])).toEqual(['alert a 150']);
  expect(await step(251)).toEqual(['resolved a 250']);
});

test('a flush resolves nothing past the newest event, and leaves it for later', async () => {
  const { step, match } = await triggerOf({ resolve: true });
  expect(await step(500, [match(10)], 109)).toEqual(['alert a 10']);
  expect(await step(501)).toEqual(['resolved a 110']);
});
