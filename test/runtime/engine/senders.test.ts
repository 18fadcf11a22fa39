// Whatever the senders' clocks and pauses, and in spite of crashes: every attack alerts, and no alert is untrue.
import { Random } from '../../../src/base/random';
import { forReplay } from '../../../src/plan/for-replay';
import { NOW, Rig } from './harness';
import { canonical } from './model';
import { addUp, judge, RULES, traffic } from './senders';
import { settings } from './worlds';

const pipeline = (rules = RULES) => ({ source: { type: 'file', path: 'none' }, time: { field: 't' }, rules });

async function forSeeds(runs, work) {
  const { seed: first, numRuns } = settings(runs);
  for (let seed = first; seed < first + numRuns; seed++) {
    await work(seed).catch((error) => {
      throw new Error(`seed ${seed} (SEED=${seed} RUNS=1): ${error.message}`, { cause: error });
    });
  }
}

async function live(seed, { lines }, rules?) {
  const random = new Random(seed);
  const rig = await new Rig({ ...pipeline(rules), state: { max_actors: random.pick([1, 1000]) } }, 2).start();
  for (const { arrives, event, partition } of lines) {
    if (arrives > rig.clock.now()) await rig.advance(arrives - rig.clock.now());
    await rig.send([event], partition);
    if (random.chance(0.02)) await rig.restart();
  }
  await rig.flush();
  return rig;
}

test('live, every attack alerts unless the watermark cuts it, and no alert is untrue', async () => {
  const total = {};
  await forSeeds(15, async (seed) => {
    const world = traffic(seed, { start: NOW });
    const rig = await live(seed, world);
    addUp(total, judge(world, [...rig.records, ...rig.lateAlerts]));
  });
  if (process.env.RUNS) process.stderr.write(`${JSON.stringify(total)}\n`);
  for (const { late, attacks } of Object.values(total)) expect(late).toBeGreaterThan(attacks / 10);
}, 600_000);

test('judging late events changes no other record', () =>
  forSeeds(8, async (seed) => {
    const world = traffic(seed, { start: NOW, senders: 8, minutes: 10 });
    const without = RULES.map((rule) => ({ ...rule, alert: { ...rule.alert, late: false } }));
    const [on, off] = [await live(seed, world), await live(seed, world, without)];
    expect(off.lateAlerts).toEqual([]);
    expect(canonical(on.records)).toEqual(canonical(off.records));
  }));

test('a replay finds the attacks too, and its records do not depend on the batches', async () => {
  const total = {};
  await forSeeds(15, async (seed) => {
    const world = traffic(seed, { start: NOW - 2 * 86_400_000 });
    const replay = async (batch) => {
      const rig = new Rig({ ...pipeline(), flow: { max_batch: batch } }, 2);
      rig.tamper = (plan) => forReplay({ plan, options: {} }).plan;
      for (const { event, partition } of world.lines) rig.put([event], partition);
      await rig.start({ mode: 'replay', flush: true });
      await rig.engine.done;
      return [...rig.records, ...rig.lateAlerts];
    };
    const whole = await replay(100_000);
    addUp(total, judge(world, whole));
    for (const batch of [1, 17]) expect(canonical(await replay(batch))).toEqual(canonical(whole));
  });
  if (process.env.RUNS) process.stderr.write(`${JSON.stringify(total)}\n`);
}, 600_000);
