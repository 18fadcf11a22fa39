// Walks the record batches that a fetch gave for one partition, and cuts them into chunks of committed messages.
import * as layout from './batch-layout';
import { messageOf } from '../../../base/errors';
import type { FaultChunk, MessageChunk } from '../../source';
import { decompress } from './codecs';
import { readInt64 } from './wire';

export interface AbortedTransaction {
  producerId: number;
  firstOffset: number;
}

/** A chunk, and the offset to continue from when the chunk is consumed. A message chunk may be empty. */
export interface ChunkAndOffset {
  chunk: MessageChunk | FaultChunk;
  after: number;
}

/** A batch's records, unpacked: `bytes` from `start` to `end`. */
interface Body {
  batch: number;
  count: number;
  bytes: Buffer;
  start: number;
  end: number;
}

/** Length, attributes, time, offset, key, value and headers take a byte each at least. */
const MIN_RECORD_BYTES = 7;
const ABORT_MARKER = 0;

export class BatchWalker {
  /**
   * The offset after the last whole batch, where the next fetch starts. Markers and batches emptied by compaction count
   * too.
   */
  readonly after: number;
  /** The full size of a last batch that did not fit in the fetch, or 0. */
  readonly truncatedBatchBytes: number = 0;
  /** Where each batch that is to be read starts. */
  private readonly batches: number[] = [];
  private cursor = 0;
  /** Where each leader epoch begins. */
  private readonly epochs: { epoch: number; offset: number }[] = [];

  /**
   * Gives only offsets from `from` and before `until`. If `tombstones` is true, tombstones are given as empty messages.
   */
  constructor(
    readonly records: Buffer,
    aborted: readonly AbortedTransaction[],
    readonly from: number,
    private readonly until: number,
    private readonly tombstones = false,
  ) {
    // The broker lists aborted transactions in the order in which they ended. Sort them so that the earliest start is
    // last.
    const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
    const aborting = new Set<number>();
    let after = from;
    for (let at = 0; at + layout.LENGTH_END <= records.length && after < until;) {
      const size = layout.LENGTH_END + records.readInt32BE(at + layout.BATCH_LENGTH);
      if (size <= layout.MAGIC) throw new Error('Kafka sent a record batch with an impossible length');
      if (at + size > records.length) {
        this.truncatedBatchBytes = size;
        break;
      }
      const batchAfter = this.offsetAfter(at);
      let wanted = batchAfter > from && readInt64(records, at) < until;
      if (this.hasCurrentFormat(at)) {
        const epoch = records.readInt32BE(at + layout.LEADER_EPOCH);
        if (epoch !== this.epochs.at(-1)?.epoch) this.epochs.push({ epoch, offset: readInt64(records, at) });
        const attributes = records.readInt16BE(at + layout.ATTRIBUTES);
        const empty = records.readInt32BE(at + layout.RECORD_COUNT) === 0;
        if (empty || attributes & layout.CONTROL) wanted = false;
        if (attributes & layout.TRANSACTIONAL) {
          while (upcoming.length > 0 && upcoming[upcoming.length - 1].firstOffset < batchAfter) {
            aborting.add(upcoming[upcoming.length - 1].producerId);
            upcoming.pop();
          }
          const producerId = readInt64(records, at + layout.PRODUCER_ID);
          if (attributes & layout.CONTROL && !empty && this.markerOf(at) === ABORT_MARKER) aborting.delete(producerId);
          if (aborting.has(producerId)) wanted = false;
        }
      }
      if (wanted) this.batches.push(at);
      after = Math.max(after, batchAfter);
      at += size;
    }
    this.after = Math.min(after, until);
  }

  /** Whether there is more than markers and aborted batches. */
  get hasMessages(): boolean {
    return this.batches.length > 0;
  }

  /** The leader epoch of the last record before an offset, if that record is in these batches. */
  epochBefore(offset: number): number | undefined {
    return this.epochs.findLast((each) => each.offset < offset)?.epoch;
  }

  /**
   * Joins batches until they hold `targetBytes`. Batches are decompressed only now, so that they take little memory
   * while they wait.
   */
  next(targetBytes: number): ChunkAndOffset | undefined {
    if (this.cursor === this.batches.length) return undefined;
    const bodies: Body[] = [];
    try {
      for (let size = 0; size < targetBytes && this.cursor + bodies.length < this.batches.length;) {
        const body = this.bodyOf(this.batches[this.cursor + bodies.length]);
        bodies.push(body);
        size += body.end - body.start;
      }
    } catch (error) {
      // The chunk ends before a damaged batch. The next call returns that batch as a fault.
      if (bodies.length === 0) return this.fault(messageOf(error));
    }
    const builder = new ChunkBuilder(this.join(bodies), bodies, this.tombstones ? -1 : 0);
    let walked = 0;
    while (walked < bodies.length && builder.walk(this.records, bodies[walked], this.from, this.until)) walked++;
    return walked === 0 ? this.fault('its records are damaged') : this.finishChunk(builder.chunk(), walked);
  }

  private finishChunk(chunk: ChunkAndOffset['chunk'], batches: number): ChunkAndOffset {
    this.cursor += batches;
    return { chunk, after: Math.min(this.offsetAfter(this.batches[this.cursor - 1]), this.until) };
  }

  private fault(why: string): ChunkAndOffset {
    const batch = this.batches[this.cursor];
    const offset = Math.max(readInt64(this.records, batch), this.from);
    const reason = `The Kafka batch at offsets ${offset} to ${this.offsetAfter(batch) - 1} cannot be read: ${why}`;
    return this.finishChunk({ type: 'fault', reason, offset }, 1);
  }

  private hasCurrentFormat(batch: number): boolean {
    const size = layout.LENGTH_END + this.records.readInt32BE(batch + layout.BATCH_LENGTH);
    return this.records[batch + layout.MAGIC] === layout.FORMAT && size >= layout.HEADER_BYTES;
  }

  private offsetAfter(batch: number): number {
    const delta = this.hasCurrentFormat(batch) ? this.records.readInt32BE(batch + layout.LAST_OFFSET_DELTA) : 0;
    return readInt64(this.records, batch + layout.BASE_OFFSET) + Math.max(delta, 0) + 1;
  }

  /** The type in a control record's key, which follows the record's five leading fields and the key's version. */
  private markerOf(batch: number): number {
    let at = batch + layout.HEADER_BYTES;
    for (let fields = 0; fields < 5; at++) if (!(this.records[at] > 127)) fields++;
    return this.records.readInt16BE(at + 2);
  }

  private bodyOf(batch: number): Body {
    const { records } = this;
    if (!this.hasCurrentFormat(batch)) throw new Error('it is not in the format of Kafka 0.11 and later');
    const count = records.readInt32BE(batch + layout.RECORD_COUNT);
    const codec = records.readInt16BE(batch + layout.ATTRIBUTES) & layout.CODEC_BITS;
    const start = batch + layout.HEADER_BYTES;
    const end = batch + layout.LENGTH_END + records.readInt32BE(batch + layout.BATCH_LENGTH);
    const bytes = codec === 0 ? records : decompress(codec, records.subarray(start, end));
    const body =
      codec === 0 ? { batch, count, bytes, start, end } : { batch, count, bytes, start: 0, end: bytes.length };
    if (count < 0 || count * MIN_RECORD_BYTES > body.end - body.start) throw new Error('its record count is wrong');
    return body;
  }

  /**
   * Returns one buffer that holds all the bodies. If they are in different buffers, they are copied into a new buffer.
   */
  private join(bodies: Body[]): Buffer {
    if (bodies.every((body) => body.bytes === bodies[0].bytes)) return bodies[0].bytes;
    const joined = Buffer.concat(bodies.map(({ bytes, start, end }) => bytes.subarray(start, end)));
    let at = 0;
    for (const body of bodies) {
      const size = body.end - body.start;
      Object.assign(body, { bytes: joined, start: at, end: (at += size) });
    }
    return joined;
  }
}

/** Builds the columns of one chunk. */
class ChunkBuilder {
  private count = 0;
  private at = 0;
  private readonly starts: Int32Array;
  private readonly ends: Int32Array;
  private readonly keyStarts: Int32Array;
  private readonly keyEnds: Int32Array;
  private readonly offsets: Float64Array;
  private readonly received: Float64Array;

  constructor(
    private readonly bytes: Buffer,
    bodies: readonly Body[],
    /** -1 to include tombstones, whose length is -1. Otherwise 0. */
    private readonly minValueLength: number,
  ) {
    const capacity = bodies.reduce((sum, body) => sum + body.count, 0);
    const memory = new ArrayBuffer(32 * capacity);
    this.offsets = new Float64Array(memory, 0, capacity);
    this.received = new Float64Array(memory, 8 * capacity, capacity);
    this.starts = new Int32Array(memory, 16 * capacity, capacity);
    this.ends = new Int32Array(memory, 20 * capacity, capacity);
    this.keyStarts = new Int32Array(memory, 24 * capacity, capacity);
    this.keyEnds = new Int32Array(memory, 28 * capacity, capacity);
  }

  /** Adds a batch's messages. If the batch is damaged, adds no message and returns false. */
  walk(headers: Buffer, body: Body, from: number, until: number): boolean {
    const { starts, ends, keyStarts, keyEnds, offsets, received } = this;
    const baseOffset = readInt64(headers, body.batch + layout.BASE_OFFSET);
    const lastDelta = headers.readInt32BE(body.batch + layout.LAST_OFFSET_DELTA);
    const hasBrokerTime = (headers.readInt16BE(body.batch + layout.ATTRIBUTES) & layout.LOG_APPEND_TIME) !== 0;
    const baseTime = readInt64(headers, body.batch + (hasBrokerTime ? layout.MAX_TIMESTAMP : layout.BASE_TIMESTAMP));
    let count = this.count;
    this.at = body.start;
    for (let left = body.count; left > 0; left--) {
      const length = this.varint();
      const end = this.at + length;
      this.at++;
      const timeDelta = this.varint();
      const offsetDelta = this.varint();
      const keyLength = this.varint();
      const keyStart = this.at;
      if (keyLength > 0) this.at += keyLength;
      const keyEnd = this.at;
      const valueLength = this.varint();
      const valueEnd = valueLength > 0 ? this.at + valueLength : this.at;
      if (!(valueEnd < end && end <= body.end && offsetDelta >= 0 && offsetDelta <= lastDelta)) return false;
      const offset = baseOffset + offsetDelta;
      if (valueLength >= this.minValueLength && offset >= from && offset < until) {
        starts[count] = this.at;
        ends[count] = valueEnd;
        keyStarts[count] = keyLength < 0 ? -1 : keyStart;
        keyEnds[count] = keyEnd;
        offsets[count] = offset;
        received[count++] = hasBrokerTime ? baseTime : baseTime + timeDelta;
      }
      this.at = end;
    }
    if (this.at !== body.end) return false;
    this.count = count;
    return true;
  }

  chunk(): MessageChunk {
    const { bytes, count, starts, ends, offsets, received } = this;
    const keys = { starts: this.keyStarts, ends: this.keyEnds };
    return { type: 'messages', bytes, next: 0, count, starts, ends, offsets, received, keys };
  }

  /** Reads a zigzag varint. Nearly all have one or two bytes, and that path uses only small integers, which is fast. */
  private varint(): number {
    let value = this.bytes[this.at++];
    if (value > 127) {
      const second = this.bytes[this.at++];
      value = (value & 127) | ((second & 127) << 7);
      if (second > 127) return this.longVarint(value);
    }
    return (value >>> 1) ^ -(value & 1);
  }

  private longVarint(low: number): number {
    let value = low;
    for (let scale = 2 ** 14, byte = 128; byte > 127 && scale < 2 ** 64; scale *= 128) {
      byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
    }
    return low & 1 ? -(value + 1) / 2 : value / 2;
  }
}
