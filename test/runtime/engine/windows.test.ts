// Windows and the trigger against the slow model: under disorder, in any batches, with evicted actors and crashes.
import fc from 'fast-check';
import { brief, canonical, model } from './model';
import { fixedRules, play, rollingRules, ruleOptions, settings, worlds } from './worlds';

const ids = (rig) => rig.records.map(({ id }) => id);

test.each([
  ['fixed', fixedRules],
  ['rolling', rollingRules],
])('%s windows give the records of the model, each with an id of its own', async (_, rules) => {
  const property = fc.asyncProperty(worlds(), rules, async (world, rule) => {
    const rig = await play(world, [ruleOptions(rule, 'watermark')]);
    expect(canonical(rig.records.map(brief))).toEqual(canonical(model(world.inputs, world.watermark, rule)));
    expect(new Set(ids(rig)).size).toBe(rig.records.length);
    if (rule.step && rig.of('late').length === 0) expect(rig.stored('sj')).toEqual([]);
  });
  await fc.assert(property, settings(120));
});

test.each(['update', 'complete'])('with emit: %s, each row ends in its final one, under one id', async (emit) => {
  const property = fc.asyncProperty(worlds(), fixedRules, async (world, rule) => {
    const rig = await play({ ...world, steps: world.steps.slice(0, 60) }, [ruleOptions(rule, 'watermark', emit)]);
    const inputs = world.inputs.map((events) => events.filter(({ n }) => n < 60));
    const rows = rig.of('metric');
    const expected = model(inputs, world.watermark, rule).filter(({ kind }) => kind === 'metric');
    expect(canonical(rows.filter((row) => row.final).map(brief))).toEqual(canonical(expected));
    const latest = new Map(rows.map((row) => [row.id, row]));
    expect([...latest.values()].filter((row) => !row.final)).toEqual([]);
    expect(latest.size).toBe(expected.length);
  });
  await fc.assert(property, settings(25));
});

test('an open row is true of the events that have come so far', async () => {
  const property = fc.asyncProperty(worlds(), fixedRules, async (world, rule) => {
    await play({ ...world, steps: world.steps.slice(0, 50) }, [ruleOptions(rule, 'watermark', 'update')], (rig) => {
      const soFar = rig.inputs.map((lines) => lines.map((line) => JSON.parse(line)));
      const latest = new Map(rig.of('metric').map((row) => [row.id, row]));
      const expected = model(soFar, world.watermark, rule).filter(({ kind }) => kind === 'metric');
      expect(canonical([...latest.values()].map(brief))).toEqual(canonical(expected));
    });
  });
  await fc.assert(property, settings(20));
});

test('ids do not depend on batches, evictions or crashes', async () => {
  const property = fc.asyncProperty(worlds(), fixedRules, rollingRules, async (world, fixed, rolling) => {
    const rules = [ruleOptions(fixed, 'watermark'), { ...ruleOptions(rolling, 'watermark'), name: 'other' }];
    const calm = {
      ...world,
      batch: 1000,
      actors: 1000,
      steps: world.steps.map((step) => ({ ...step, then: 'nothing' })),
    };
    expect(ids(await play(world, rules)).sort()).toEqual(ids(await play(calm, rules)).sort());
  });
  await fc.assert(property, settings(25));
});
