// The problems of one partition that its fetches show: records that were lost, and records that cannot be had yet.
import type { Problems } from '../../base/problems';
import type { TopicPartition } from './protocol/wire';

/** A wait becomes a problem after this long, in ms. */
const LONG_WAIT_MS = 30_000;

export class PartitionProblems {
  private readonly subject: string;
  private readonly name: string;
  /** Since the present loss began. */
  private deleted = 0;
  private hasCaughtUp = false;

  constructor(
    { topic, partition }: TopicPartition,
    private readonly problems: Problems,
  ) {
    this.subject = `${topic}/${partition}`;
    this.name = `Partition ${partition} of Kafka topic '${topic}'`;
  }

  wasTrimmed(from: number, first: number): void {
    const total = (this.deleted += first - from) > first - from ? ` That makes ${this.deleted} in all.` : '';
    this.lose(
      `lost ${first - from} records (offsets ${from} to ${first - 1}), deleted before they were read.${total}`,
      "Raise the topic's retention, or keep the pipeline running. Replay the lost events from another copy, if there is one.",
    );
  }

  wasCut(at: number, read: number): void {
    this.lose(
      `was cut back to offset ${at}, after it was read up to ${read}. Records that were not read yet may be lost. Reading goes on from offset ${at}.`,
      'Look for an unclean leader election, or a broker that lost data. Check the replicas and min.insync.replicas of the topic.',
    );
  }

  wasMadeAnew(evidence: string): void {
    this.lose(
      `${evidence}: it was made anew or cut back. Records that were not read yet may be lost. Reading it from its start.`,
    );
  }

  /** A loss ends with the first record that comes after the partition has caught up. */
  fetched(hasMessages: boolean, atEnd: boolean): void {
    if (!this.problems.has('input_lost', this.subject)) return;
    if (this.hasCaughtUp && hasMessages) {
      this.deleted = 0;
      this.problems.end('input_lost', this.subject);
    }
    this.hasCaughtUp ||= atEnd;
  }

  heldByTransaction(offset: number, ms: number): void {
    this.wait(
      ms,
      `has been held for ${Math.round(ms / 1000)} s by an open transaction at offset ${offset}, so windows stay open.`,
      'Check its producer, or look for it with kafka-transactions.sh find-hanging.',
    );
  }

  starved(offset: number, ms: number): void {
    this.wait(
      ms,
      `has records from offset ${offset} on, but its broker has sent none for ${Math.round(ms / 1000)} s.`,
      "Check the broker's log, and its tiered storage.",
    );
  }

  flows(): void {
    this.problems.end('source_waiting', this.subject);
  }

  /** The partition is no longer read. */
  clear(): void {
    this.flows();
    this.problems.end('input_lost', this.subject);
  }

  private wait(ms: number, what: string, advice: string): void {
    if (ms < LONG_WAIT_MS) this.flows();
    else this.problems.raise({ kind: 'source_waiting', subject: this.subject, cause: `${this.name} ${what}`, advice });
  }

  private lose(what: string, advice?: string): void {
    this.hasCaughtUp = false;
    this.problems.raise({ kind: 'input_lost', subject: this.subject, cause: `${this.name} ${what}`, advice });
  }
}
