// Writes messages to partitions of several topics in one transaction. Opening a writer fences earlier writers of its
// id.
import type { KafkaClient } from './client';
import type { MessageList } from './message-list';
import type { ProduceReply } from './protocol/produce';
import { byTopic, idOf } from './protocol/wire';
import { awaitedLater, packBatch, sendBatches, type PackedBatch } from './sending';
import { Transactions } from './transactions';
import { WriteSizer } from './write-sizer';

/** How long an open transaction blocks read-committed consumers if no other writer takes over the id, in ms. */
const TRANSACTION_TIMEOUT = 30_000;
/**
 * A commit cannot be split, so one that is too slow for the time-out gets a longer time-out, up to Kafka's default for
 * `transaction.max.timeout.ms`. The usual time-out returns once no commit has needed more for a while.
 */
const LONGEST_TIMEOUT = 900_000;
const KEEP_LONG_TIMEOUT_MS = 300_000;

/** At most one batch for each partition of one topic, so one request for each broker. */
type Request = PackedBatch[];

const sizeOf = (requests: readonly Request[]): number =>
  requests.flat().reduce((sum, { body }) => sum + body.length, 0);

export class AtomicWriter {
  /** By `idOf`, the offset after the last message that this writer has committed. */
  readonly ends = new Map<string, number>();
  private readonly transactions: Transactions;
  private readonly sizer: WriteSizer;
  private longestTimeout = LONGEST_TIMEOUT;
  private slowAt = -Infinity;
  /** After a failure this promise stays rejected, because the sequence numbers no longer match those of the brokers. */
  private lastCommit: Promise<void> = Promise.resolve();

  private constructor(
    private readonly client: KafkaClient,
    id: string,
  ) {
    this.transactions = new Transactions(client, id, TRANSACTION_TIMEOUT);
    this.sizer = new WriteSizer(client);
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
    const { client, transactions, sizer } = this;
    const packing = awaitedLater(
      Promise.all(lists.map((list) => Promise.all(list.batches().map((batch) => packBatch(list.topic, batch, 'lz4'))))),
    );
    if (transactions.timeout > TRANSACTION_TIMEOUT && client.clock.now() - this.slowAt > KEEP_LONG_TIMEOUT_MS)
      await transactions.changeTimeout(TRANSACTION_TIMEOUT);
    for (;;) {
      await sizer.obeyThrottle();
      const began = client.clock.now();
      const [queues] = await Promise.all([packing, transactions.include(lists)]);
      const ends = new Map<string, number>();
      const needed = await this.sendAll(requestsOf(queues), began, ends);
      if (needed === undefined) {
        await transactions.commit();
        for (const [id, end] of ends) this.ends.set(id, end);
        return;
      }
      const timeout = Math.min(Math.ceil(4 * needed), this.longestTimeout);
      if (!(await transactions.changeTimeout(timeout))) this.longestTimeout = transactions.timeout;
    }
  }

  /** Sends the requests in steps. If they would not fit in the time-out, stops and returns how long they need, in ms. */
  private async sendAll(requests: Request[], began: number, ends: Map<string, number>): Promise<number | undefined> {
    const { client, transactions, sizer } = this;
    const total = sizeOf(requests);
    for (let sent = 0; ;) {
      const step = takeStep(requests, sizer.bytes);
      await sizer.measure(sizeOf(step), () => this.send(step, ends));
      if (requests.length === 0) return undefined;
      sent += sizeOf(step);
      const spent = client.clock.now() + client.throttledFor - began;
      const needed = (spent * total) / sent;
      // The first steps are small, so they show the link's delay more than its speed.
      if (spent < TRANSACTION_TIMEOUT / 10 || needed < TRANSACTION_TIMEOUT / 2) continue;
      this.slowAt = client.clock.now();
      if (needed > transactions.timeout / 2 && transactions.timeout < this.longestTimeout) return needed;
    }
  }

  private async send(requests: readonly Request[], ends: Map<string, number>): Promise<void> {
    const replies: Promise<void>[] = [];
    for (const batches of requests) {
      const recordEnds = ({ offsets }: ProduceReply): void => {
        for (const batch of batches)
          if (offsets.has(batch.partition)) ends.set(idOf(batch), offsets.get(batch.partition)! + batch.count);
      };
      for (const reply of await sendBatches(this.client, batches, this.transactions))
        replies.push(awaitedLater(reply.then(recordEnds)));
    }
    await Promise.all(replies);
  }
}

/** `queues` has the batches of each partition, in order. */
function requestsOf(queues: readonly PackedBatch[][]): Request[] {
  const requests: Request[] = [];
  for (let index = 0; queues.some((queue) => index < queue.length); index++) {
    const batches = queues.flatMap((queue) => queue[index] ?? []);
    for (const { partitions } of byTopic(batches, (batch) => batch)) requests.push(partitions);
  }
  return requests;
}

/** Removes batches from the front until they hold `bytes`, or none is left. */
function takeStep(requests: Request[], bytes: number): Request[] {
  const step: Request[] = [];
  for (let size = 0; size < bytes && requests.length > 0;) {
    const [first] = requests;
    let count = 0;
    while (size < bytes && count < first.length) size += first[count++].body.length;
    step.push(first.splice(0, count));
    if (first.length === 0) requests.shift();
  }
  return step;
}
