import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { Level } from 'level';
import { findDamage } from '../../src/store/damage';
import { checkTable, readManifest, recordsIn } from '../../src/store/level-files';
import { scratch } from '../support/scratch';

/** Each run is a list of value sizes. Opening the store turns the previous run's log into a table. */
async function storeOf(runs, options = {}) {
  const path = scratch();
  for (const sizes of runs) {
    const db = new Level(path(), { valueEncoding: 'buffer', ...options });
    await db.open();
    for (const [i, size] of sizes.entries())
      await db.put(`key-${(i * 7919) % 1000}`, Buffer.from(randomBytes(size).toString('base64').slice(0, size)));
    await db.close();
  }
  const names = (pattern) => readdirSync(path()).filter((name) => pattern.test(name));
  return { path, names, read: (pattern) => readFileSync(path(names(pattern)[0])) };
}

const values = (count, size) =>
  Array(count)
    .fill(size)
    .map((it, i) => it + i);
const flipped = (bytes, at) => Buffer.from(bytes).fill(bytes[at] ^ 16, at, at + 1);

function unnoticedFlips(bytes, end, check) {
  return [...Array(end).keys()].filter((at) => {
    try {
      check(flipped(bytes, at));
      return true;
    } catch {
      return false;
    }
  });
}

test('finds nothing in a store that has been compacted many times, and knows its tables', async () => {
  const store = await storeOf([values(2000, 500), values(2000, 500), []], { writeBufferSize: 65_536 });
  expect(await findDamage(store.path())).toBeUndefined();
  const { tables } = readManifest(store.read(/^MANIFEST/));
  expect(tables.size).toBeGreaterThan(0);
  expect(store.names(/\.ldb$/).map((name) => parseInt(name))).toEqual(expect.arrayContaining([...tables]));
});

test('a log that a crash cut short, or left ending in zeros, gives its finished records', async () => {
  // The first record leaves less than a header of its block, and the second spans three blocks.
  const log = (await storeOf([[32_736, 70_000, 10]])).read(/\.log$/);
  expect(recordsIn(log).map((fragments) => fragments.length)).toEqual([1, 3, 1]);
  const cuts = [1, 7, 32_766, 32_768, 32_771, 32_775, 50_000, 65_536, 65_540, log.length - 1];
  for (const end of [(cut) => log.subarray(0, cut), (cut) => Buffer.from(log).fill(0, cut)])
    expect(cuts.map((cut) => recordsIn(end(cut)).length)).toEqual([0, 0, 1, 1, 1, 1, 1, 1, 1, 2]);
});

test('notices a flipped bit anywhere before the last record of a log', async () => {
  const log = (await storeOf([values(10, 50)])).read(/\.log$/);
  const [last] = recordsIn(log).at(-1);
  expect(unnoticedFlips(log, log.length - last.length - 7, recordsIn)).toEqual([]);
});

test('notices a flipped bit anywhere before the footer of a table', async () => {
  const table = (await storeOf([values(40, 200), []])).read(/\.ldb$/);
  checkTable(table);
  expect(unnoticedFlips(table, table.length - 48, checkTable)).toEqual([]);
});
