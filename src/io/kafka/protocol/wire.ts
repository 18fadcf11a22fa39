// The Kafka protocol's plain types, for the few requests that Picket encodes itself.
import type { ByTopic, Exchange } from '../kafkajs';

/** Exact up to 2^53. Offsets, times and producer ids stay below that. */
export const readInt64 = (bytes: Buffer, at: number): number =>
  bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);

export function writeInt64(bytes: Buffer, value: number, at: number): void {
  bytes.writeInt32BE(Math.floor(value / 2 ** 32), at);
  bytes.writeUInt32BE(value >>> 0, at + 4);
}

export class WireWriter {
  private buffer = Buffer.allocUnsafe(256);
  private size = 0;

  int8(value: number): this {
    return this.put(1, (at) => this.buffer.writeInt8(value, at));
  }

  int16(value: number): this {
    return this.put(2, (at) => this.buffer.writeInt16BE(value, at));
  }

  int32(value: number): this {
    return this.put(4, (at) => this.buffer.writeInt32BE(value, at));
  }

  int64(value: number): this {
    return this.put(8, (at) => writeInt64(this.buffer, value, at));
  }

  raw(bytes: Buffer): this {
    return this.put(bytes.length, (at) => bytes.copy(this.buffer, at));
  }

  string(text: string | null): this {
    return text === null ? this.int16(-1) : this.int16(Buffer.byteLength(text)).raw(Buffer.from(text));
  }

  /** As the protocol's newer versions write text: its length plus one as a varint, then its bytes. */
  compactString(text: string): this {
    let rest = Buffer.byteLength(text) + 1;
    for (; rest > 127; rest >>>= 7) this.int8((rest & 127) - 128);
    return this.int8(rest).raw(Buffer.from(text));
  }

  array<Item>(items: readonly Item[], write: (item: Item) => unknown): this {
    this.int32(items.length);
    for (const item of items) write(item);
    return this;
  }

  /** Makes room for this many more bytes at once. */
  reserve(bytes: number): this {
    if (this.size + bytes > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.size + bytes, 2 * this.buffer.length));
      this.buffer.copy(larger, 0, 0, this.size);
      this.buffer = larger;
    }
    return this;
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.size);
  }

  private put(bytes: number, write: (at: number) => unknown): this {
    this.reserve(bytes);
    write(this.size);
    this.size += bytes;
    return this;
  }
}

export class WireReader {
  private at = 0;

  constructor(private readonly buffer: Buffer) {}

  /** Returns where the skipped bytes start. */
  skip(bytes: number): number {
    this.at += bytes;
    return this.at - bytes;
  }

  int16(): number {
    return this.buffer.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.skip(4));
  }

  int64(): number {
    return readInt64(this.buffer, this.skip(8));
  }

  varint(): number {
    for (let value = 0, shift = 0; ; shift += 7) {
      const byte = this.buffer.readUInt8(this.skip(1));
      value |= (byte & 127) << shift;
      if (byte < 128) return value;
    }
  }

  /** Returns a view, not a copy. A null is read as empty, here and in `string` and `array`. */
  bytes(length = this.int32()): Buffer {
    return this.buffer.subarray(this.skip(Math.max(length, 0)), this.at);
  }

  string(): string {
    return this.bytes(this.int16()).toString();
  }

  compactString(): string {
    return this.bytes(this.varint() - 1).toString();
  }

  array<Item>(read: () => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.int32(); left > 0; left--) items.push(read());
    return items;
  }
}

/** Wraps a request that Picket has encoded, so that kafkajs can send it. */
export function exchange<Reply>(
  api: { apiName: string; apiKey: number; apiVersion: number },
  body: WireWriter,
  decode: (reply: WireReader) => Reply,
): Exchange<Reply> {
  const buffer = body.finish();
  return {
    request: { ...api, encode: () => Promise.resolve({ buf: buffer, buffer }) },
    response: { decode: (payload) => decode(new WireReader(payload)), parse: (reply) => reply },
  };
}

/** In place of a leader epoch that is not known. */
export const NO_EPOCH = -1;

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** Nests partitions under their topics, in the order in which the topics first come. */
export function byTopic<Item extends TopicPartition, Entry>(
  items: Iterable<Item>,
  entryOf: (item: Item) => Entry,
): ByTopic<Entry> {
  const topics = new Map<string, Entry[]>();
  for (const item of items) {
    if (!topics.has(item.topic)) topics.set(item.topic, []);
    topics.get(item.topic)?.push(entryOf(item));
  }
  return Array.from(topics, ([topic, partitions]) => ({ topic, partitions }));
}

/** Names a partition in maps, and in the store. */
export const idOf = ({ topic, partition }: TopicPartition): string => `kafka/${topic}/${partition}`;
