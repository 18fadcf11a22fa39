// `fire: early`, checked against its own guarantees.
import fc from 'fast-check';
import { at, Rig } from './harness';
import { brief, canonical, evaluations, eventsByKey, model, stamp, valuesOf } from './model';
import { play, rollingRules, ruleOptions, settings, worlds } from './worlds';

const timeOf = (record) => Date.parse(record['@timestamp']);

test('on ordered input it gives the ordered answer', async () => {
  const property = fc.asyncProperty(
    worlds({ disorder: 0, partitions: fc.constant(1) }),
    rollingRules,
    async (world, rule) => {
      const rig = await play(world, [ruleOptions(rule, 'early')]);
      expect(canonical(rig.records.map(brief))).toEqual(canonical(model(world.inputs, world.watermark, rule)));
    },
  );
  await fc.assert(property, settings(60));
});

/** Wherever the ordered answer holds at a time that the watermark has passed, an alert is near. */
function expectNoneMissed(rig, world, rule, watermark) {
  for (const [k, events] of eventsByKey(stamp(world.inputs, world.watermark))) {
    const alerts = rig
      .of('alert')
      .filter(({ key }) => key.k === k)
      .map(timeOf);
    const matches = evaluations(events, rule).filter(
      (row) => row.events.length >= rule.threshold && row.time < watermark,
    );
    expect(
      matches.filter(({ time }) => !alerts.some((alert) => alert === time || Math.abs(alert - time) < rule.hold)),
    ).toEqual([]);
  }
}

test('on disordered input its alerts are true, apart, and never missing', async () => {
  const property = fc.asyncProperty(worlds(), rollingRules, async (world, spec) => {
    const rule = { ...spec, evidence: 1000, threshold: spec.length >= 100 ? spec.threshold * 14 : spec.threshold };
    const rig = await play({ ...world, padding: '' }, [ruleOptions(rule, 'early', 'none')], (running) => {
      const { watermark } = running.progress.at(-1);
      if (watermark && running.progress.length % 4 === 0) expectNoneMissed(running, world, rule, Date.parse(watermark));
    });
    expectNoneMissed(rig, world, rule, Infinity);
    const alerts = rig.of('alert');
    for (const alert of alerts) {
      const { events, values, key } = alert;
      expect(events.length).toBeGreaterThanOrEqual(rule.threshold);
      expect(events.filter(({ k, t }) => k !== key.k || t > timeOf(alert) || t <= timeOf(alert) - rule.length)).toEqual(
        [],
      );
      expect(canonical([values])).toEqual(canonical([valuesOf(rule.values, events)]));
      const near = alerts.filter(
        (other) => other !== alert && other.key.k === key.k && Math.abs(timeOf(other) - timeOf(alert)) < rule.hold,
      );
      expect(near).toEqual([]);
    }
    expect(new Set(alerts.map(({ events }) => events.at(-1).n)).size).toBe(alerts.length);
    const named = rig.of('resolved').map(({ alert }) => alert);
    expect(named.filter((id, i) => named.indexOf(id) < i || !alerts.some((alert) => alert.id === id))).toEqual([]);
  });
  await fc.assert(property, settings(100));
});

test.each([5, 500])(
  'it fires the moment the last of %i events arrives, though that one is the oldest',
  async (count) => {
    const rule = { name: 'many', window: { rolling: '1h' }, alert: `count() >= ${count}` };
    const rig = await new Rig({ time: { watermark: '1h' }, rules: [rule] }).start();
    await rig.send(Array.from({ length: count - 1 }, (_, i) => ({ '@timestamp': at(i + 1) })));
    expect(rig.records).toEqual([]);
    await rig.send([{ '@timestamp': at(0) }]);
    expect(rig.records).toMatchObject([{ kind: 'alert', '@timestamp': at(count - 1) }]);
    await rig.kill();
  },
);
