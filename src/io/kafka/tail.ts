// Reads one partition of Picket's own topics, message by message.
import { FatalError } from '../../base/errors';
import type { Log } from '../../base/log';
import { EARLIEST, LATEST, READ_UNCOMMITTED, type KafkaClient } from './client';
import { Fetcher } from './fetcher';
import { KafkaPartition } from './partition';
import type { TopicPartition } from './protocol/wire';

/** Its bytes are good until the next `advance`. A tombstone's value is empty. */
export interface Message {
  key: Buffer;
  value: Buffer;
  /** When it was written. */
  time: number;
}

/** Where a partition starts and ends. The end is past open transactions, so reading up to it waits for their outcome. */
export function boundsOf(cluster: KafkaClient, place: TopicPartition): Promise<{ first: number; end: number }> {
  return cluster.patiently(async () => {
    await cluster.refresh([place.topic]);
    const [first] = await cluster.offsets([place], EARLIEST);
    const [end] = await cluster.offsets([place], LATEST, READ_UNCOMMITTED);
    return { first, end };
  });
}

export class Tail {
  readonly partition: KafkaPartition;

  /** It reads until the cluster is closed, or up to `until`. `wake` hears of every change. */
  constructor(
    cluster: KafkaClient,
    place: TopicPartition,
    range: { from: number; until: number },
    log: Log,
    wake: () => void,
  ) {
    const fetcher = new Fetcher(cluster, log, wake, true);
    // Nothing is known of the end until the first answer, which must therefore not wait.
    this.partition = new KafkaPartition(place, range.from, Math.min(range.from + 1, range.until), range.until, fetcher);
    fetcher.add([this.partition]);
  }

  /** The offset after what has been passed. */
  get offset(): number {
    return this.partition.position();
  }

  peek(): Message | undefined {
    const chunk = this.partition.peek();
    if (!chunk) return undefined;
    if (chunk.type !== 'messages') {
      const { topic, partition } = this.partition;
      throw new FatalError(
        `partition ${partition} of the topic '${topic}' is damaged. ${'reason' in chunk ? chunk.reason : ''}`,
      );
    }
    const { bytes, next, keys, starts, ends, received } = chunk;
    const keyEnd = keys!.ends[next];
    return {
      key: bytes.subarray(keys!.starts[next] < 0 ? keyEnd : keys!.starts[next], keyEnd),
      value: bytes.subarray(starts[next], ends[next]),
      time: received[next],
    };
  }

  advance(): void {
    this.partition.consume(1);
  }
}
