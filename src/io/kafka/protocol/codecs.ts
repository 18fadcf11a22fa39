// Kafka's four compression codecs. Decompression has a size limit, and is synchronous so that a small batch costs no
// promise.
/* eslint-disable @typescript-eslint/no-require-imports -- each library loads on first use, without waiting */
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import { MAX_KAFKA_BATCH_BYTES, MIB } from '../../../base/limits';
import { lz4 } from '../../../base/lz4';
import type { Compression } from '../options';

/** The codecs' numbers in a batch's attributes. */
export const CODECS = { none: 0, gzip: 1, snappy: 2, lz4: 3, zstd: 4 } as const;

/**
 * `bytes` must not change until the promise resolves. LZ4 runs on this thread, because copying the bytes to another
 * thread costs as much as compressing them.
 */
export function compress(compression: Exclude<Compression, 'none'>, bytes: Buffer): Promise<Buffer> {
  return compression === 'lz4' ? Promise.resolve(lz4().compressFrameSync(bytes)) : promisify(zlib.gzip)(bytes);
}

export function decompress(codec: number, bytes: Buffer): Buffer {
  try {
    if (codec === CODECS.gzip) return zlib.gunzipSync(bytes, { maxOutputLength: MAX_KAFKA_BATCH_BYTES });
    if (codec === CODECS.snappy) return unpackSnappy(bytes);
    if (codec === CODECS.lz4) return unpackLz4(bytes);
    if (codec === CODECS.zstd) return unpackZstd(bytes);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') checkSize(Infinity);
    throw error;
  }
  throw new Error(`its compression, number ${codec}, is unknown`);
}

function checkSize(bytes: number): void {
  if (bytes > MAX_KAFKA_BATCH_BYTES) throw new Error(`it unpacks to more than ${MAX_KAFKA_BATCH_BYTES / MIB} MiB`);
}

const LZ4_MAGIC = 0x184d2204;
const LZ4_BEST_RATIO = 255;

function unpackLz4(bytes: Buffer): Buffer {
  // The library has no size limit, so first measure any input that could exceed the limit.
  if (bytes.length * LZ4_BEST_RATIO > MAX_KAFKA_BATCH_BYTES) checkSize(measureLz4(bytes));
  return lz4().decompressFrameSync(bytes);
}

function measureLz4(bytes: Buffer): number {
  let size = 0;
  let at = 0;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more; more = bytes[at++] === 255) length += bytes.readUInt8(at);
    return length;
  };
  while (at < bytes.length) {
    if (bytes.readUInt32LE(at) !== LZ4_MAGIC) throw new Error('it is not an LZ4 frame');
    const flags = bytes[at + 4];
    at += 7 + (flags & 8 ? 8 : 0) + (flags & 1 ? 4 : 0);
    for (let header; (header = bytes.readInt32LE(at)) !== 0;) {
      at += 4;
      const end = at + (header & 0x7fffffff);
      const stored = header < 0;
      if (stored) size += end - at;
      while (!stored && at < end) {
        const token = bytes.readUInt8(at++);
        const literals = lengthFrom(token >> 4);
        size += literals;
        at += literals + 2;
        if (at <= end) size += lengthFrom(token & 15) + 4;
      }
      at = end + (flags & 16 ? 4 : 0);
    }
    at += flags & 4 ? 8 : 4;
  }
  return size;
}

/**
 * Java's producer writes this header, two version numbers, and then blocks with lengths. Other producers write one bare
 * block.
 */
const SNAPPY_FRAMING = Buffer.from('\x82SNAPPY\0', 'latin1');

function unpackSnappy(bytes: Buffer): Buffer {
  if (!bytes.subarray(0, SNAPPY_FRAMING.length).equals(SNAPPY_FRAMING)) return unpackSnappyBlock(bytes, 0);
  const blocks: Buffer[] = [];
  for (let at = 16, size = 0; at < bytes.length;) {
    const end = at + 4 + bytes.readUInt32BE(at);
    const block = unpackSnappyBlock(bytes.subarray(at + 4, end), size);
    blocks.push(block);
    size += block.length;
    at = end;
  }
  return Buffer.concat(blocks);
}

function unpackSnappyBlock(block: Buffer, sizeSoFar: number): Buffer {
  let at = 0;
  let size = 0;
  do size += (block.readUInt8(at) & 127) * 128 ** at;
  while (block[at++] > 127 && at < 5);
  checkSize(sizeSoFar + size);
  const out = Buffer.allocUnsafe(size);
  let to = 0;
  while (at < block.length) {
    const tag = block[at++];
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    if (kind === 0) {
      if (length > 60) {
        const width = length - 60;
        length = block.readUIntLE(at, width) + 1;
        at += width;
      }
      if (at + length > block.length || to + length > size) break;
      for (const end = to + length; to < end;) out[to++] = block[at++];
    } else {
      if (kind === 1) length = ((tag >> 2) & 7) + 4;
      const back =
        kind === 1 ? ((tag >> 5) << 8) | block[at] : kind === 2 ? block.readUInt16LE(at) : block.readUInt32LE(at);
      if (back === 0 || back > to || to + length > size) break;
      at += kind === 3 ? 4 : kind;
      for (const end = to + length; to < end; to++) out[to] = out[to - back];
    }
  }
  if (to !== size || at !== block.length) throw new Error('its Snappy data is damaged');
  return out;
}

type Unpack = (bytes: Buffer, options: { maxOutputLength: number }) => Buffer;
let fzstd: typeof import('fzstd') | undefined;

function unpackZstd(bytes: Buffer): Buffer {
  // Node has Zstandard built in from version 22.15.
  const native = (zlib as { zstdDecompressSync?: Unpack }).zstdDecompressSync;
  if (native) return native(bytes, { maxOutputLength: MAX_KAFKA_BATCH_BYTES });
  fzstd ??= require('fzstd') as typeof import('fzstd');
  const blocks: Uint8Array[] = [];
  let size = 0;
  const collect = (block: Uint8Array): void => {
    checkSize((size += block.length));
    blocks.push(block);
  };
  for (let at = 0; at < bytes.length;) {
    const frame = nextZstdFrame(bytes.subarray(at));
    new fzstd.Decompress(collect).push(frame, true);
    at += frame.length;
  }
  return Buffer.concat(blocks);
}

const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_BLOCK_BYTES = 128 * 1024;

/**
 * A copy of the first frame, with a window no larger than its blocks can fill. fzstd allocates whatever window a frame
 * asks for, up to 2 GB, and moves all of it after each block.
 */
function nextZstdFrame(bytes: Buffer): Buffer {
  if (bytes.readUInt32LE(0) !== ZSTD_MAGIC) throw new Error('it is not a Zstandard frame');
  const flags = bytes[4];
  const windowed = (flags & 32) === 0;
  const sizeAt = (windowed ? 6 : 5) + [0, 1, 2, 4][flags & 3];
  const sizeWidth = [windowed ? 0 : 1, 2, 4, 8][flags >> 6];
  if (sizeWidth >= 4) checkSize(bytes.readUIntLE(sizeAt, Math.min(sizeWidth, 6)));
  let at = sizeAt + sizeWidth;
  let maxSize = 0;
  for (let last = false; !last; maxSize += ZSTD_BLOCK_BYTES) {
    const header = bytes.readUIntLE(at, 3);
    const isRun = (header & 6) === 2;
    last = (header & 1) === 1;
    at += 3 + (isRun ? 1 : header >> 3);
  }
  const frame = Buffer.from(bytes.subarray(0, at + (flags & 4)));
  const exponent = Math.ceil(Math.log2(Math.min(maxSize, MAX_KAFKA_BATCH_BYTES))) - 10;
  if (windowed) frame[5] = Math.min(frame[5], exponent << 3);
  return frame;
}
