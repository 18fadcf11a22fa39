// A pipeline gives the same records and counts with columns as with rows alone, whatever its events are like.
import fc from 'fast-check';
import { PaneRule } from '../../src/actors/reader/columns/pane-rule';
import { Scanner } from '../../src/actors/reader/scanner';
import * as kernels from '../../src/io/formats/kernel/kernel';
import { Rig, T0 } from '../runtime/engine/harness';
import { settings } from '../runtime/engine/worlds';
import { COLUMNS, recordsOf, RULES, textSource } from './mixed-events';

jest.mock('../../src/io/formats/kernel/kernel', () => {
  const real = jest.requireActual('../../src/io/formats/kernel/kernel');
  return { ...real, loadKernel: jest.fn(real.loadKernel) };
});
const { loadKernel } = jest.requireActual('../../src/io/formats/kernel/kernel');

const OWN = ['status == 500 and fussy(size)', 'fussy(size) and status == 500'].map((where, i) => ({
  name: `own-${i}`,
  where,
  alert: {},
}));
function fussy(size) {
  if (Number(size) === 13) throw new Error('unlucky');
  return Number(size) > 80;
}

async function run(withColumns, { seed, format, oddness, rules, batch, piece }) {
  kernels.loadKernel.mockImplementation(withColumns ? loadKernel : () => ({ reason: 'off' }));
  const rig = new Rig({
    format: format === 'csv' ? { type: 'csv', columns: COLUMNS } : 'json',
    time: { field: 't', watermark: '500ms', max_ahead: '5s' },
    fields: { shout: 'upper(host)' },
    functions: { fussy },
    flow: { max_batch: batch },
    rules,
  });
  const records = recordsOf(seed, format, oddness);
  rig.put(records);
  await rig.start({ mode: 'until-end', flush: true, source: piece && textSource(records.join('\n'), piece) });
  const summary = await rig.engine.done;
  // A reader that fails goes on with rows, so only the log would tell.
  expect(rig.log.lines).toEqual([]);
  return { summary, records: [...rig.records, ...rig.lateAlerts].map((record) => JSON.stringify(record)).sort() };
}

test('columns change no record and no count', async () => {
  const [added, counted] = [jest.spyOn(PaneRule.prototype, 'add'), jest.spyOn(Scanner.prototype, 'countOrdinary')];
  const cases = fc.record({
    seed: fc.nat(),
    format: fc.constantFrom('json', 'csv'),
    oddness: fc.constantFrom(0, 0.002, 0.01, 0.05),
    rules: fc.subarray([...RULES, ...OWN], { minLength: 1, maxLength: 4 }),
    batch: fc.constantFrom(150, 10_000),
    piece: fc.constantFrom(undefined, undefined, 3000, 100_000),
  });
  const property = fc.asyncProperty(cases, async (each) =>
    expect(await run(true, each)).toEqual(await run(false, each)),
  );
  const { numRuns, seed } = settings(150);
  await fc.assert(property, { numRuns, seed, endOnFailure: true });
  expect(added.mock.calls.length).toBeGreaterThan(numRuns);
  expect(counted.mock.calls.reduce((sum, [records]) => sum + records, 0)).toBeGreaterThan(200 * numRuns);
});

test('a computed field is worked out only for the events whose rule reads it', async () => {
  const rig = new Rig({ fields: { small: 'lower(text)' }, rules: { name: 'some', where: "n == 3 and small == 'x'" } });
  await rig.start();
  const lower = jest.spyOn(String.prototype, 'toLowerCase');
  await rig.send([1, 2, 3].map((n) => ({ '@timestamp': T0, n, text: n === 3 ? 'X' : 'UNREAD' })));
  const texts = lower.mock.contexts.map(String);
  lower.mockRestore();
  await rig.kill();
  expect([texts.includes('X'), texts.includes('UNREAD')]).toEqual([true, false]);
  expect(rig.records).toMatchObject([{ event: { n: 3, small: 'x' } }]);
});
