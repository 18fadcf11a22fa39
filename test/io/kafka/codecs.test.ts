import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { compressFrameSync } from 'lz4-napi';
import { MAX_KAFKA_BATCH_BYTES } from '../../../src/base/limits';
import { CODECS, decompress } from '../../../src/io/kafka/protocol/codecs';

/** A Zstandard frame that asks for a window of 128 MiB, and holds runs of 128 KiB. */
function zstdRuns(runs) {
  const blocks = Array.from({ length: runs }, (_, i) => Buffer.of(i === runs - 1 ? 3 : 2, 0, 0x10, 0x78));
  return Buffer.concat([Buffer.of(0x28, 0xb5, 0x2f, 0xfd, 0, 17 << 3), ...blocks]);
}

test.each([
  ['gzip', () => gzipSync(Buffer.alloc(MAX_KAFKA_BATCH_BYTES + 1), { level: 1 })],
  ['lz4', () => compressFrameSync(Buffer.alloc(MAX_KAFKA_BATCH_BYTES + 1))],
  ['snappy', () => Buffer.of(0x81, 0x80, 0x80, 0x20, 0, 0)],
  ['zstd', () => Buffer.concat(Array.from({ length: 257 }, () => zstdRuns(2)))],
])('%s stops at the limit, and names it', (codec, make) => {
  expect(() => decompress(CODECS[codec], make())).toThrow('more than 64 MiB');
});

test('lz4 takes a batch of exactly the limit', () => {
  const packed = compressFrameSync(Buffer.alloc(MAX_KAFKA_BATCH_BYTES, 'abc'), { blockChecksums: true });
  expect(decompress(CODECS.lz4, packed).length).toBe(MAX_KAFKA_BATCH_BYTES);
});

test('zstd reads a small frame that asks for a large window', () => {
  expect(decompress(CODECS.zstd, zstdRuns(2)).equals(Buffer.alloc(256 * 1024, 'x'))).toBe(true);
});

// 'abc' as a literal, then copies with offsets of one, two and four bytes, then a literal whose length has its own byte.
const SNAPPY = Buffer.of(14, 8, 97, 98, 99, 5, 3, 6, 2, 0, 11, 10, 0, 0, 0, 240, 0, 33);

test("snappy reads a bare block, and Java's framing", () => {
  expect(decompress(CODECS.snappy, SNAPPY).toString()).toBe('abcabcabababc!');
  const block = Buffer.concat([Buffer.of(0, 0, 0, SNAPPY.length), SNAPPY]);
  const framed = Buffer.concat([Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1'), block, block]);
  expect(decompress(CODECS.snappy, framed).toString()).toBe('abcabcabababc!'.repeat(2));
});

test('snappy refuses a block that is cut short', () => {
  const property = fc.property(fc.nat(SNAPPY.length - 1), (length) => {
    expect(() => decompress(CODECS.snappy, SNAPPY.subarray(0, length))).toThrow();
  });
  fc.assert(property, { seed: 5 });
});
