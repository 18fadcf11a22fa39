// Each stored format opens, whole, and a run carries on from it. A cluster's topics are in test/integration.
import { picket } from '../support/command';
import { parseLines, readLines } from '../support/scratch';
import { byId, openFixture } from './fixtures';

test.each(['state-1', 'state-1-models', 'state-2'])('a run carries on from %s', async (name) => {
  const { path, expected } = openFixture(name);
  const { code, stderr } = await picket(['run', path('pipeline.yaml'), '--until-end', '--flush']);
  expect([code, stderr]).toEqual([0, expect.stringContaining('"read":250,')]);
  expect(byId(readLines(path('out.ndjson')))).toEqual(expected);
});

test('a lake of version 1 is added to, and read back with its model of version 1', async () => {
  const { path, events } = openFixture('state-1-models');
  await picket(['run', path('pipeline.yaml'), '--until-end', '--flush']);
  const records = parseLines((await picket(['replay', path('pipeline.yaml'), path('lake')])).stdout);
  const raw = records.filter(({ rule }) => rule === 'raw').map(({ event }) => event);
  expect(raw.sort((a, b) => a.n - b.n)).toEqual(events);
  expect(records.find(({ rule }) => rule === 'scored').values.score).toEqual(expect.any(Number));
});
