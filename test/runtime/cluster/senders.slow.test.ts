// Senders with wrong clocks and pauses, in a cluster whose processes crash.
import { ClusterRig } from './rig';
import { NOW } from '../engine/harness';
import { judge, RULES, traffic } from '../engine/senders';
import { settings } from '../engine/worlds';

let rig;
afterEach(() => rig.close());

test('every attack alerts, whatever the clocks and pauses of the senders, and in spite of crashes', async () => {
  const { seed: first, numRuns } = settings(2);
  for (let seed = first; seed < first + numRuns; seed++) {
    const world = traffic(seed, { start: NOW, senders: 10, minutes: 3 });
    rig = new ClusterRig({ time: { field: 't' }, rules: RULES }, { seed, partitions: 2 });
    rig.start();
    for (const { arrives, event, partition } of world.lines) {
      if (arrives > rig.clock.now()) await rig.advance(arrives - rig.clock.now());
      rig.produce([event], partition);
      if (rig.random.chance(0.01)) rig.start({ folder: (rig.live[0].crash(), new Map()) });
    }
    for (const each of rig.live) each.crash();
    const last = rig.start({ mode: 'until-end', flush: true });
    expect(await rig.until(() => last.ended)).toBe(true);
    expect(judge(world, rig.records).rolling.attacks).toBe(20);
    if (seed + 1 < first + numRuns) await rig.close();
  }
}, 600_000);
