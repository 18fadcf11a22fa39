// A batch of records as the outbox keeps it. Records are repetitive, so a big batch is compressed.
import { asBuffer } from '../../base/bytes';
import { KIB } from '../../base/limits';
import { lz4 } from '../../base/lz4';
import { INDEX_WIDTH, type RecordBatch, type Tag } from './batch';

export interface SealedBatch {
  count: number;
  tags: readonly Tag[];
  /** The records, then the index, little-endian. With `lz4`, as one LZ4 block after its unpacked size. */
  packed: Uint8Array;
  lz4: boolean;
}

const COMPRESS_FROM_BYTES = 16 * KIB;

/** `bytes` holds the records and their index. The result shares no memory with `bytes`. */
export function sealBatch(bytes: Buffer, count: number, tags: readonly Tag[]): SealedBatch {
  const big = bytes.length >= COMPRESS_FROM_BYTES;
  return { count, tags, packed: big ? lz4().compressSync(bytes) : Buffer.from(bytes), lz4: big };
}

export const isSealed = (batch: SealedBatch | RecordBatch): batch is SealedBatch => 'packed' in batch;

/** The bytes of a batch's records. It unpacks nothing. */
export function bytesIn(batch: SealedBatch | RecordBatch): number {
  if (!isSealed(batch)) return batch.bytes.length;
  const size = batch.lz4 ? asBuffer(batch.packed).readUInt32LE(0) : batch.packed.length;
  return size - batch.count * INDEX_WIDTH * Uint32Array.BYTES_PER_ELEMENT;
}

export function openBatch({ count, tags, packed, lz4: compressed }: SealedBatch): RecordBatch {
  const bytes = compressed ? lz4().uncompressSync(packed) : asBuffer(packed);
  const index = new Uint32Array(count * INDEX_WIDTH);
  const end = bytes.length - index.byteLength;
  bytes.copy(new Uint8Array(index.buffer), 0, end);
  return { bytes: bytes.subarray(0, end), count, index, tags };
}
