// Every kind of rule against the slow model: under disorder, in any batches, on several partitions, and across crashes.
import fc from 'fast-check';
import { canonical } from './model';
import { chainOptions, chains, PATTERN_KINDS, patternBrief, patternOptions, patternRules } from './patterns';
import { patternModel } from './patterns-model';
import { play, settings, worlds } from './worlds';

const briefs = (records) => canonical(records.map(patternBrief));
const timeOf = (record) => Date.parse(record['@timestamp'] ?? record.time);

function expectModel(rig, world, ...rules) {
  expect(briefs(rig.records)).toEqual(canonical(patternModel(world.inputs, world.watermark, ...rules)));
  expect(new Set(rig.records.map(({ id }) => id)).size).toBe(rig.records.length);
}

test.each(PATTERN_KINDS)(
  '%s gives the records of the model, and its state is freed once its keys go quiet',
  async (kind) => {
    const property = fc.asyncProperty(
      worlds({ long: kind !== 'sequence' && kind !== 'join' }),
      patternRules(kind),
      async (world, rule) => {
        const rig = await play(world, [patternOptions(rule, 'first')]);
        expectModel(rig, world, rule);
        rig.put([{ t: rig.clock.now() }]);
        await rig.flush();
        if (kind !== 'totals' || rule.forgets)
          expect(rig.stored(kind === 'absence' && rule.resolve ? 'sjTU' : 'sjTUl')).toEqual([]);
      },
    );
    await fc.assert(property, settings(40));
  },
);

test('a chained rule gets the ordered answer of the one that feeds it', async () => {
  const property = fc.asyncProperty(worlds({ long: false }), chains, async (world, rules) => {
    expectModel(await play(world, chainOptions(rules)), world, ...rules);
  });
  await fc.assert(property, settings(120));
});

test('it does so even if that one fires early', async () => {
  const early = chains
    .filter(([first]) => ['rolling', 'totals', 'sequence'].includes(first.kind))
    .map(([first, second]) => [{ ...first, alerts: true, dedupe: 0 }, second]);
  const property = fc.asyncProperty(worlds({ long: false }), early, async (world, rules) => {
    const { records } = await play(world, chainOptions(rules, 'early'));
    const isSecond = ({ rule }) => rule === 'second';
    expect(briefs(records.filter(isSecond))).toEqual(
      canonical(patternModel(world.inputs, world.watermark, ...rules).filter(isSecond)),
    );
  });
  await fc.assert(property, settings(30));
});

describe.each(['totals', 'sequence', 'rolling'])('%s with fire: early', (kind) => {
  const alerting = patternRules(kind).map((rule) => ({ ...rule, alerts: true }));

  test('gives the ordered answer on ordered input', async () => {
    const property = fc.asyncProperty(
      worlds({ disorder: 0, partitions: fc.constant(1), long: kind !== 'sequence' }),
      alerting,
      async (world, rule) => {
        expectModel(await play(world, [patternOptions(rule, 'first', 'early')]), world, rule);
      },
    );
    await fc.assert(property, settings(25));
  });

  test('under disorder misses nothing, and keeps its alerts apart', async () => {
    const property = fc.asyncProperty(worlds({ long: kind !== 'sequence' }), alerting, async (world, spec) => {
      const rule = { ...spec, dedupe: 0 };
      const alerts = (await play(world, [patternOptions(rule, 'first', 'early')])).of('alert');
      const near = (key, time) =>
        alerts.filter(
          (alert) => alert.key.k === key && (timeOf(alert) === time || Math.abs(timeOf(alert) - time) < rule.hold),
        );
      const matches = patternModel(world.inputs, world.watermark, { ...rule, hold: 0 }).filter(
        (record) => record.kind === 'alert',
      );
      expect(matches.filter((record) => near(record.key, timeOf(record)).length === 0)).toEqual([]);
      if (rule.hold > 0) expect(alerts.filter((alert) => near(alert.key.k, timeOf(alert)).length > 1)).toEqual([]);
      expect(new Set(alerts.map(({ events }) => events.at(-1).n)).size).toBe(alerts.length);
    });
    await fc.assert(property, settings(25));
  });
});
