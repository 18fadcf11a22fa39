import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { compressFrameSync } from 'lz4-napi';
import { batch, marker, values, walk } from './batches';

const PACKINGS = [{}, { attributes: 1, pack: gzipSync }, { attributes: 3, pack: (body) => compressFrameSync(body) }];

test('gives the messages between two offsets, however the batches are packed and cut', () => {
  const text = fc.option(fc.string({ unit: 'binary', maxLength: 60 }));
  const record = fc.record({
    key: text,
    value: fc.oneof(
      text,
      fc.nat(20_000).map((length) => 'x'.repeat(length)),
    ),
    gap: fc.oneof(fc.constant(0), fc.nat(10_000)),
    time: fc.integer({ min: -(2 ** 40), max: 2 ** 40 }),
    headers: fc.array(fc.tuple(fc.string(), text), { maxLength: 2 }),
  });
  const batches = fc.array(fc.tuple(fc.array(record, { minLength: 1 }), fc.constantFrom(...PACKINGS)));
  const base = fc.constantFrom(0, 2 ** 32 - 3, 2 ** 45);
  const property = fc.property(
    batches,
    base,
    fc.nat(20_000),
    fc.nat(200_000),
    fc.integer({ min: 1, max: 50_000 }),
    (specs, first, skip, span, target) => {
      const all = [];
      let next = first;
      const encoded = specs.map(([records, packing]) => {
        const start = next;
        const placed = records.map((record) => {
          next += record.gap + 1;
          all.push({ offset: next - 1, time: 1000 + record.time, key: record.key, value: record.value });
          return { ...record, delta: next - 1 - start };
        });
        return batch(start, placed, packing);
      });
      const [from, until] = [first + skip, first + skip + span];
      const { messages, walker } = walk(encoded, { from, until, target });
      expect(messages).toEqual(all.filter(({ offset, value }) => value !== null && offset >= from && offset < until));
      expect(walker.after).toBe(Math.min(Math.max(next, from), until));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('makes one chunk of many small batches, and copies none that is uncompressed', () => {
  const { chunks, walker } = walk(Array.from({ length: 500 }, (_, i) => batch(i, values('x'))));
  expect(chunks.map((chunk) => chunk.count)).toEqual([500]);
  expect(chunks[0].bytes).toBe(walker.records);
});

test('leaves out aborted transactions that the broker lists out of order', () => {
  const batches = [
    batch(0, values('aborted 1'), { producer: 1 }),
    batch(1, values('aborted 2'), { producer: 2 }),
    batch(2, values('plain')),
    marker(3, 2, 'abort'),
    batch(4, values('kept 2'), { producer: 2 }),
    marker(5, 1, 'abort'),
    marker(6, 2, 'commit'),
    batch(7, values('kept 1'), { producer: 1 }),
    marker(8, 1, 'commit'),
  ];
  const aborted = [
    { producerId: 2, firstOffset: 1 },
    { producerId: 1, firstOffset: 0 },
  ];
  expect(walk(batches, { aborted }).values).toEqual(['plain', 'kept 2', 'kept 1']);
});

test('moves past markers, and batches that compaction has emptied', () => {
  const { chunks, walker } = walk([marker(0, 1, 'commit'), batch(1, [], { lastDelta: 8 })]);
  expect([chunks, walker.after]).toEqual([[], 10]);
});

test('leaves a batch that was cut short for the next fetch', () => {
  const second = batch(1, values('second'));
  const { values: found, walker } = walk([batch(0, values('first')), second.subarray(0, 30)]);
  expect([found, walker.after, walker.truncatedBatchBytes]).toEqual([['first'], 1, second.length]);
});

test("gives the broker's time where the topic stamps its records", () => {
  expect(walk([batch(0, [{ value: 'x', time: 5 }], { attributes: 8, maxTime: 7777 })]).messages[0].time).toBe(7777);
});

test.each([
  ['records are cut off', { pack: (body) => body.subarray(0, -2) }, /records are damaged/],
  ['count is too high', { pack: (body) => body.subarray(0, 3) }, /record count/],
  ['gzip is not gzip', { attributes: 1 }, /header check/],
  ['compression is unknown', { attributes: 7 }, /number 7/],
])('a batch whose %s costs only itself', (_, options, reason) => {
  const batches = [batch(0, values('before')), batch(1, values('lost', 'lost'), options), batch(3, values('after'))];
  expect(walk(batches).values).toEqual(['before', expect.stringMatching(reason), 'after']);
});

test('damage to any byte of the records never reaches the next batch', () => {
  const property = fc.property(fc.constantFrom(...PACKINGS), fc.nat(), fc.nat(255), (packing, position, byte) => {
    const damaged = batch(0, values('one', 'two'.repeat(40), 'three'), packing);
    damaged[57 + (position % (damaged.length - 57))] = byte;
    const { messages } = walk([damaged, batch(3, values('after'))]);
    expect(messages.filter(({ offset }) => offset >= 3)).toMatchObject([{ value: 'after' }]);
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});
