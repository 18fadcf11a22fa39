// The Kafka client: it knows each partition's leader, keeps the links to the brokers, and has waits that end when it is
// closed. It does not use kafkajs's metadata, because there one partition without a leader makes the whole request
// fail.
import type { Cancel, Clock } from '../../base/clock';
import { accessDenied, AccessError, errorOf, isPassing, MissingTopicError, typeOf } from './faults';
import type { Apis } from './kafkajs';
import { Link } from './link';
import { parseAddress, type Address, type KafkaConnection } from './options';
import { byTopic, idOf, NO_EPOCH, type TopicPartition } from './protocol/wire';

/**
 * Special timestamps for `offsets`, for the two ends of a partition. For READ_COMMITTED, the latest is the last stable
 * offset.
 */
export const EARLIEST = -2;
export const LATEST = -1;
export const READ_COMMITTED = 1;
export const READ_UNCOMMITTED = 0;

/** How long `patiently` keeps retrying. */
const RETRY_TIMEOUT_MS = 15_000;

type PartitionMetadata = Apis['Metadata'][1]['topicMetadata'][0]['partitionMetadata'][0];

export class KafkaClient {
  closed = false;
  private readonly seeds: Address[];
  private brokers = new Map<number, Address>();
  /** By topic, and then by partition. */
  private readonly topics = new Map<string, PartitionMetadata[]>();
  private readonly coordinators = new Map<string, Address>();
  private readonly links = new Map<string, { link: Link; opened: Promise<void> }>();
  private readonly sleepers = new Set<() => void>();
  /** The broker that answered last. */
  private lastBroker?: Address;

  constructor(
    private readonly connection: KafkaConnection,
    readonly clock: Clock,
  ) {
    this.seeds = connection.brokers.flatMap((broker) => parseAddress(broker) ?? []);
  }

  /**
   * A broker answers a socket's requests one by one. So each channel has its own socket, and does not wait for other
   * channels.
   */
  async link(address: Address, channel: string): Promise<Link> {
    if (this.closed) throw new Error('The connection to Kafka was closed');
    const key = `${address.host}:${address.port}/${channel}`;
    let entry = this.links.get(key);
    if (!entry || entry.link.closed) {
      const link = new Link({ host: address.host, port: address.port }, this.connection);
      const opened = link.open();
      opened.catch(() => link.close());
      this.links.set(key, (entry = { link, opened }));
    }
    await entry.opened;
    return entry.link;
  }

  /** A link to whichever broker answers. */
  async anyLink(): Promise<Link> {
    const candidates = [...(this.lastBroker ? [this.lastBroker] : []), ...this.seeds, ...this.brokers.values()];
    const distinct = new Map(candidates.map((address) => [`${address.host}:${address.port}`, address]));
    let failure: unknown;
    for (const address of distinct.values()) {
      try {
        const link = await this.link(address, 'control');
        this.lastBroker = address;
        return link;
      } catch (error) {
        if (error instanceof AccessError) throw error;
        failure ??= error;
      }
    }
    throw failure ?? new AccessError('No Kafka broker is named. Give brokers as host:port.');
  }

  /** A link to each broker that the last refresh named. */
  everyLink(): Promise<Link[]> {
    return Promise.all(Array.from(this.brokers.values(), (broker) => this.link(broker, 'control')));
  }

  /** A link to the broker that takes requests to make and delete topics. */
  async controllerLink(): Promise<Link> {
    const link = await this.anyLink();
    // kafkajs sends an empty list as a request for every topic, so name one topic.
    const { brokers, controllerId } = await link.call(
      'Metadata',
      { topics: ['picket'], allowAutoTopicCreation: false },
      true,
    );
    const controller = brokers.find(({ nodeId }) => nodeId === controllerId);
    return controller ? this.link(controller, 'control') : link;
  }

  /** The node ids of the brokers that were alive at the last refresh. */
  get liveBrokers(): number[] {
    return [...this.brokers.keys()];
  }

  /** How much longer some broker wants no more batches, because of a quota. In ms. */
  get throttledFor(): number {
    let most = 0;
    for (const [key, { link }] of this.links) if (key.endsWith('/produce')) most = Math.max(most, link.throttledFor);
    return most;
  }

  /**
   * Updates the topics' partitions and leaders. If a topic has an error, this updates the other topics and then throws.
   */
  async refresh(topics: readonly string[], create = false): Promise<void> {
    const link = await this.anyLink();
    const reply = await link.call('Metadata', { topics, allowAutoTopicCreation: create }, true);
    this.brokers = new Map(reply.brokers.map((broker) => [broker.nodeId, broker]));
    const failed = reply.topicMetadata.filter((topic) => topic.topicErrorCode !== 0);
    for (const { topic, topicErrorCode, partitionMetadata } of reply.topicMetadata) {
      if (topicErrorCode !== 0) continue;
      const partitions = new Array<PartitionMetadata>(partitionMetadata.length);
      for (const each of partitionMetadata) partitions[each.partitionId] = each;
      this.topics.set(topic, partitions);
    }
    const topicsWith = (type: string): string[] =>
      failed.filter((topic) => typeOf(errorOf(topic.topicErrorCode)) === type).map(({ topic }) => topic);
    const [denied] = topicsWith('TOPIC_AUTHORIZATION_FAILED');
    if (denied) throw accessDenied('topic', denied);
    const missing = topicsWith('UNKNOWN_TOPIC_OR_PARTITION');
    if (missing.length > 0) throw new MissingTopicError(missing);
    if (failed.length > 0) throw errorOf(failed[0].topicErrorCode);
  }

  partitionsOf(topic: string): TopicPartition[] {
    return Array.from(this.metadataOf(topic), (_, partition) => ({ topic, partition }));
  }

  metadataOf(topic: string): readonly PartitionMetadata[] {
    return this.topics.get(topic) ?? [];
  }

  leaderEpochOf({ topic, partition }: TopicPartition): number {
    return this.metadataOf(topic)[partition]?.leaderEpoch ?? NO_EPOCH;
  }

  /** Groups the items by their partitions' leaders. Items with no leader have the key undefined. */
  byLeader<Item extends TopicPartition>(items: Iterable<Item>): Map<Address | undefined, Item[]> {
    const groups = new Map<Address | undefined, Item[]>();
    for (const item of items) {
      const leader = this.brokers.get(this.metadataOf(item.topic)[item.partition]?.leader ?? -1);
      const group = groups.get(leader);
      if (group) group.push(item);
      else groups.set(leader, [item]);
    }
    return groups;
  }

  leaderLink(leader: Address | undefined, channel: string): Promise<Link> {
    const LEADER_NOT_AVAILABLE = 5;
    return leader ? this.link(leader, channel) : Promise.reject(errorOf(LEADER_NOT_AVAILABLE));
  }

  /**
   * Each partition's first offset at or after a time, or -1 if there is none. The result is in the order of
   * `partitions`.
   */
  async offsets(
    partitions: readonly TopicPartition[],
    timestamp: number,
    isolationLevel = READ_COMMITTED,
  ): Promise<number[]> {
    const found = new Map<string, number>();
    const requests = Array.from(this.byLeader(partitions), async ([leader, ofLeader]) => {
      const link = await this.leaderLink(leader, 'control');
      const topics = byTopic(ofLeader, ({ partition }) => ({ partition, timestamp }));
      const { responses } = await link.call('ListOffsets', { isolationLevel, topics });
      for (const { topic, partitions } of responses) {
        for (const { partition, offset } of partitions) found.set(idOf({ topic, partition }), Number(offset));
      }
    });
    await Promise.all(requests);
    return partitions.map((partition) => found.get(idOf(partition)) ?? -1);
  }

  /**
   * Runs `work` on a link to the coordinator of a group or a transactional id. After a failure, the next call looks the
   * coordinator up again.
   */
  async withCoordinator<Result>(
    kind: 'group' | 'transaction',
    id: string,
    work: (link: Link) => Promise<Result>,
    channel: string = kind,
  ): Promise<Result> {
    const key = `${kind}/${id}`;
    try {
      let address = this.coordinators.get(key);
      if (!address) {
        const link = await this.anyLink();
        const found = await link.call('GroupCoordinator', { groupId: id, coordinatorType: kind === 'group' ? 0 : 1 });
        this.coordinators.set(key, (address = found.coordinator));
      }
      return await work(await this.link(address, channel));
    } catch (error) {
      if (typeOf(error) !== 'CONCURRENT_TRANSACTIONS') this.coordinators.delete(key);
      throw error;
    }
  }

  forgetCoordinator(kind: 'group' | 'transaction', id: string): void {
    this.coordinators.delete(`${kind}/${id}`);
  }

  /**
   * Retries while the broker is in the middle of a change, such as a new leader. The first waits are short, because
   * most changes take a few ms.
   */
  async patiently<Result>(work: () => Promise<Result>, timeout = RETRY_TIMEOUT_MS): Promise<Result> {
    for (let waited = 0; ;) {
      try {
        return await work();
      } catch (error) {
        if (!isPassing(error) || waited >= timeout || this.closed) throw error;
      }
      const wait = Math.min(1 + Math.floor(waited / 4), 250);
      await this.sleep(wait);
      waited += wait;
    }
  }

  /** Ends early when the client is closed. */
  sleep(ms: number): Promise<void> {
    return this.waitFor((wake) => this.clock.after(ms, wake)).catch(() => {});
  }

  /** Gives `listen` a `wake` function, and waits until that function is called. Rejects when the client is closed. */
  async waitFor(listen: (wake: () => void) => Cancel): Promise<void> {
    if (!this.closed) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          cancel();
          this.sleepers.delete(wake);
          resolve();
        };
        const cancel = listen(wake);
        this.sleepers.add(wake);
      });
    }
    if (this.closed) throw new Error('The connection to Kafka was closed');
  }

  close(): void {
    this.closed = true;
    for (const { link } of this.links.values()) link.close();
    for (const wake of this.sleepers) wake();
  }
}
