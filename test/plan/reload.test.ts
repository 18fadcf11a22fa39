// Big tables: they load beside other work, and within limits.
import { appendFileSync, renameSync, truncateSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { silentLog } from '../../src/base/log';
import { Table } from '../../src/plan/tables/table';
import { testProblems } from '../support/problems';
import { scratch } from '../support/scratch';

let mockHeap;
jest.mock('node:v8', () => ({ ...jest.requireActual('node:v8'), getHeapStatistics: () => mockHeap }));
jest.mock('../../src/base/limits', () => ({
  ...jest.requireActual('../../src/base/limits'),
  MAX_TABLE_BYTES: 2 ** 20,
}));

beforeEach(() => {
  mockHeap = { heap_size_limit: 2 ** 30, used_heap_size: 0 };
  // Each step of a load then uses up its slice of time, on any machine.
  let now = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => (now += 10));
});
afterEach(() => jest.restoreAllMocks());

const ROWS = 8000;
const csv = (tier, rows = ROWS) => `id,tier\n${Array.from({ length: rows }, (_, id) => `${id},${tier}\n`).join('')}`;
const turn = () => new Promise(setImmediate);

async function watched(content) {
  const file = scratch({ table: content })('table');
  const table = new Table('t', { file, key: 'id', match: 'exact' });
  const problems = testProblems();
  let poll;
  await table.load(silentLog);
  const stop = table.watch({ clock: { after: (_, then) => ((poll = then), () => {}) }, log: silentLog, problems });
  return {
    file,
    stop,
    tiers: () => [0, ROWS - 1].map((id) => table.find(id)?.tier).join(),
    causes: () => problems.list().map(({ cause }) => cause),
    polls: (count = 2) => Array.from({ length: count }, () => poll()),
    replace(next) {
      writeFileSync(`${file}.new`, next);
      renameSync(`${file}.new`, file);
    },
  };
}

async function until(holds) {
  while (!holds()) await turn();
}

const json = (tier) => JSON.stringify(Array.from({ length: ROWS }, (_, id) => ({ id, tier })));

test.each([
  ['CSV', csv],
  ['UTF-16', (tier) => Buffer.from(`\ufeff${csv(tier)}`, 'utf16le')],
  ['gzip', (tier) => gzipSync(csv(tier))],
  ['JSON on one line', json],
])('a table in %s is swapped whole, and other work goes on meanwhile', async (_, make) => {
  const { replace, polls, tiers } = await watched(make('older'));
  replace(make('newer'));
  polls();
  const seen = [];
  await until(() => seen.push(tiers()) && tiers() !== 'older,older');
  expect(seen.length).toBeGreaterThan(3);
  expect(seen.at(-1)).toBe('newer,newer');
});

test('a file that is replaced during a load is read after that load', async () => {
  const { replace, polls, tiers, causes } = await watched(csv('first'));
  replace(csv('second'));
  polls();
  await turn();
  replace(csv('third', 1));
  polls();
  await until(() => tiers() !== 'first,first');
  expect(tiers()).toBe('second,second');
  await until(() => polls() && tiers() === 'third,');
  expect(causes()).toEqual([]);
});

test('a file that is written to during a load is never used half old', async () => {
  const { file, polls, tiers, causes } = await watched(csv('first'));
  writeFileSync(file, csv('second'));
  polls();
  await turn();
  writeFileSync(file, csv('thirdly'));
  await until(() => causes().length > 0);
  expect([tiers(), causes()]).toEqual(['first,first', [expect.stringContaining('changed while it was being read')]]);
  await until(() => polls() && causes().length === 0);
  expect(tiers()).toBe('thirdly,thirdly');
});

test('a file that never stops changing is a problem', async () => {
  const { file, polls, causes } = await watched(csv('first', 1));
  for (let second = 0; second < 60; second++) {
    appendFileSync(file, '1,more\n');
    polls(1);
  }
  expect(causes()).toEqual([expect.stringContaining('keeps changing')]);
});

test('a stop calls off a reload, and is no problem', async () => {
  const { replace, polls, tiers, causes, stop } = await watched(csv('first'));
  replace(csv('second'));
  polls();
  stop();
  for (let i = 0; i < 50; i++) await turn();
  expect([tiers(), causes()]).toEqual(['first,first', []]);
});

test.each([
  ['a gzip file that unpacks to too much', (file) => writeFileSync(file, gzipSync(`id\n,,\n${'1\n'.repeat(2 ** 20)}`))],
  ['a file that is too big', (file) => truncateSync(file, 2 ** 21)],
])('%s is refused before a row is read, and the old table stays', async (_, spoil) => {
  const { file, polls, tiers, causes } = await watched(csv('first'));
  spoil(file);
  polls();
  await until(() => causes().length > 0);
  expect([tiers(), causes()]).toEqual(['first,first', [expect.stringContaining('more than 1 MiB of text')]]);
});

test('rows that do not fit beside the old rows are refused, and leave no trace in the count', async () => {
  mockHeap.heap_size_limit = 6 * 2 ** 20;
  const { replace, polls, tiers, causes } = await watched(csv('first'));
  replace(csv('second', 3 * ROWS));
  polls();
  await until(() => causes().length > 0);
  expect(causes()).toEqual([expect.stringMatching(/does not fit in memory.*tables in use take 1 MiB.*max-old-space/)]);
  for (const tier of ['third', 'fourth', 'fifth']) {
    replace(csv(tier));
    await until(() => polls() && tiers() === `${tier},${tier}`);
  }
});

test('rows are refused when state has filled the heap', async () => {
  mockHeap = { heap_size_limit: 8 * 2 ** 20, used_heap_size: 7 * 2 ** 20 };
  await expect(watched(csv('first'))).rejects.toThrow('other data fills most of the heap');
});
