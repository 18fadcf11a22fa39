// Asks where partitions start and end.
import { EARLIEST, LATEST, READ_UNCOMMITTED, type KafkaClient } from './client';
import type { KafkaSourceOptions } from './options';
import type { Bounds } from './partition';
import type { TopicPartition } from './protocol/wire';

/** Each partition's bounds, and the offset at which `start` says to begin. */
export async function boundsFor(
  client: KafkaClient,
  partitions: readonly TopicPartition[],
  start: KafkaSourceOptions['start'] = 'earliest',
): Promise<(Bounds & { start: number })[]> {
  // Ask in this order, so that a record that arrives between two requests is neither skipped nor taken for an open
  // transaction.
  const firsts = await client.offsets(partitions, EARLIEST);
  const highWatermarks = await client.offsets(partitions, LATEST, READ_UNCOMMITTED);
  const ends = await client.offsets(partitions, LATEST);
  const timed = typeof start === 'number' ? await client.offsets(partitions, start) : [];
  return firsts.map((first, i) => {
    const end = ends[i];
    return {
      first,
      end,
      highWatermark: Math.max(highWatermarks[i], end),
      start: start === 'earliest' ? first : start === 'latest' || timed[i] < 0 ? end : Math.min(timed[i], end),
    };
  });
}
