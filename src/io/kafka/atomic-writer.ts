// Writes messages to partitions of several topics in one transaction. Opening a writer fences earlier writers of its
// id.
import type { KafkaClient } from './client';
import type { MessageList } from './message-list';
import type { ProduceReply } from './protocol/produce';
import { byTopic, idOf } from './protocol/wire';
import { awaitedLater, packBatch, sendBatches } from './sending';
import { Transactions } from './transactions';

/** How long an open transaction blocks read-committed consumers if no other writer takes over the id, in ms. */
const TRANSACTION_TIMEOUT = 30_000;

export class AtomicWriter {
  /** By `idOf`, the offset after the last message that this writer has committed. */
  readonly ends = new Map<string, number>();
  private readonly transactions: Transactions;
  /** After a failure this promise stays rejected, because the sequence numbers no longer match those of the brokers. */
  private lastCommit: Promise<void> = Promise.resolve();

  private constructor(
    private readonly client: KafkaClient,
    id: string,
  ) {
    this.transactions = new Transactions(client, id, TRANSACTION_TIMEOUT);
  }

  /**
   * When this resolves, every transaction of earlier writers of the id is committed or aborted, and those writers are
   * fenced.
   */
  static async open(client: KafkaClient, id: string, topics: readonly string[]): Promise<AtomicWriter> {
    const writer = new AtomicWriter(client, id);
    await Promise.all([writer.transactions.takeOver(), client.patiently(() => client.refresh(topics))]);
    return writer;
  }

  /** Calls that overlap keep their order. After a failure, it is not known whether the messages were committed. */
  commit(lists: readonly MessageList[]): Promise<void> {
    return (this.lastCommit = this.lastCommit.then(() =>
      this.write(lists.filter((list) => list.batches().length > 0)),
    ));
  }

  private async write(lists: readonly MessageList[]): Promise<void> {
    if (lists.length === 0) return;
    const { client, transactions } = this;
    const packing = lists.map((list) =>
      Promise.all(list.batches().map((batch) => packBatch(list.topic, batch, 'lz4'))),
    );
    const [queues] = await Promise.all([Promise.all(packing), transactions.include(lists)]);
    const ends = new Map<string, number>();
    const replies: Promise<void>[] = [];
    for (let index = 0; queues.some((queue) => index < queue.length); index++) {
      const batches = queues.flatMap((queue) => queue[index] ?? []);
      for (const { partitions: ofTopic } of byTopic(batches, (batch) => batch)) {
        const recordEnds = ({ offsets }: ProduceReply): void => {
          for (const batch of ofTopic)
            if (offsets.has(batch.partition)) ends.set(idOf(batch), offsets.get(batch.partition)! + batch.count);
        };
        for (const reply of await sendBatches(client, ofTopic, transactions))
          replies.push(awaitedLater(reply.then(recordEnds)));
      }
    }
    await Promise.all(replies);
    await transactions.commit();
    for (const [id, end] of ends) this.ends.set(id, end);
  }
}
