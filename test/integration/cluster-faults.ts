// A seeded run of faults on a cluster under load, for the short test and for the drill.
import { setTimeout as sleep } from 'node:timers/promises';
import { seeded } from '../drills/traffic';
import { clusterRig } from './cluster-rig';

const [LEAST_PROCESSES, MOST_PROCESSES] = [2, 4];

/** `brokerFaults`, by name, join those done to processes. Every kind comes once before any comes again. */
export async function runFaults({ seed, count, brokerFaults = undefined, makeRig = clusterRig }) {
  const random = seeded(Math.imul(seed, 0x9e3779b1));
  const below = (limit) => Math.floor(random() * limit);
  const rig = await makeRig({ shards: 6 });
  const [group, history] = [[], []];
  let disks = 0;
  const add = (disk = `disk-${disks++}`) => group.push(Object.assign(rig.start(disk), { disk }));
  const any = () => group[below(group.length)];

  /** Ends a process. Another starts on its disk if too few are left, and otherwise half the time. */
  async function replace(end) {
    const [member] = group.splice(below(group.length), 1);
    await end(member);
    if (below(2) === 0 || group.length < LEAST_PROCESSES) add(member.disk);
  }
  // Until it has logged a line, it may have no handler for the signal.
  const stop = (member) => rig.waitFor(() => member.log.length > 0).then(member.stop);

  const faults = {
    'kill -9': () => replace((member) => member.kill()),
    SIGTERM: () => replace(stop),
    'disk deleted': () => replace((member) => member.kill().then(member.wipe)),
    'process added': async () => (group.length === MOST_PROCESSES && (await stop(group.shift())), add()),
    async SIGSTOP() {
      const { child } = any();
      child.kill('SIGSTOP');
      // On either side of the session's time-out.
      await sleep(4000 + below(8000));
      child.kill('SIGCONT');
    },
    ...brokerFaults,
  };

  async function play() {
    while (group.length < LEAST_PROCESSES) add();
    await rig.sharedBy(...group);
    for (const deck = []; history.length < count;) {
      if (deck.length === 0) deck.push(...Object.keys(faults));
      history.push(...deck.splice(below(deck.length), 1));
      await faults[history.at(-1)]();
      // Half the faults strike a cluster that is at work, and the others one that is still recovering.
      if (below(2) === 0) await rig.sharedBy(...group);
      await sleep(below(1500));
    }
    // It must recover by itself, before the run to the end gives it a fresh start.
    await rig.sharedBy(...group);
    await rig.caughtUp();
  }

  try {
    // A send that fails is in the topic or not, and replay reads the same topic.
    await rig.underLoad(play, brokerFaults && { onFailure: () => {} });
    return { events: rig.sent, records: (await rig.check(group.slice(0, 2).map(({ disk }) => disk))).length };
  } catch (error) {
    throw new Error(`DRILL_SEED=${seed} failed after: ${history.join(', ')}\n${error.message}`, { cause: error });
  }
}
