// A plain file's splits are its text, cut at line ends, whatever sizes are asked for.
import { closeSync, openSync } from 'node:fs';
import fc from 'fast-check';
import { FileSplits } from '../../../src/runtime/workers/file-splits';
import { readRange } from '../../../src/runtime/workers/ranges';
import { settings } from '../engine/worlds';
import { scratch } from '../../support/scratch';

async function splitsOf(text, start, sizes, read = readRange) {
  const path = scratch({ a: Buffer.concat([Buffer.alloc(start), text, Buffer.from('written later\n')]) })('a');
  const descriptor = openSync(path, 'r');
  const lend = async (use) => use(descriptor);
  const file = { path, start, size: text.length, opening: text.subarray(0, 8), claim() {}, lend };
  const splits = new FileSplits(file, { allocate: (size) => Buffer.alloc(size), readRange: async (job) => read(job) });
  const ranges = [];
  try {
    while (splits.left > 0) ranges.push(splits.next(sizes[ranges.length % sizes.length]));
    return await Promise.all(ranges);
  } finally {
    closeSync(descriptor);
  }
}

test('the splits hold each byte once, and know their lines', async () => {
  const texts = fc.array(fc.constantFrom('\n', '\n{', '\r\n', 'é', 'some text'), { minLength: 1, size: 'medium' });
  const sizes = fc.array(fc.integer({ min: 1, max: 120 }), { minLength: 1 });
  const property = fc.asyncProperty(texts, fc.nat(5), sizes, async (parts, start, sizes) => {
    const text = Buffer.from(parts.join(''));
    const splits = await splitsOf(text, start, sizes);
    expect(Buffer.concat(splits.map(({ bytes }) => bytes)).toString()).toBe(text.toString());
    expect(splits.map(({ lines }) => lines)).toEqual(splits.map(({ bytes }) => bytes.filter((b) => b === 10).length));
  });
  await fc.assert(property, settings(50));
});

test('big splits end before an object, and fit the memory that is allowed', async () => {
  const text = Buffer.from(`{\n  "note": "${'x'.repeat(90)}"\n}\n`.repeat(20_000));
  const splits = await splitsOf(text, 3, [700_000]);
  expect(Buffer.concat(splits.map(({ bytes }) => bytes)).equals(text)).toBe(true);
  expect(splits.map(({ bytes }) => bytes.toString('utf8', 0, 1)).join('')).toBe('{{{{{');
  expect(Math.max(...splits.map(({ bytes }) => bytes.buffer.byteLength))).toBe(700_000);
});

test('a failed read names the file', async () => {
  const read = () => Promise.reject(new Error('EIO: i/o error, read'));
  await expect(splitsOf(Buffer.from('one\ntwo\n'), 0, [3], read)).rejects.toThrow(/cannot read .*a: EIO/);
});
