// The Kafka source: finds the topics' partitions and where to start in each, then leaves them to the fetcher.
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
const START_PATIENCE = 5000;
/** Between looks for new partitions, in ms. */
const DISCOVERY_INTERVAL = 5000;

interface Run {
  host: SourceHost;
  cluster: KafkaClient;
  fetcher: Fetcher;
  group?: Group;
}

/** For each partition: its first offset, its last stable one, and where `start` says to begin. */
export async function boundsFor(
  cluster: KafkaClient,
  places: readonly TopicPartition[],
  start: KafkaSourceOptions['start'],
): Promise<{ first: number; end: number; start: number }[]> {
  // In this order, a record that arrives between two questions is not skipped.
  const firsts = await cluster.offsets(places, EARLIEST);
  const ends = await cluster.offsets(places, LATEST);
  const timed = typeof start === 'number' ? await cluster.offsets(places, start) : [];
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
  /** Topics to which `start` no longer applies: a partition that appears in one is new, and is read whole. */
  private readonly begun = new Set<string>();

  constructor(private readonly options: KafkaSourceOptions) {}

  async start(host: SourceHost): Promise<void> {
    if (this.stopping) return;
    const { topics, group: groupId = `picket-${host.pipeline}` } = this.options;
    const cluster = new KafkaClient(this.options, host.clock);
    const fetcher = new Fetcher(cluster, host.log, () => host.wake());
    const group = host.mode === 'replay' ? undefined : new Group(cluster, groupId, topics, host);
    const run = (this.run = { host, cluster, fetcher, group });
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
    return (this.stopping ??= left.finally(() => this.run?.cluster.close()));
  }

  private async connect(run: Run): Promise<void> {
    const { host, cluster, group } = run;
    const deadline = host.mode === 'follow' ? Infinity : host.clock.now() + START_PATIENCE;
    let logged = '';
    for (let failures = 1; !this.stopping; failures++) {
      try {
        await cluster.refresh(this.options.topics);
        await group?.checkVacant();
        return await this.addNewPartitions(run);
      } catch (error) {
        if (this.stopping) return;
        const message = messageOf(error);
        if (error instanceof FatalError || isDenied(error) || host.clock.now() >= deadline) {
          cluster.close();
          throw new FatalError(message);
        }
        if (error instanceof MissingTopicError) for (const topic of error.topics) this.begun.add(topic);
        // A topic that was made a moment ago has no leader yet, which is not worth a line.
        if (message !== logged && (failures > 3 || !isPassing(error))) {
          host.log.warn({}, `Waiting for Kafka. ${(logged = message)}`);
        }
        await cluster.sleep(Math.min(backOff(failures), deadline - host.clock.now()));
      }
    }
  }

  private async watchTopics(run: Run): Promise<void> {
    // The fetcher reports outages.
    const note = (error: unknown): void => run.host.log.debug({}, messageOf(error));
    for (;;) {
      await run.cluster.sleep(DISCOVERY_INTERVAL);
      if (this.stopping) return;
      await run.cluster.refresh(this.options.topics).catch(note);
      await this.addNewPartitions(run).catch(note);
    }
  }

  /** Adds all or none. Each has a real offset before the engine sees it, so the first commit pins `start`. */
  private async addNewPartitions({ host, cluster, fetcher }: Run): Promise<void> {
    const { topics, start } = this.options;
    const fresh = topics
      .flatMap((topic) => cluster.partitionsOf(topic))
      .filter((place) => !this.partitions.has(idOf(place)));
    if (fresh.length === 0) return;
    const bounds = await boundsFor(cluster, fresh, start);
    if (this.stopping) return;

    const added = fresh.map((place, i) => {
      const { first, end } = bounds[i];
      const saved = host.saved.get(idOf(place));
      const offset = typeof saved === 'number' ? saved : this.begun.has(place.topic) ? first : bounds[i].start;
      const partition = new KafkaPartition(place, offset, end, host.mode === 'follow' ? Infinity : end, fetcher);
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
