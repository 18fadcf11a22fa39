// Seeded rules, events and ways of delivering them, for the property tests.
import fc from 'fast-check';
import { Rig, T0 } from './harness';
import { VALUES } from './model';
import { chainOptions, chains, PATTERN_KINDS, patternOptions, patternRules } from './patterns';

/** A fifth of the runs are made, or half with THOROUGH=1. SEED and RUNS repeat or lengthen one. A failure prints its seed. */
export const settings = (runs) => ({
  seed: Number(process.env.SEED ?? 20260105),
  numRuns: Number(process.env.RUNS ?? Math.ceil(runs / (process.env.THOROUGH ? 2 : 5))),
});

const whole = (min, max) => fc.integer({ min, max });
const orNull = (values) => fc.option(values, { freq: 6 });

const triggers = (length) => ({
  threshold: whole(1, 6),
  hold: fc.oneof(fc.constant(length), whole(0, 30)),
  resolve: fc.boolean(),
  evidence: whole(1, 4),
});

const valuesBut = (name) => fc.subarray(Object.keys(VALUES).filter((other) => other !== name));

export const fixedRules = fc.tuple(whole(1, 40), whole(1, 12)).chain(([length, step]) =>
  fc.record({
    length: fc.constant(length),
    step: fc.constant(Math.min(step, length)),
    values: valuesBut('before'),
    ...triggers(length),
  }),
);

export const rollingRules = fc
  .oneof(whole(1, 40), whole(100, 400))
  .chain((length) => fc.record({ length: fc.constant(length), values: valuesBut(''), ...triggers(length) }));

const step = (disorder) =>
  fc.record({
    gap: fc.oneof({ weight: 30, arbitrary: whole(0, 3) }, { weight: 1, arbitrary: whole(0, 90) }),
    behind: fc.oneof(fc.constant(0), whole(0, disorder)),
    k: fc.constantFrom('a', 'a', 'a', 'a', 'b', 'b', '__proto__', null),
    x: orNull(
      fc.oneof(
        whole(-9, 20),
        whole(0, 99).map((tenths) => tenths / 10),
      ),
    ),
    s: orNull(fc.constantFrom('p', 'q', 'r', 'é', '10', '9')),
    partition: whole(0, 2),
    // What happens after the event has arrived.
    then: fc.oneof(
      { weight: 12, arbitrary: fc.constant('nothing') },
      { weight: 6, arbitrary: fc.constant('commit') },
      { weight: 1, arbitrary: fc.constant('crash') },
    ),
  });

export const worlds = ({ disorder = 30, partitions = whole(1, 3), long = true } = {}) =>
  fc
    .record({
      steps: fc.oneof(
        fc.array(step(disorder), { maxLength: 40, size: 'max' }),
        fc.array(step(disorder), long ? { minLength: 150, maxLength: 250 } : { minLength: 20, maxLength: 50 }),
      ),
      partitions,
      watermark: whole(0, 25),
      batch: fc.constantFrom(1, 7, 1000, 1000),
      actors: fc.constantFrom(1, 1000),
      // Big events make snapshots big enough to have journals.
      padding: fc.constantFrom('', 'x'.repeat(300)),
    })
    .map((world) => {
      let clock = T0;
      const steps = world.steps.map(({ gap, behind, partition, then, ...fields }, n) => ({
        event: { t: (clock += gap) - behind, ...fields, n },
        partition: partition % world.partitions,
        then,
      }));
      const inputs = Array.from({ length: world.partitions }, (_, p) =>
        steps.filter(({ partition }) => partition === p).map(({ event }) => event),
      );
      return { ...world, steps, inputs };
    });

export function ruleOptions(
  { length, step, values, threshold, hold, resolve, evidence },
  fire,
  emit = step ? 'final' : 'each',
) {
  return {
    name: 'rule',
    by: 'k',
    window: step ? { sliding: `${length}ms`, every: `${step}ms` } : { rolling: `${length}ms` },
    values: Object.fromEntries(values.map((name) => [name, VALUES[name][0]])),
    alert: { when: `count() >= ${threshold}`, hold: `${hold}ms`, resolve, evidence, fire },
    emit,
  };
}

/** Rules of several kinds, with the ordered answer. */
export const ruleSets = fc
  .tuple(
    fixedRules,
    rollingRules,
    fc.constantFrom('final', 'update'),
    chains,
    fc.constantFrom(...PATTERN_KINDS).chain(patternRules),
  )
  .map(([fixed, rolling, emit, chain, pattern]) => [
    { ...ruleOptions(fixed, 'watermark', emit), name: 'fixed' },
    { ...ruleOptions(rolling, 'watermark'), name: 'rolling' },
    ...chainOptions(chain),
    patternOptions(pattern, 'pattern'),
    { name: 'stateless', where: 'x > 15', alert: {} },
  ]);

/** Plays a world through the engine to its end. `check` is called after each commit that the world asks for. */
export async function play(world, rules, check = () => {}) {
  const time = { field: 't', format: 'ms', watermark: `${world.watermark}ms`, idle: 'never' };
  const rig = new Rig(
    { time, rules, flow: { max_batch: world.batch }, state: { max_actors: world.actors } },
    world.partitions,
  );
  await rig.start();
  for (const { event, partition, then } of world.steps) {
    rig.put([{ ...event, padding: world.padding }], partition);
    if (then === 'commit') await rig.settle().then(() => check(rig));
    if (then === 'crash') await rig.restart();
  }
  await rig.flush();
  return rig;
}
