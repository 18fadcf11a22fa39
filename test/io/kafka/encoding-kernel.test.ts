import fc from 'fast-check';
import { MIB } from '../../../src/base/limits';
import { encodePlainly } from '../../../src/io/kafka/encoding/job';
import { EncodingKernel } from '../../../src/io/kafka/encoding/kernel';
import { BatchEncoder, headerOf } from '../../../src/io/kafka/protocol/batch-encoder';
import { crc32c } from '../../../src/io/kafka/protocol/hashes';
import { recordBatch, sealedBatch, walk } from './batches';

const kernel = new EncodingKernel();
const encoder = new BatchEncoder();
const TARGET = { topic: 't', compression: 'lz4', partitions: 2, maxBatchBytes: MIB, compacted: false };

/** By partition, the messages as one text. */
function contentsOf({ sets }, limit) {
  const found = {};
  for (const { partition, count, body, codec, crc = crc32c(body) } of sets.flat()) {
    const whole = Buffer.concat([headerOf(body, count, { codec, time: 5 }), body]);
    const { messages } = walk([whole]);
    expect([crc, messages.length, messages.at(-1).offset]).toEqual([crc32c(body), count, count - 1]);
    expect(whole.length).toBeLessThanOrEqual(limit);
    found[partition] = (found[partition] ?? '') + messages.map(({ key, value }) => `${key} ${value}\n`).join('');
  }
  return found;
}

/** Texts that have no repeats, short periods, or long runs. */
function textOf([seed, period, length]) {
  const bytes = Buffer.alloc(length);
  for (let at = 0; at < length; at++)
    bytes[at] = at < period ? 35 + (((seed = Math.imul(seed, 1664525) + 1013904223) >>> 8) % 57) : bytes[at - period];
  return bytes.toString('latin1');
}

test('gives each partition the messages that the plain encoder gives it', async () => {
  const length = fc.oneof({ weight: 5, arbitrary: fc.nat(600) }, fc.nat(8000), fc.constantFrom(0, 70_000));
  const text = fc.tuple(fc.nat(3), fc.oneof(fc.integer({ min: 1, max: 40 }), fc.constant(1e6)), length);
  const record = fc.record({ key: fc.record({ k: fc.string({ unit: 'binary' }) }), text });
  const batches = fc.array(fc.tuple(fc.array(record, { minLength: 1, maxLength: 12 }), fc.boolean()), { maxLength: 5 });
  const targets = fc.record({
    compression: fc.constantFrom('lz4', 'lz4', 'none'),
    partitions: fc.constantFrom(1, 3, 4096),
    maxBatchBytes: fc.constantFrom(71_000, MIB),
  });
  const property = fc.asyncProperty(batches, targets, async (lists, target) => {
    const records = lists.map(([list, seals]) =>
      (seals ? sealedBatch : recordBatch)(list.map(({ key, text }) => ({ key, text: textOf(text) }))),
    );
    const job = { target: { ...TARGET, ...target }, records };
    const expected = contentsOf(await encodePlainly(job, encoder), target.maxBatchBytes);
    expect(contentsOf(kernel.encode(job), target.maxBatchBytes)).toEqual(expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('compresses rows, and sends those with no key to the partitions in turn', () => {
  const batch = sealedBatch(Array.from({ length: 3000 }, (_, n) => ({ kind: 'metric', text: 'abc'.repeat(50), n })));
  const [set] = kernel.encode({ target: TARGET, records: [batch, batch] }).sets;
  expect(set.map(({ partition, codec }) => [partition, codec])).toEqual([
    [0, 3],
    [1, 3],
  ]);
  expect(set[0].body.length).toBeLessThan(20 * set[0].count);
});

test.each([
  ['gzip', { compression: 'gzip' }, () => [recordBatch([{}])]],
  ['too many partitions', { partitions: 4097 }, () => [recordBatch([{}])]],
  ['a record that may be too large', { maxBatchBytes: 200 }, () => [recordBatch([{ text: 'x'.repeat(120) }])]],
  ['a record with no key for a compacted topic', { compacted: true }, () => [recordBatch([{}])]],
  ['too many bytes', {}, () => Array(70).fill(sealedBatch([{ text: 'x'.repeat(1e5) }]))],
  ['too big a batch', {}, () => [recordBatch(Array(11).fill({ text: 'x'.repeat(1e5) }))]],
  ['too many records', {}, () => Array(66).fill(sealedBatch(Array(1000).fill({})))],
])('leaves %s to the plain encoder', (_, target, records) => {
  expect(kernel.encode({ target: { ...TARGET, ...target }, records: records() })).toBeUndefined();
});

test('a damaged batch does no harm to the next job', () => {
  const sound = sealedBatch(Array.from({ length: 500 }, (_, n) => ({ key: { n }, text: textOf([n, 7, 40]) })));
  const encode = (batch) => kernel.encode({ target: TARGET, records: [batch] });
  const expected = contentsOf(encode(sound), MIB);
  const property = fc.property(fc.nat(sound.packed.length - 1), fc.nat(255), fc.boolean(), (at, byte, cuts) => {
    const packed = Buffer.from(sound.packed);
    packed[at] = byte;
    const encoded = encode({ ...sound, packed: cuts ? packed.subarray(0, at) : packed });
    if (cuts) expect(encoded).toBeUndefined();
  });
  fc.assert(property, { seed: 2, numRuns: 500 });
  expect(contentsOf(encode(sound), MIB)).toEqual(expected);
});
