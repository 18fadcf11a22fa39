// The Produce request, for record batches that are already encoded.
import { KIB } from '../../../base/limits';
import { errorOf } from '../faults';
import type { Exchange } from '../kafkajs';
import { exchange, WireWriter } from './wire';

const PRODUCE = { apiName: 'Produce', apiKey: 0, apiVersion: 7 };
const ALL_REPLICAS = -1;
/**
 * Shorter than the link's time-out, so that slow replicas are reported as slow replicas and not as a lost link. In ms.
 */
const REPLICATION_TIMEOUT = 20_000;
const ATTACH_FROM_BYTES = 16 * KIB;

export interface SealedBatch {
  partition: number;
  header: Buffer;
  body: Buffer;
  /** The body will never change, so it need not be copied. */
  isStable?: boolean;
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
  const parts = batches.flatMap(({ partition, header, body }) => [
    new WireWriter()
      .int32(partition)
      .int32(header.length + body.length)
      .raw(header)
      .finish(),
    body,
  ]);
  request.int32(batches.length);
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  const attaches = size >= ATTACH_FROM_BYTES && batches.every(({ isStable }) => isStable);
  if (!attaches) {
    request.reserve(size);
    for (const part of parts) request.raw(part);
  }

  const produce = exchange(PRODUCE, request, (reply) => {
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
  return attaches ? { ...produce, parts: [request.finish(), ...parts] } : produce;
}
