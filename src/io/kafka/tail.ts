// Reads one partition of Picket's own topics, message by message.
import { FatalError } from '../../base/errors';
import type { Problems } from '../../base/problems';
import { EARLIEST, LATEST, READ_UNCOMMITTED, type KafkaClient } from './client';
import { Fetcher } from './fetcher';
import { KafkaPartition } from './partition';
import type { TopicPartition } from './protocol/wire';

/** The bytes are valid until the next `advance`. The value of a tombstone is empty. */
export interface Message {
  key: Buffer;
  value: Buffer;
  /** When the message was written. */
  time: number;
}

/**
 * Where a partition starts and ends. The end is after any open transaction, so a read up to the end waits for its
 * outcome.
 */
export function boundsOf(client: KafkaClient, topicPartition: TopicPartition): Promise<{ first: number; end: number }> {
  return client.patiently(async () => {
    await client.refresh([topicPartition.topic]);
    const [first] = await client.offsets([topicPartition], EARLIEST);
    const [end] = await client.offsets([topicPartition], LATEST, READ_UNCOMMITTED);
    return { first, end };
  });
}

export class Tail {
  readonly partition: KafkaPartition;

  /** Reads up to `until`, or until the client is closed. `wake` is called after every change. */
  constructor(
    client: KafkaClient,
    topicPartition: TopicPartition,
    range: { from: number; until: number },
    problems: Problems,
    wake: () => void,
  ) {
    const fetcher = new Fetcher(client, problems, wake, { tombstones: true, outage: 'cluster_failing' });
    // The end is not known before the first reply. Assume a backlog, so that the first fetch does not wait for records.
    this.partition = new KafkaPartition(
      topicPartition,
      range.from,
      Math.min(range.from + 1, range.until),
      range.until,
      fetcher,
    );
    fetcher.add([this.partition]);
  }

  /** The offset after the last message that `advance` has passed. */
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
