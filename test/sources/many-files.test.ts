// The work for one file must not grow with the number of files.
import fc from 'fast-check';
import { replay } from '../../src';
import { FileSource } from '../../src/sources/file';
import { Opening } from '../../src/sources/file/fingerprint';
import { FilePartition } from '../../src/sources/file/partition';
import { TextIndex } from '../../src/sources/file/text-index';
import { at } from '../runtime/engine/harness';
import { ndjson, scratch } from '../support/scratch';
import { Reader } from './reader';

let mockOpens = 0;
jest.mock('node:fs', () => {
  const real = jest.requireActual('node:fs');
  return { ...real, openSync: (...given) => (mockOpens++, real.openSync(...given)) };
});
afterEach(() => jest.restoreAllMocks());

const FILES = 300;
const folder = () =>
  scratch(
    Object.fromEntries(Array.from({ length: FILES }, (_, n) => [`${n}.log`, ndjson([{ '@timestamp': at(n), n }])])),
  );

test('a small file is opened three times: for its kind, its opening and its lines', async () => {
  const path = folder();
  mockOpens = 0;
  const reader = await (await new Reader(new FileSource([path()]), { mode: 'replay' }).start()).finish();
  expect(reader.lines).toHaveLength(FILES);
  expect(mockOpens / FILES).toBeGreaterThan(1);
  expect(mockOpens / FILES).toBeLessThanOrEqual(3);
});

test('the engine does not look at every file for each read', async () => {
  const path = folder();
  const peek = jest.spyOn(FilePartition.prototype, 'peek');
  let counted = 0;
  const rules = { name: 'r', window: { tumbling: '1m' }, values: { n: 'count()' } };
  for await (const { values } of replay({ name: 'many', rules }, [path()])) counted += values.n;
  expect(counted).toBe(FILES);
  expect(peek.mock.calls.length / FILES).toBeLessThan(20);
});

test('the index finds exactly the texts whose opening starts with another, or is its start', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b'), minLength: 1, maxLength: 6 });
  const property = fc.property(fc.array(text, { maxLength: 30, size: 'max' }), text, (known, wanted) => {
    const index = new TextIndex();
    known.forEach((each, n) =>
      index.update({ n, opening: new Opening(Buffer.from(each)), file: { version: { inode: `${n}` } } }),
    );
    expect(index.present(new Opening(Buffer.from(wanted))).map(({ n }) => n)).toEqual(
      known.flatMap((each, n) => (each.startsWith(wanted) || wanted.startsWith(each) ? [n] : [])),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
