// Writes messages to partitions of several topics, all or none, under an id that shuts out its earlier holders.
import type { KafkaClient } from './client';
import type { MessageList } from './message-list';
import type { Receipt } from './protocol/produce';
import { byTopic, idOf } from './protocol/wire';
import { awaitedLater, packBatch, sendBatches } from './sending';
import { Transactions } from './transactions';

/** How long an open transaction holds readers back if nobody takes its id over, in ms. */
const TRANSACTION_TIMEOUT = 30_000;

export class AtomicWriter {
  /** By `idOf`, the offset after the last message that it has committed. */
  readonly ends = new Map<string, number>();
  private readonly transactions: Transactions;
  /** After a failure it stays rejected, since the sequence numbers no longer match the brokers'. */
  private last: Promise<void> = Promise.resolve();

  private constructor(
    private readonly cluster: KafkaClient,
    id: string,
  ) {
    this.transactions = new Transactions(cluster, id, TRANSACTION_TIMEOUT);
  }

  /** Once it resolves, all that earlier holders of the id wrote is committed or aborted, and they can write no more. */
  static async open(cluster: KafkaClient, id: string, topics: readonly string[]): Promise<AtomicWriter> {
    const writer = new AtomicWriter(cluster, id);
    await Promise.all([writer.transactions.takeOver(), cluster.patiently(() => cluster.refresh(topics))]);
    return writer;
  }

  /** Calls that overlap keep their order. If it fails, the messages may have been committed or not. */
  commit(lists: readonly MessageList[]): Promise<void> {
    return (this.last = this.last.then(() => this.write(lists.filter((list) => list.batches().length > 0))));
  }

  private async write(lists: readonly MessageList[]): Promise<void> {
    if (lists.length === 0) return;
    const { cluster, transactions } = this;
    const packing = lists.map((list) =>
      Promise.all(list.batches().map((batch) => packBatch(list.topic, batch, 'lz4'))),
    );
    const [queues] = await Promise.all([Promise.all(packing), transactions.include(lists)]);
    const ends = new Map<string, number>();
    const answers: Promise<void>[] = [];
    for (let round = 0; queues.some((queue) => round < queue.length); round++) {
      const batches = queues.flatMap((queue) => queue[round] ?? []);
      for (const { partitions: ofTopic } of byTopic(batches, (batch) => batch)) {
        const note = ({ offsets }: Receipt): void => {
          for (const batch of ofTopic)
            if (offsets.has(batch.partition)) ends.set(idOf(batch), offsets.get(batch.partition)! + batch.count);
        };
        for (const answer of await sendBatches(cluster, ofTopic, transactions))
          answers.push(awaitedLater(answer.then(note)));
      }
    }
    await Promise.all(answers);
    await transactions.commit();
    for (const [id, end] of ends) this.ends.set(id, end);
  }
}
