// Compresses record batches, and sends them to their partitions' leaders.
import { KIB } from '../../base/limits';
import type { KafkaClient } from './client';
import type { Compression } from './options';
import { headerOf, type OpenBatch } from './protocol/batch-encoder';
import { CODECS, compress } from './protocol/codecs';
import { produceRequest, type ProduceReply } from './protocol/produce';
import type { Transactions } from './transactions';

/** A smaller batch is sent uncompressed, because compressing it costs more than it saves. */
export const MIN_COMPRESSED_BYTES = KIB;

export interface PackedBatch extends OpenBatch {
  topic: string;
  codec: number;
  /** The CRC-32C of the body, if it is known. */
  crc?: number;
}

export async function packBatch(topic: string, batch: OpenBatch, compression: Compression): Promise<PackedBatch> {
  if (compression !== 'none' && batch.body.length >= MIN_COMPRESSED_BYTES) {
    const body = await compress(compression, batch.body);
    if (body.length < batch.body.length) return { ...batch, topic, body, codec: CODECS[compression] };
  }
  return { ...batch, topic, codec: CODECS.none };
}

/**
 * Takes at most one batch for each partition of one topic. Resolves when the requests are sent, with promises of the
 * replies.
 */
export async function sendBatches(
  client: KafkaClient,
  batches: readonly PackedBatch[],
  transactions?: Transactions,
): Promise<Promise<ProduceReply>[]> {
  const replies: Promise<ProduceReply>[] = [];
  const time = client.clock.now();
  for (const [leader, ofLeader] of client.byLeader(batches)) {
    const link = await client.leaderLink(leader, 'produce');
    const sealed = ofLeader.map((batch) => {
      const { partition, body, count, codec, crc } = batch;
      return {
        partition,
        body,
        // Any other body may lie in the encoder's memory.
        isStable: codec !== CODECS.none || crc !== undefined,
        header: headerOf(body, count, { codec, time, crc, producer: transactions?.nextSequence(batch, count) }),
      };
    });
    replies.push(awaitedLater(link.send(produceRequest(transactions?.id ?? null, ofLeader[0].topic, sealed))));
  }
  return replies;
}

/** Marks a rejection as handled, for a promise that the caller will await later. */
export function awaitedLater<Result>(promise: Promise<Result>): Promise<Result> {
  promise.catch(() => {});
  return promise;
}
