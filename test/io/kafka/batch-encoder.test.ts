import fc from 'fast-check';
import { Partitioners } from 'kafkajs';
import slowCrc32c from 'kafkajs/src/protocol/recordBatch/crc32C';
import { RecordCursor, TextCursor } from '../../../src/io/kafka/cursors';
import { BatchEncoder, headerOf } from '../../../src/io/kafka/protocol/batch-encoder';
import { crc32c } from '../../../src/io/kafka/protocol/hashes';
import { bodyOf, recordBatch, walk } from './batches';

const javaPartition = (key, partitions) =>
  Partitioners.DefaultPartitioner()({
    topic: 't',
    partitionMetadata: Array.from({ length: partitions }, (_, partitionId) => ({ partitionId, leader: 0 })),
    message: { key: Buffer.from(key), value: '' },
  });

/** Encodes, checks each batch against the slow encoder, and reads the messages back. */
function roundTrip(cursor, partitions, limit) {
  const found = [];
  for (const batchSet of new BatchEncoder().batchSets(cursor, partitions, limit)) {
    for (const { partition, count, body } of batchSet.batches) {
      const whole = Buffer.concat([headerOf(body, count, { codec: 0, time: 5 }), body]);
      const messages = walk([whole]).messages.map(({ key, value }) => ({ key, value }));
      expect(body.equals(bodyOf(messages))).toBe(true);
      expect(whole.readUInt32BE(17)).toBe(slowCrc32c(whole.subarray(21)));
      if (batchSet.oversized) expect(messages.map(({ value }) => value)).toEqual([batchSet.oversized.toString()]);
      else expect(whole.length).toBeLessThanOrEqual(limit);
      for (const message of messages) found.push({ ...message, partition });
    }
    batchSet.release();
  }
  return found;
}

function expectDelivered(found, messages, partitions) {
  const plain = (list) => list.map(({ key, value }) => JSON.stringify([key, value]));
  expect(plain(found).sort()).toEqual(plain(messages).sort());
  const homes = new Map(
    [...new Set(messages.map(({ key }) => key ?? ''))].map((key) => [key, javaPartition(key, partitions)]),
  );
  for (let partition = 0; partition < partitions; partition++) {
    const expected = messages.filter(({ key }) => key !== null && homes.get(key) === partition);
    expect(plain(found.filter((it) => it.key !== null && it.partition === partition))).toEqual(plain(expected));
  }
}

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.nat(9000).map((length) => 'x'.repeat(length)),
);
const key = fc.string({ unit: 'binary', maxLength: 40, size: 'max' });
const partitionCount = fc.integer({ min: 1, max: 7 });
const limits = fc.constantFrom(200, 5000, 1 << 20);

test("texts reach their key's partition once each, in order, in batches within the limit", () => {
  const lists = fc.array(fc.record({ key: fc.option(key), value: text }), { maxLength: 100, size: 'max' });
  const property = fc.property(lists, partitionCount, limits, (messages, partitions, limit) => {
    expectDelivered(roundTrip(new TextCursor(messages), partitions, limit), messages, partitions);
  });
  fc.assert(property, { seed: 3, numRuns: 30 });
});

test('so do the records of several deliveries', () => {
  const record = fc.record({ key: fc.option(fc.record({ host: key }), { nil: undefined }), text });
  const property = fc.property(fc.array(fc.array(record)), partitionCount, limits, (lists, partitions, limit) => {
    const messages = lists.flat().map((it) => ({ key: JSON.stringify(it.key) ?? null, value: JSON.stringify(it) }));
    expectDelivered(roundTrip(new RecordCursor(lists.map(recordBatch)), partitions, limit), messages, partitions);
  });
  fc.assert(property, { seed: 4, numRuns: 30 });
});

test('takes more messages than a batch set holds, and one larger than its memory', () => {
  const messages = Array.from({ length: 9000 }, (_, i) => ({
    key: 'k',
    value: i === 8500 ? 'x'.repeat(1.1e6) : `${i}`,
  }));
  expectDelivered(roundTrip(new TextCursor(messages), 1, 1 << 20), messages, 1);
});

test('CRC-32C gives the standard check value, whole or in parts', () => {
  expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283);
  expect(crc32c(Buffer.from('456789'), crc32c(Buffer.from('123')))).toBe(0xe3069283);
});
