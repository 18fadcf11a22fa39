// A plain producer, for simulated traffic and tests: no transactions and no retries.
import { systemClock } from '../../base/clock';
import type { Log } from '../../base/log';
import { KafkaClient } from './client';
import { TextCursor, type TextMessage } from './cursors';
import type { KafkaConnection } from './options';
import { TopicWriter } from './topic-writer';

export interface Producer {
  /** Resolves when Kafka has the messages. Calls that overlap keep their order. */
  send(messages: readonly TextMessage[]): Promise<void>;
  /** Waits for the sends that have begun, then disconnects. */
  close(): Promise<void>;
}

export async function openProducer(connection: KafkaConnection, topic: string, log: Log): Promise<Producer> {
  const client = new KafkaClient(connection, systemClock);
  const writer = new TopicWriter(client, topic, 'lz4', log);
  try {
    await writer.describe();
  } catch (error) {
    client.close();
    throw error;
  }
  let settled: Promise<unknown> = Promise.resolve();
  return {
    send(messages) {
      const cursor = new TextCursor(messages.slice());
      const sending = settled.then(async () => {
        await writer.describe();
        const [refusal] = await writer.write(cursor);
        if (refusal) throw new Error(`A message is too large. ${refusal.reason}`);
      });
      settled = sending.catch(() => {});
      return sending;
    },
    async close() {
      await settled;
      client.close();
    },
  };
}
