// The Produce request, for record batches that are already encoded.
import { errorOf } from '../faults';
import type { Exchange } from '../kafkajs';
import { exchange, WireWriter } from './wire';

const PRODUCE = { apiName: 'Produce', apiKey: 0, apiVersion: 7 };
const ALL_REPLICAS = -1;
/**
 * Shorter than the link's time-out, so that slow replicas are reported as slow replicas and not as a lost link. In ms.
 */
const REPLICATION_TIMEOUT = 20_000;

export interface SealedBatch {
  partition: number;
  header: Buffer;
  body: Buffer;
}

export interface ProduceReply {
  /** By partition, the offset of its batch's first record. */
  offsets: Map<number, number>;
  clientSideThrottleTime: number;
}

/** The request fails unless the broker accepted every batch. */
export function produceRequest(
  transactionalId: string | null,
  topic: string,
  batches: readonly SealedBatch[],
): Exchange<ProduceReply> {
  const request = new WireWriter();
  request.string(transactionalId).int16(ALL_REPLICAS).int32(REPLICATION_TIMEOUT).int32(1).string(topic);
  request.reserve(batches.reduce((sum, { header, body }) => sum + 8 + header.length + body.length, 4));
  request.array(batches, ({ partition, header, body }) => {
    const size = header.length + body.length;
    request.int32(partition).int32(size).raw(header).raw(body);
  });

  return exchange(PRODUCE, request, (reply) => {
    const offsets = new Map<number, number>();
    reply.array(() => {
      reply.string();
      reply.array(() => {
        const partition = reply.int32();
        const errorCode = reply.int16();
        offsets.set(partition, reply.int64());
        reply.skip(16); // time and log start
        if (errorCode === 0) return;
        throw new Error(
          `Kafka did not take a batch for partition ${partition} of '${topic}': ${errorOf(errorCode).message}`,
        );
      });
    });
    return { offsets, clientSideThrottleTime: reply.int32() };
  });
}
