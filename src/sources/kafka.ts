// The Kafka source: finds the topics' partitions and where to start in each, then hands them to the fetcher.
import { backOff } from '../base/clock';
import { FatalError, messageOf } from '../base/errors';
import { EARLIEST, KafkaClient, LATEST } from '../io/kafka/client';
import { isDenied, isPassing, MissingTopicError } from '../io/kafka/faults';
import { Fetcher } from '../io/kafka/fetcher';
import { Group, type GroupOffset } from '../io/kafka/groups/group';
import type { KafkaSourceOptions } from '../io/kafka/options';
import { KafkaPartition } from '../io/kafka/partition';
import { idOf, type TopicPartition } from '../io/kafka/protocol/wire';
import type { Source, SourceHost } from '../io/source';

/** How long a run that has an end waits for brokers and topics at its start, in ms. */
const START_TIMEOUT_MS = 5000;
/** The time between checks for new partitions, in ms. */
const DISCOVERY_INTERVAL = 5000;

interface Run {
  host: SourceHost;
  client: KafkaClient;
  fetcher: Fetcher;
  group?: Group;
}

/** For each partition: its first offset, its last stable offset, and the offset at which `start` says to begin. */
export async function boundsFor(
  client: KafkaClient,
  partitions: readonly TopicPartition[],
  start: KafkaSourceOptions['start'],
): Promise<{ first: number; end: number; start: number }[]> {
  // Ask in this order, so that a record that arrives between two requests is not skipped.
  const firsts = await client.offsets(partitions, EARLIEST);
  const ends = await client.offsets(partitions, LATEST);
  const timed = typeof start === 'number' ? await client.offsets(partitions, start) : [];
  return firsts.map((first, i) => {
    const end = ends[i];
    return {
      first,
      end,
      start: start === 'earliest' ? first : start === 'latest' || timed[i] < 0 ? end : Math.min(timed[i], end),
    };
  });
}

export class KafkaSource implements Source {
  private run?: Run;
  private stopping?: Promise<void>;
  private readonly partitions = new Map<string, KafkaPartition>();
  private readonly offsets = new Map<string, GroupOffset>();
  /** Topics to which `start` no longer applies. A partition that appears in such a topic is new, and is read whole. */
  private readonly begun = new Set<string>();

  constructor(private readonly options: KafkaSourceOptions) {}

  async start(host: SourceHost): Promise<void> {
    if (this.stopping) return;
    const { topics, group: groupId = `picket-${host.pipeline}` } = this.options;
    const client = new KafkaClient(this.options, host.clock);
    const fetcher = new Fetcher(client, host.log, () => host.wake());
    const group = host.mode === 'replay' ? undefined : new Group(client, groupId, topics, host);
    const run = (this.run = { host, client, fetcher, group });
    for (const topic of topics) if (host.saved.has(idOf({ topic, partition: 0 }))) this.begun.add(topic);

    await this.connect(run);
    if (this.stopping) return;
    void group?.attend();
    if (host.mode === 'follow') void this.watchTopics(run);
  }

  committed(positions: ReadonlyMap<string, unknown>): void {
    let changed = false;
    for (const [id, offset] of positions) {
      const known = this.partitions.get(id);
      if (!known || typeof offset !== 'number' || this.offsets.get(id)?.offset === offset) continue;
      this.offsets.set(id, { topic: known.topic, partition: known.partition, offset });
      changed = true;
    }
    if (changed) this.run?.group?.commit([...this.offsets.values()]);
  }

  stop(): Promise<void> {
    const left = this.run?.group && !this.stopping ? this.run.group.leave() : Promise.resolve();
    return (this.stopping ??= left.finally(() => this.run?.client.close()));
  }

  private async connect(run: Run): Promise<void> {
    const { host, client, group } = run;
    const deadline = host.mode === 'follow' ? Infinity : host.clock.now() + START_TIMEOUT_MS;
    let logged = '';
    for (let failures = 1; !this.stopping; failures++) {
      try {
        await client.refresh(this.options.topics);
        await group?.checkVacant();
        return await this.addNewPartitions(run);
      } catch (error) {
        if (this.stopping) return;
        const message = messageOf(error);
        if (error instanceof FatalError || isDenied(error) || host.clock.now() >= deadline) {
          client.close();
          throw new FatalError(message);
        }
        if (error instanceof MissingTopicError) for (const topic of error.topics) this.begun.add(topic);
        // A topic that was just created has no leader yet, which is not worth a warning.
        if (message !== logged && (failures > 3 || !isPassing(error))) {
          host.log.warn({}, `Waiting for Kafka. ${(logged = message)}`);
        }
        await client.sleep(Math.min(backOff(failures), deadline - host.clock.now()));
      }
    }
  }

  private async watchTopics(run: Run): Promise<void> {
    // The fetcher reports outages.
    const logError = (error: unknown): void => run.host.log.debug({}, messageOf(error));
    for (;;) {
      await run.client.sleep(DISCOVERY_INTERVAL);
      if (this.stopping) return;
      await run.client.refresh(this.options.topics).catch(logError);
      await this.addNewPartitions(run).catch(logError);
    }
  }

  /**
   * Adds all new partitions or none. Each has a real offset before the engine sees it, so the first commit fixes where
   * `start` was.
   */
  private async addNewPartitions({ host, client, fetcher }: Run): Promise<void> {
    const { topics, start } = this.options;
    const fresh = topics
      .flatMap((topic) => client.partitionsOf(topic))
      .filter((topicPartition) => !this.partitions.has(idOf(topicPartition)));
    if (fresh.length === 0) return;
    const bounds = await boundsFor(client, fresh, start);
    if (this.stopping) return;

    const added = fresh.map((topicPartition, i) => {
      const { first, end } = bounds[i];
      const saved = host.saved.get(idOf(topicPartition));
      const offset = typeof saved === 'number' ? saved : this.begun.has(topicPartition.topic) ? first : bounds[i].start;
      const partition = new KafkaPartition(
        topicPartition,
        offset,
        end,
        host.mode === 'follow' ? Infinity : end,
        fetcher,
      );
      partition.fitWithin(first, end);
      return partition;
    });
    for (const partition of added) {
      this.partitions.set(partition.id, partition);
      this.begun.add(partition.topic);
      host.add(partition);
    }
    fetcher.add(added);
    host.wake();
  }
}
