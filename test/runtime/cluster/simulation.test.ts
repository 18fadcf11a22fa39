import { simulate } from './simulation';
import { settings } from '../engine/worlds';

const { seed: first, numRuns } = settings(process.env.THOROUGH ? 300 : 50);

/** A run of the usual length must meet all of these, or it shows too little. */
const COVERED = [
  ...['crash', 'stop', 'freeze', 'cut off', 'lose the request', 'lose the answer', 'delay the request', 'be slow'],
  ...['abort', 'fenced', 'expired', 'trimmed', 'cache used', 'partition added'],
];

test(
  'under any faults, a cluster gives the records of one process, with none lost or repeated',
  async () => {
    const happened = new Set();
    for (let seed = first; seed < first + numRuns; seed++)
      for (const name of Object.keys((await simulate(seed)).counts)) happened.add(name);
    if (!process.env.RUNS) expect(COVERED.filter((name) => !happened.has(name))).toEqual([]);
  },
  60_000 + numRuns * 2000,
);

test('a seed repeats exactly: the same processes send the same requests at the same times', async () => {
  expect(await simulate(first)).toEqual(await simulate(first));
});
