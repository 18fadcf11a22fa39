import { simulate } from './simulation';
import { settings } from './worlds';

const { seed: first, numRuns } = settings(300);

test(
  'under any faults, every sink ends with the records of an undisturbed run',
  async () => {
    let faults = 0;
    for (let seed = first; seed < first + numRuns; seed++) faults += await simulate(seed);
    expect(faults).toBeGreaterThanOrEqual(numRuns - 1);
  },
  60_000 + numRuns * 500,
);

/** Writes the keys that start with these letters apart from the rest of a commit. */
const apart = (letters) => async (write, changed, sync) => {
  await write(
    changed.filter(([key]) => letters.includes(key[0])),
    sync,
  );
  await write(
    changed.filter(([key]) => !letters.includes(key[0])),
    sync,
  );
};

test.each([
  ['positions are saved before the state', apart('p')],
  ['state is saved before the positions', apart('sj')],
  ['latches are saved apart', apart('l')],
  ['the commit is not synced', (write, changed) => write(changed, false)],
])('the simulation has teeth: it fails if %s', async (_, sabotage) => {
  const run = async () => {
    for (let seed = 1; seed <= 500; seed++) await simulate(seed, sabotage);
  };
  await expect(run()).rejects.toThrow(/^seed \d+ .*toEqual/s);
});
