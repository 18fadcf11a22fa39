// The Fetch request. The record batches in the reply stay as bytes; kafkajs would make an object for every record.
import { MIB } from '../../../base/limits';
import { READ_COMMITTED } from '../client';
import { errorOf } from '../faults';
import type { Exchange } from '../kafkajs';
import type { AbortedTransaction } from './batch-walker';
import { byTopic, exchange, idOf, WireWriter, type TopicPartition } from './wire';

/** Version 4 is the first with transactions, and version 10 the first that may carry Zstandard. */
export const [OLDEST_FETCH, NEWEST_FETCH] = [4, 10];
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

export interface FetchSettings {
  /** The newest version that the broker takes. */
  newestVersion: number;
  /** How long the broker may wait for records, in ms. */
  maxWait: number;
  /** The broker refuses a partition whose leader epoch is another. */
  leaderEpochOf(partition: TopicPartition): number;
}

export function fetchRequest(targets: readonly FetchTarget[], settings: FetchSettings): Exchange<FetchReply> {
  const version = Math.max(Math.min(settings.newestVersion, NEWEST_FETCH), OLDEST_FETCH);
  const body = new WireWriter();
  const [consumer, minBytes, noSession, noSessionEpoch] = [-1, 1, 0, -1];
  body.int32(consumer).int32(settings.maxWait).int32(minBytes).int32(REPLY_BYTES).int8(READ_COMMITTED);
  if (version >= 7) body.int32(noSession).int32(noSessionEpoch);
  body.array(
    byTopic(targets, (item) => item),
    ({ topic, partitions }) =>
      body.string(topic).array(partitions, (target) => {
        body.int32(target.partition);
        if (version >= 9) body.int32(settings.leaderEpochOf(target));
        body.int64(target.fetchOffset);
        if (version >= 5) body.int64(consumer);
        body.int32(target.fetchBytes);
      }),
  );
  if (version >= 7) body.int32(0); // topics to forget

  return exchange({ apiName: 'Fetch', apiKey: 1, apiVersion: version }, body, (reply) => {
    const throttleTime = reply.int32();
    // Before version 8, the broker has waited before it replied.
    const clientSideThrottleTime = version >= 8 ? throttleTime : 0;
    if (version >= 7) {
      const errorCode = reply.int16();
      if (errorCode !== 0) throw errorOf(errorCode);
      reply.skip(4); // session
    }
    const partitions = new Map<string, Fetched>();
    reply.array(() => {
      const topic = reply.string();
      reply.array(() => {
        const partition = reply.int32();
        const errorCode = reply.int16();
        const highWatermark = reply.int64();
        const stable = reply.int64();
        // A service without transactions may not give one.
        const lastStableOffset = stable < 0 ? highWatermark : stable;
        if (version >= 5) reply.skip(8); // log start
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
