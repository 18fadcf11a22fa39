// Compresses record batches, and sends them to their partitions' leaders.
import { KIB } from '../../base/limits';
import type { KafkaClient } from './client';
import type { Compression } from './options';
import { headerOf, type OpenBatch } from './protocol/batch-encoder';
import { CODECS, compress } from './protocol/codecs';
import { produceRequest, type Receipt } from './protocol/produce';
import type { Transactions } from './transactions';

/** A smaller batch is not worth the trip to another thread. */
const LEAST_COMPRESSED_BYTES = KIB;

export interface PackedBatch extends OpenBatch {
  topic: string;
  codec: number;
}

export async function packBatch(topic: string, batch: OpenBatch, compression: Compression): Promise<PackedBatch> {
  if (compression !== 'none' && batch.body.length >= LEAST_COMPRESSED_BYTES) {
    const body = await compress(compression, batch.body);
    if (body.length < batch.body.length) return { ...batch, topic, body, codec: CODECS[compression] };
  }
  return { ...batch, topic, codec: CODECS.none };
}

/** Takes at most one batch for each partition of one topic. Resolves once they are on their way, with the answers to come. */
export async function sendBatches(
  cluster: KafkaClient,
  batches: readonly PackedBatch[],
  transactions?: Transactions,
): Promise<Promise<Receipt>[]> {
  const answers: Promise<Receipt>[] = [];
  const time = cluster.clock.now();
  for (const [leader, led] of cluster.byLeader(batches)) {
    const link = await cluster.leaderLink(leader, 'produce');
    const sealed = led.map((batch) => {
      const { partition, body, count, codec } = batch;
      return {
        partition,
        body,
        header: headerOf(body, count, { codec, time, producer: transactions?.stamp(batch, count) }),
      };
    });
    answers.push(awaitedLater(link.send(produceRequest(transactions?.id ?? null, led[0].topic, sealed))));
  }
  return answers;
}

/** Keeps a failure from counting as unhandled while the caller is busy with something else. */
export function awaitedLater<Result>(promise: Promise<Result>): Promise<Result> {
  promise.catch(() => {});
  return promise;
}
