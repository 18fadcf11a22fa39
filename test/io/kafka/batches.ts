// A slow, obvious encoder of record batches, to check the walker against.
import { BatchWalker } from '../../../src/io/kafka/protocol/batch-walker';
import { sealBatch } from '../../../src/rules/records/sealed';

export function varint(value) {
  let rest = value < 0 ? BigInt(-value) * 2n - 1n : BigInt(value) * 2n;
  const bytes = [];
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

const sized = (text) =>
  text === null ? varint(-1) : Buffer.concat([varint(Buffer.byteLength(text)), Buffer.from(text)]);

export function bodyOf(records) {
  return Buffer.concat(
    records.map(({ key = null, value, delta, time = 0, headers = [] }, i) => {
      const fields = [Buffer.of(0), varint(time), varint(delta ?? i), sized(key), sized(value), varint(headers.length)];
      return sized(Buffer.concat([...fields, ...headers.flat().map(sized)]));
    }),
  );
}

export function batch(offset, records, options = {}) {
  const { attributes = 0, producer = -1, time = 1000, pack = (body) => body } = options;
  const body = pack(bodyOf(records));
  const header = Buffer.alloc(61);
  header.writeBigInt64BE(BigInt(offset), 0);
  header.writeInt32BE(49 + body.length, 8);
  header[16] = 2;
  header.writeInt16BE(attributes | (producer >= 0 ? 16 : 0), 21);
  header.writeInt32BE(options.lastDelta ?? records.at(-1).delta ?? records.length - 1, 23);
  header.writeBigInt64BE(BigInt(time), 27);
  header.writeBigInt64BE(BigInt(options.maxTime ?? time), 35);
  header.writeBigInt64BE(BigInt(producer), 43);
  header.writeInt32BE(records.length, 57);
  return Buffer.concat([header, body]);
}

export const marker = (offset, producer, outcome) =>
  batch(offset, [{ key: Buffer.of(0, 0, 0, outcome === 'commit' ? 1 : 0), value: Buffer.alloc(6) }], {
    attributes: 32,
    producer,
  });

export const values = (...texts) => texts.map((value) => ({ value }));

/** A chunk's unconsumed messages, as objects. */
export function messagesOf(chunk) {
  if (chunk.type === 'fault') return [{ fault: chunk.reason, offset: chunk.offset }];
  const messages = [];
  for (let i = chunk.next; i < chunk.count; i++) {
    messages.push({
      offset: chunk.offsets[i],
      time: chunk.received[i],
      key: chunk.keys.starts[i] < 0 ? null : chunk.bytes.toString('utf8', chunk.keys.starts[i], chunk.keys.ends[i]),
      value: chunk.bytes.toString('utf8', chunk.starts[i], chunk.ends[i]),
    });
  }
  return messages;
}

export function walk(batches, { aborted = [], from = 0, until = Infinity, target = 1 << 20 } = {}) {
  const walker = new BatchWalker(Buffer.concat(batches), aborted, from, until);
  const chunks = [];
  for (let step; (step = walker.next(target));) chunks.push(step.chunk);
  const messages = chunks.flatMap(messagesOf);
  return { walker, chunks, messages, values: messages.map((message) => message.value ?? message.fault) };
}

/** Picket's own records, as a sink gets them. */
export function recordBatch(records) {
  const lines = records.map((record) => `${JSON.stringify(record)}\n`);
  const index = records.flatMap(({ key }, i) => {
    const json = key === undefined ? '' : JSON.stringify(key);
    const line = Buffer.from(lines[i]);
    return [line.length, json === '' ? 0 : line.indexOf(`"key":${json}`) + 6, Buffer.byteLength(json), 0];
  });
  const bytes = Buffer.from(lines.join(''));
  return { bytes, count: records.length, index: Uint32Array.from(index), tags: [{ kind: 'event' }] };
}

/** The same, as the outbox keeps them. */
export function sealedBatch(records) {
  const { bytes, count, index, tags } = recordBatch(records);
  return sealBatch(Buffer.concat([bytes, new Uint8Array(index.buffer)]), count, tags);
}
