// The control topic, as a process knows it: what the cluster has agreed on, and how far each reader and shard has got.
import type { CommitKind, ReaderState } from '../../actors/protocol';
import { FatalError } from '../../base/errors';
import type { Problems } from '../../base/problems';
import { storedNames, type StoredNames } from '../../base/stored-names';
import type { KafkaClient } from '../../io/kafka/client';
import { MessageList } from '../../io/kafka/message-list';
import { boundsOf, Tail } from '../../io/kafka/tail';
import type { Header } from '../../store/header';
import { pack, unpack } from '../../store/snapshot';

/** The format version of the cluster's three topics. */
export const CLUSTER_FORMAT = 2;

/**
 * The control topic's partitions. The topology and the partition set have their own partition, so that a starting
 * process can read them while a dead process's open transaction still blocks the reports.
 */
export const [TOPOLOGY_PARTITION, REPORTS_PARTITION, CONTROL_PARTITIONS] = [0, 1, 2];

/** What all processes must have in common. It changes only while no process is running. */
export interface Topology {
  format: number;
  header: Header;
  shards: number;
  group: string;
  topics: string[];
  sinks: string[];
}

export interface SourcePartition {
  /** The same id that a single process uses in its store. */
  id: string;
  input: string | undefined;
  topic: string;
  partition: number;
  /** The offset to start at, if nothing has been read yet. It is fixed when the partition is first found. */
  start: number;
}

/** The partitions whose ticks the shards wait for. */
export interface PartitionSet {
  version: number;
  partitions: SourcePartition[];
  /**
   * The partitions whose topic was made anew with no reader to see it, each with the version that found this out. An
   * older report is of another partition with the same id, so it is ignored.
   */
  renewed?: [id: string, version: number][];
}

/** Each rule is named by its number in the store. */
export type RuleWatermarks = [id: number, watermark: number][];

/** What a reader tells the shards. */
export interface ReaderTick {
  partitionSet: number;
  /**
   * The output watermark: the reader will send nothing for an earlier time. After idleness or a flush, it is ahead of
   * the partition's own watermark.
   */
  watermark: number;
  /** The output watermarks of the rules for which it is another. */
  rules?: RuleWatermarks;
  /** The newest event's time, and the partition's time. Format 1 has only the first. */
  newest: number;
  time?: number;
  /** The reader is idle, or has reached the end of its run. */
  resting: boolean;
  ending: CommitKind;
}

/**
 * Written in one transaction with the reader's shuffle messages. The consumer group's offsets are only a copy, because
 * Kafka deletes the offsets of a group that has been stopped for a week.
 */
export interface ReaderReport extends ReaderTick {
  state: ReaderState;
  /** The reader's `watermark` and `rules` when it last learnt of a new partition set. */
  before: number;
  rulesBefore?: RuleWatermarks;
  backlog: boolean;
  /** The reader waits for a schema, so other readers do not wait for its backlog. */
  waits?: boolean;
  idle: boolean;
}

/** As of the shard's last commit. */
export interface ShardReport {
  /** The next offset of its shuffle partition. */
  offset: number;
  /** These three are of the pipeline's timeline. In format 1 they are those of every rule. */
  watermark: number;
  due: number;
  drain: number;
  rules?: [id: number, watermark: number, due: number, drain: number][];
  closing: number;
  /** Records that some sink has not received yet. */
  unsent: number;
  /** The shard is far behind, or its outbox is full: the readers pause. */
  busy: boolean;
  /** The shard is busy because its outbox is full, so the readers shed nothing. */
  paused: boolean;
  /** The shard's watermark waits for a model. */
  waitsForModel: boolean;
}

interface Entries {
  topology: Topology;
  partitionSet: PartitionSet;
  reader: ReaderReport;
  shard: ShardReport;
}

/**
 * How each kind of entry is stored: the first word of its key, its partition, and the names of its properties. The
 * stored words differ from the names in code, and must never change.
 */
const STORED: { [Kind in keyof Entries]: { word: string; partition: number; names: StoredNames<Entries[Kind]> } } = {
  topology: { word: 'charter', partition: TOPOLOGY_PARTITION, names: storedNames({}) },
  partitionSet: { word: 'roster', partition: TOPOLOGY_PARTITION, names: storedNames({}) },
  reader: {
    word: 'reader',
    partition: REPORTS_PARTITION,
    names: storedNames<ReaderReport>({ partitionSet: 'roster' }),
  },
  shard: {
    word: 'shard',
    partition: REPORTS_PARTITION,
    names: storedNames<ShardReport>({ drain: 'horizon', waitsForModel: 'held' }),
  },
};

/** A message for the control topic. Its key is the kind's word, a space and the name. */
export function entryMessage<Kind extends keyof Entries>(
  topic: string,
  kind: Kind,
  name: string | number,
  entry: Entries[Kind],
  list = new MessageList(topic, STORED[kind].partition),
): MessageList {
  return list.add(Buffer.from(`${STORED[kind].word} ${name}`), pack(STORED[kind].names.toStored(entry)));
}

export class ClusterMetadata {
  topology: Topology | undefined;
  partitionSet: PartitionSet | undefined;
  readonly readers = new Map<string, ReaderReport>();
  readonly shards = new Map<number, ShardReport>();
  /** Each listener is called on every change. */
  readonly listeners = new Set<() => void>();
  private readonly tails: Tail[] = [];
  private ends: ReadonlyMap<string, number> = new Map();
  private renewed = new Map<string, number>();
  private failure: unknown;

  private constructor(
    private readonly client: KafkaClient,
    private readonly topic: string,
  ) {}

  /** Follows the topic until the client is closed. Resolves once the topology and the partition set have been read. */
  static async open(
    client: KafkaClient,
    topic: string,
    problems: Problems,
    fail: (error: unknown) => void,
  ): Promise<ClusterMetadata> {
    const metadata = new ClusterMetadata(client, topic);
    const wake = (): void => {
      try {
        metadata.take();
      } catch (error) {
        metadata.close(error);
        fail(error);
      }
    };
    const bounds = await Promise.all(
      [TOPOLOGY_PARTITION, REPORTS_PARTITION].map((partition) => boundsOf(client, { topic, partition })),
    );
    bounds.forEach(({ first }, partition) =>
      metadata.tails.push(
        new Tail(client, { topic, partition }, { from: first, until: Infinity }, problems.scope(), wake),
      ),
    );
    await metadata.until(() => metadata.tails[TOPOLOGY_PARTITION].offset >= bounds[TOPOLOGY_PARTITION].end, client);
    return metadata;
  }

  /** Resolves once everything that was written to the partition before the call has been read. */
  async catchUp(partition: number, asker = this.client): Promise<void> {
    const { end } = await boundsOf(asker, { topic: this.topic, partition });
    await this.until(() => this.tails[partition].offset >= end, asker);
  }

  /** Waits until a condition on the metadata is true. Rejects once the connection of `asker` is closed. */
  async until(isTrue: () => boolean, asker = this.client): Promise<void> {
    while (!isTrue()) {
      if (this.failure) throw this.failure;
      await asker.waitFor((wake) => {
        this.listeners.add(wake);
        return () => this.listeners.delete(wake);
      });
    }
  }

  /** Where the source's partitions were last seen to end. */
  setEndOffsets(ends: ReadonlyMap<string, number>): void {
    this.ends = new Map(ends);
    for (const listener of this.listeners) listener();
  }

  /**
   * A report for each partition in the partition set; undefined if its reader has not written a report yet. A report
   * outlives its reader, so it does not count as idle if the partition is known to have newer messages.
   */
  readerReports(): (ReaderReport | undefined)[] {
    return (this.partitionSet?.partitions ?? []).map(({ id }) => {
      const entry = this.readers.get(id);
      if (entry?.state.endSince === undefined || (entry.state.position as number) >= (this.ends.get(id) ?? 0))
        return entry;
      return { ...entry, idle: false, state: { ...entry.state, endSince: undefined } };
    });
  }

  shardReports(): (ShardReport | undefined)[] {
    return Array.from({ length: this.topology?.shards ?? 0 }, (_, shard) => this.shards.get(shard));
  }

  private close(error: unknown): void {
    this.failure ??= error;
    for (const listener of this.listeners) listener();
  }

  private take(): void {
    for (const tail of this.tails) {
      for (let message = tail.peek(); message; tail.advance(), message = tail.peek()) {
        const [kind, name] = message.key.toString().split(' ');
        if (message.value.length > 0) this.applyEntry(kind, name, unpack(message.value));
      }
    }
    for (const listener of this.listeners) listener();
  }

  private setReport(id: string, report: ReaderReport): void {
    if (report.partitionSet >= (this.renewed.get(id) ?? 0)) this.readers.set(id, report);
    else this.readers.delete(id);
  }

  private setPartitionSet(partitionSet: PartitionSet): void {
    this.partitionSet = partitionSet;
    this.renewed = new Map(partitionSet.renewed);
    for (const [id, report] of this.readers) this.setReport(id, report);
  }

  private applyEntry(kind: string, name: string, entry: unknown): void {
    const { reader, shard, partitionSet, topology } = STORED;
    if (kind === reader.word) this.setReport(name, reader.names.fromStored(entry));
    else if (kind === shard.word) this.shards.set(Number(name), shard.names.fromStored(entry));
    else if (kind === partitionSet.word) this.setPartitionSet(partitionSet.names.fromStored(entry));
    else if (kind === topology.word) this.topology = topology.names.fromStored(entry);
    if (this.topology && this.topology.format > CLUSTER_FORMAT) {
      throw new FatalError(
        `the cluster's topics have format ${this.topology.format}, from a newer Picket; this one reads up to ${CLUSTER_FORMAT}: upgrade it`,
      );
    }
  }
}
