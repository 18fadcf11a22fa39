// The control topic, as a process knows it: what the cluster has agreed on, and how far each reader and shard has got.
import type { CommitKind, ReaderState } from '../../actors/protocol';
import { FatalError } from '../../base/errors';
import type { Log } from '../../base/log';
import { storedNames, type StoredNames } from '../../base/stored-names';
import type { KafkaClient } from '../../io/kafka/client';
import { MessageList } from '../../io/kafka/message-list';
import { boundsOf, Tail } from '../../io/kafka/tail';
import type { Header } from '../../store/header';
import { pack, unpack } from '../../store/snapshot';

/** Of the three topics together. */
export const CLUSTER_FORMAT = 1;

/**
 * The control topic's partitions. What is agreed has its own, so that a process can read it at its start, while a dead
 * one's open transaction still holds up the other.
 */
export const [TOPOLOGY_PARTITION, REPORTS_PARTITION, CONTROL_PARTITIONS] = [0, 1, 2];

/** What all processes must have in common. It changes only while none is running. */
export interface Topology {
  format: number;
  header: Header;
  shards: number;
  group: string;
  topics: string[];
  sinks: string[];
}

export interface SourcePartition {
  /** As a single process names it in its store. */
  id: string;
  input: string | undefined;
  topic: string;
  partition: number;
  /** Where to begin, if nothing of it has been read: fixed when it was first found. */
  start: number;
}

/** The partitions whose ticks the shards wait for. */
export interface PartitionSet {
  version: number;
  partitions: SourcePartition[];
}

/** What a reader tells the shards. */
export interface ReaderTick {
  partitionSet: number;
  /** A promise: it will send nothing for earlier time. It is ahead of the partition's own after idleness or a flush. */
  watermark: number;
  newest: number;
  /** It is idle, or has reached the end of its run. */
  resting: boolean;
  ending: CommitKind;
}

/**
 * Written in one transaction with the reader's mail. The group's offsets only follow it, since Kafka forgets those of
 * a group that has been stopped for a week.
 */
export interface ReaderReport extends ReaderTick {
  state: ReaderState;
  /** Its watermark when it last learnt of a new roster. */
  before: number;
  backlog: boolean;
  idle: boolean;
}

/** As of the shard's last commit. */
export interface ShardReport {
  /** The next offset of its shuffle partition. */
  offset: number;
  watermark: number;
  due: number;
  closing: number;
  drain: number;
  /** Records that some sink has yet to take. */
  unsent: number;
  /** It is far behind, or its outbox is full: the readers pause. */
  busy: boolean;
  /** It is the outbox that is full, so the readers shed nothing. */
  paused: boolean;
  /** Its watermark waits for a model. */
  waitsForModel: boolean;
}

interface Entries {
  topology: Topology;
  partitionSet: PartitionSet;
  reader: ReaderReport;
  shard: ShardReport;
}

/** How each kind of entry is stored: the first word of its key, its partition, and the names of its properties. */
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
  /** Each hears of every change. */
  readonly listeners = new Set<() => void>();
  private readonly tails: Tail[] = [];
  private ends: ReadonlyMap<string, number> = new Map();
  private failure: unknown;

  private constructor(
    private readonly client: KafkaClient,
    private readonly topic: string,
  ) {}

  /** It follows the topic until it is closed, and resolves once it knows what is agreed. */
  static async open(
    client: KafkaClient,
    topic: string,
    log: Log,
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
      metadata.tails.push(new Tail(client, { topic, partition }, { from: first, until: Infinity }, log, wake)),
    );
    await metadata.until(() => metadata.tails[TOPOLOGY_PARTITION].offset >= bounds[TOPOLOGY_PARTITION].end, client);
    return metadata;
  }

  /** Resolves once it has all that was written to the partition before the call. */
  async catchUp(partition: number, asker = this.client): Promise<void> {
    const { end } = await boundsOf(asker, { topic: this.topic, partition });
    await this.until(() => this.tails[partition].offset >= end, asker);
  }

  /** Waits for a condition on what it knows. Rejects once the asker's connection is closed. */
  async until(holds: () => boolean, asker = this.client): Promise<void> {
    while (!holds()) {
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
   * The entries of the roster's partitions; undefined for one that has yet to write any. An entry outlives its reader,
   * so it does not count as idle if its partition is known to have had more since.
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
        if (message.value.length > 0) this.note(kind, name, unpack(message.value));
      }
    }
    for (const listener of this.listeners) listener();
  }

  private note(kind: string, name: string, entry: unknown): void {
    const { reader, shard, partitionSet, topology } = STORED;
    if (kind === reader.word) this.readers.set(name, reader.names.fromStored(entry));
    else if (kind === shard.word) this.shards.set(Number(name), shard.names.fromStored(entry));
    else if (kind === partitionSet.word) this.partitionSet = partitionSet.names.fromStored(entry);
    else if (kind === topology.word) this.topology = topology.names.fromStored(entry);
    if (this.topology && this.topology.format > CLUSTER_FORMAT) {
      throw new FatalError(
        `the cluster's topics have format ${this.topology.format}, from a newer Picket; this one reads up to ${CLUSTER_FORMAT}: upgrade it`,
      );
    }
  }
}
