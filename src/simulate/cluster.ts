// Made-up task events in the 13 columns of Google's 2011 cluster trace, with no header:
// time (µs), missing, job, task, machine, event type, user, class, priority, cpu, memory, disk, different machine.
import type { Scenario } from './scenario';

const [SCHEDULE, EVICT, FAIL, FINISH, KILL] = [1, 2, 3, 4, 5];

const weighted = (...shares: [type: number, count: number][]): number[] =>
  shares.flatMap(([type, count]) => Array<number>(count).fill(type));

const HEALTHY = weighted([SCHEDULE, 25], [FINISH, 20], [KILL, 3], [EVICT, 1], [FAIL, 1]);
const SICK = weighted([SCHEDULE, 4], [FAIL, 4], [EVICT, 2]);

const FIRST_MACHINE = 100_000;
const FIRST_JOB = 7_000_000_000;
const JOBS = 400;
const JOBS_PER_MACHINE = 4;
/** One machine in this many is sick. The sick machines change every SICK_FOR_MS. */
const SICK_ONE_IN = 50;
const SICK_FOR_MS = 300_000;

export const cluster: Scenario = {
  keys: 500,
  layout: { time: '1', unit: 'us', key: '5' },
  open({ random, nextKey }) {
    return (elapsed, time) => {
      const machine = nextKey();
      const sick = (machine + Math.floor(elapsed / SICK_FOR_MS)) % SICK_ONE_IN === 0;
      const job = (machine * 7 + random.below(JOBS_PER_MACHINE) * 101) % JOBS;
      const key = String(FIRST_MACHINE + machine);
      const task = `${FIRST_JOB + job},${random.below(1000)},${key},${random.pick(sick ? SICK : HEALTHY)}`;
      // As in the trace, the tasks of one job have the same owner and ask for the same resources.
      const request = `${((job % 8) + 1) / 80},${((job % 5) + 1) / 100},${((job % 3) + 1) / 10_000}`;
      return { key, value: `${Math.floor(time * 1000)},,${task},user-${job % 40},${job % 4},${job % 12},${request},0` };
    };
  },
};
