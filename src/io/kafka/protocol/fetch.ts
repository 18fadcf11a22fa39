// The Fetch request. The record batches in the reply stay as bytes; kafkajs would make an object for every record.
import { MIB } from '../../../base/limits';
import { READ_COMMITTED } from '../client';
import { errorOf } from '../faults';
import type { Exchange } from '../kafkajs';
import type { AbortedTransaction } from './batch-walker';
import { byTopic, exchange, idOf, WireWriter, type TopicPartition } from './wire';

/** Version 10 is the first that may carry Zstandard. */
const FETCH = { apiName: 'Fetch', apiKey: 1, apiVersion: 10 };
const REPLY_BYTES = 8 * MIB;

export interface FetchTarget extends TopicPartition {
  readonly fetchOffset: number;
  /** The first partition that has any records gets one whole batch, however large. */
  readonly fetchBytes: number;
}

export interface Fetched {
  errorCode: number;
  /** It is past the last stable offset while a transaction is open. */
  highWatermark: number;
  lastStableOffset: number;
  aborted: AbortedTransaction[];
  records: Buffer;
}

export interface FetchReply {
  /** By `idOf`. A broker that is enforcing a quota leaves partitions out. */
  partitions: Map<string, Fetched>;
  /** kafkajs delays the next request by this many ms. */
  clientSideThrottleTime: number;
}

export function fetchRequest(targets: readonly FetchTarget[], maxWait: number): Exchange<FetchReply> {
  const body = new WireWriter();
  const [consumer, minBytes, noSession, noEpoch] = [-1, 1, 0, -1];
  body.int32(consumer).int32(maxWait).int32(minBytes).int32(REPLY_BYTES).int8(READ_COMMITTED);
  body.int32(noSession).int32(noEpoch);
  body.array(
    byTopic(targets, (item) => item),
    ({ topic, partitions }) =>
      body.string(topic).array(partitions, ({ partition, fetchOffset, fetchBytes }) => {
        body.int32(partition).int32(noEpoch).int64(fetchOffset).int64(consumer).int32(fetchBytes);
      }),
  );
  body.int32(0); // topics to forget

  return exchange(FETCH, body, (reply) => {
    const clientSideThrottleTime = reply.int32();
    const errorCode = reply.int16();
    if (errorCode !== 0) throw errorOf(errorCode);
    reply.skip(4); // session
    const partitions = new Map<string, Fetched>();
    reply.array(() => {
      const topic = reply.string();
      reply.array(() => {
        const partition = reply.int32();
        const errorCode = reply.int16();
        const highWatermark = reply.int64();
        const lastStableOffset = reply.int64();
        reply.skip(8); // log start
        const aborted = reply.array(() => ({ producerId: reply.int64(), firstOffset: reply.int64() }));
        partitions.set(idOf({ topic, partition }), {
          errorCode,
          highWatermark,
          lastStableOffset,
          aborted,
          records: reply.bytes(),
        });
      });
    });
    // A slice keeps the whole reply in memory while its partition is paused, so a small slice is copied.
    const total = reply.skip(0);
    for (const fetched of partitions.values()) {
      if (fetched.records.length < total / 8) fetched.records = Buffer.from(fetched.records);
    }
    return { partitions, clientSideThrottleTime };
  });
}
