// Turns messages into Kafka record batches, with no object made per message.
import * as layout from './batch-layout';
import { KIB, MIB } from '../../../base/limits';
import { crc32c, joinCrcs, partitionOfKey } from './hashes';
import { writeInt64 } from './wire';

/**
 * The size limits of a batch set, and of one partition's batch in it. Above 256 KiB, LZ4 allocates 4 MiB to compress
 * and to decompress.
 */
const SET_BYTES = MIB;
export const BATCH_BYTES = 256 * KIB;
const SET_MESSAGES = 8192;
/** The most that a record adds to its key and value. */
export const RECORD_OVERHEAD = 21;
const ARENA_BYTES = 2 * SET_BYTES;

/** Iterates over messages that lie one after another in buffers. The fields describe the current message. */
export interface MessageCursor {
  /** Moves to the first or next message, if there is one. */
  next(): boolean;
  readonly bytes: Buffer;
  readonly start: number;
  readonly length: number;
  readonly keyStart: number;
  /** -1 if the message has no key. */
  readonly keyLength: number;
}

/** One partition's records, not yet compressed. */
export interface OpenBatch {
  partition: number;
  count: number;
  body: Buffer;
}

/** At most one batch for each partition, which is what one Produce request can carry. */
export interface BatchSet {
  batches: OpenBatch[];
  /** The value of a message that is too large to share a batch. That message is the only one in the set. */
  oversized?: Buffer;
  /** Lets a later set reuse the memory of the bodies. */
  release(): void;
}

export const sizeOfVarint = (value: number): number => (value < 64 ? 1 : ((32 - Math.clz32(value)) / 7 + 1) | 0);

/** Writes a zigzag varint of -1 or more, and returns where it ends. */
export function putVarint(bytes: Buffer, at: number, value: number): number {
  let rest = value < 0 ? 1 : value << 1;
  for (; rest > 127; rest >>>= 7) bytes[at++] = rest | 128;
  bytes[at] = rest;
  return at + 1;
}

/** The plan has these numbers for each message of a set. */
const [PARTITION, SIZE, START, LENGTH, KEY_START, KEY_LENGTH, PLAN_WIDTH] = [0, 1, 2, 3, 4, 5, 6];

export class BatchEncoder {
  private readonly plan = new Int32Array(SET_MESSAGES * PLAN_WIDTH);
  private readonly arenas: Buffer[] = [];
  /** All messages of a set that have no key go to this partition. The next set uses the next partition. */
  private keyless = 0;

  /** `maxBatchBytes` is the topic's limit, header included. */
  *batchSets(cursor: MessageCursor, partitions: number, maxBatchBytes: number): Generator<BatchSet> {
    const room = Math.min(BATCH_BYTES, maxBatchBytes - layout.HEADER_BYTES);
    for (let more = cursor.next(); more;) {
      const sizes = new Int32Array(partitions);
      const counts = new Int32Array(partitions);
      const { bytes, start, length, keyLength } = cursor;
      const alone = length + keyLength + RECORD_OVERHEAD > room;
      const planned = this.planSet(cursor, sizes, counts, alone ? 0 : room);
      more = planned.more;
      const batchSet = this.fill(planned.pieces, planned.messages, sizes, counts);
      if (alone) batchSet.oversized = bytes.subarray(start, start + length);
      yield batchSet;
    }
  }

  /** Takes one message, and more while they fit. Positions in the plan count from the start of the joined `pieces`. */
  private planSet(
    cursor: MessageCursor,
    sizes: Int32Array,
    counts: Int32Array,
    room: number,
  ): { pieces: Buffer[]; messages: number; more: boolean } {
    const { plan } = this;
    const keyless = (this.keyless = (this.keyless + 1) % sizes.length);
    const pieces: Buffer[] = [];
    let piece = cursor.bytes;
    let pieceStart = lowestOf(cursor);
    let pieceEnd = pieceStart;
    let joined = 0;
    let total = 0;
    let messages = 0;
    let more = true;
    for (; more && messages < SET_MESSAGES; messages++, more = cursor.next()) {
      const { bytes, start, length, keyStart, keyLength } = cursor;
      const partition = keyLength < 0 ? keyless : partitionOfKey(bytes, keyStart, keyLength, sizes.length);
      const key = keyLength < 0 ? 1 : sizeOfVarint(keyLength) + keyLength;
      const size = 3 + sizeOfVarint(counts[partition]) + key + sizeOfVarint(length) + length;
      const framed = sizeOfVarint(size) + size;
      if (messages > 0 && (sizes[partition] + framed > room || total + framed > SET_BYTES)) break;
      if (bytes !== piece || start < pieceEnd) {
        pieces.push(piece.subarray(pieceStart, pieceEnd));
        joined += pieceEnd - pieceStart;
        piece = bytes;
        pieceStart = lowestOf(cursor);
      }
      pieceEnd = start + length;
      const at = messages * PLAN_WIDTH;
      plan[at + PARTITION] = partition;
      plan[at + SIZE] = size;
      plan[at + START] = joined + start - pieceStart;
      plan[at + LENGTH] = length;
      plan[at + KEY_START] = joined + keyStart - pieceStart;
      plan[at + KEY_LENGTH] = keyLength;
      sizes[partition] += framed;
      counts[partition]++;
      total += framed;
    }
    pieces.push(piece.subarray(pieceStart, pieceEnd));
    return { pieces, messages, more };
  }

  /**
   * First copies the messages into the buffer of the batches, because `copyWithin` allocates nothing, while a copy
   * between buffers does.
   */
  private fill(pieces: Buffer[], messages: number, sizes: Int32Array, counts: Int32Array): BatchSet {
    const { plan } = this;
    const needed = pieces.reduce((sum, piece) => sum + piece.length, 0) + sizes.reduce((sum, size) => sum + size, 0);
    const pooled = needed <= ARENA_BYTES;
    const arena = pooled ? (this.arenas.pop() ?? Buffer.allocUnsafeSlow(ARENA_BYTES)) : Buffer.allocUnsafeSlow(needed);
    let used = 0;
    for (const piece of pieces) used += piece.copy(arena, used);

    const batches: OpenBatch[] = [];
    const ends = new Int32Array(sizes.length);
    sizes.forEach((size, partition) => {
      ends[partition] = used;
      if (size > 0) batches.push({ partition, count: counts[partition], body: arena.subarray(used, (used += size)) });
    });
    counts.fill(0);
    for (let entry = 0; entry < messages * PLAN_WIDTH; entry += PLAN_WIDTH) {
      const partition = plan[entry + PARTITION];
      const length = plan[entry + LENGTH];
      const keyLength = plan[entry + KEY_LENGTH];
      let at = putVarint(arena, ends[partition], plan[entry + SIZE]);
      arena[at++] = 0; // attributes
      arena[at++] = 0; // timestamp delta
      at = putVarint(arena, at, counts[partition]++);
      at = putVarint(arena, at, keyLength);
      if (keyLength > 0) {
        arena.copyWithin(at, plan[entry + KEY_START], plan[entry + KEY_START] + keyLength);
        at += keyLength;
      }
      at = putVarint(arena, at, length);
      arena.copyWithin(at, plan[entry + START], plan[entry + START] + length);
      arena[at + length] = 0; // headers
      ends[partition] = at + length + 1;
    }
    return { batches, release: () => void (pooled && this.arenas.push(arena)) };
  }
}

/** A key lies inside its value, or just before it. */
const lowestOf = ({ start, keyStart, keyLength }: MessageCursor): number =>
  keyLength < 0 ? start : Math.min(start, keyStart);

export interface BatchOptions {
  codec: number;
  time: number;
  /** The CRC-32C of the body alone, if it is known. */
  crc?: number;
  /** Without a producer, the batch is outside any transaction. */
  producer?: { id: number; epoch: number; sequence: number };
}

/** The header that goes before a body. The body must already be compressed with `codec`. */
export function headerOf(body: Buffer, count: number, { codec, time, crc, producer }: BatchOptions): Buffer {
  const header = Buffer.allocUnsafe(layout.HEADER_BYTES);
  writeInt64(header, 0, layout.BASE_OFFSET);
  header.writeInt32BE(layout.HEADER_BYTES - layout.LENGTH_END + body.length, layout.BATCH_LENGTH);
  header.writeInt32BE(-1, layout.LEADER_EPOCH);
  header[layout.MAGIC] = layout.FORMAT;
  header.writeInt16BE(codec | (producer ? layout.TRANSACTIONAL : 0), layout.ATTRIBUTES);
  header.writeInt32BE(count - 1, layout.LAST_OFFSET_DELTA);
  writeInt64(header, time, layout.BASE_TIMESTAMP);
  writeInt64(header, time, layout.MAX_TIMESTAMP);
  writeInt64(header, producer?.id ?? -1, layout.PRODUCER_ID);
  header.writeInt16BE(producer?.epoch ?? -1, layout.PRODUCER_EPOCH);
  header.writeInt32BE(producer?.sequence ?? -1, layout.BASE_SEQUENCE);
  header.writeInt32BE(count, layout.RECORD_COUNT);
  const before = crc32c(header.subarray(layout.ATTRIBUTES));
  header.writeUInt32BE(crc === undefined ? crc32c(body, before) : joinCrcs(before, crc, body.length), layout.CRC);
  return header;
}
