// The Kafka source: finds the topics' partitions and where to start in each, then hands them to the fetcher.
import { backOff } from '../base/clock';
import { FatalError, messageOf } from '../base/errors';
import type { Problems } from '../base/problems';
import { Absence, FEWER_PARTITIONS, type Survey } from '../io/kafka/absence';
import { boundsFor } from '../io/kafka/bounds';
import { KafkaClient } from '../io/kafka/client';
import { isDenied, isPassing, MissingTopicError } from '../io/kafka/faults';
import { Fetcher } from '../io/kafka/fetcher';
import { Group, type GroupOffset } from '../io/kafka/groups/group';
import type { KafkaSourceOptions } from '../io/kafka/options';
import { KafkaPartition } from '../io/kafka/partition';
import { checkReading, checkVersions } from '../io/kafka/preflight';
import { idOf, NO_EPOCH, type TopicPartition } from '../io/kafka/protocol/wire';
import { checkTruncation } from '../io/kafka/truncation';
import { Waiting } from '../io/kafka/waiting';
import type { Source, SourceHost } from '../io/source';

/** How long a run that has an end waits for brokers and topics at its start, in ms. */
const START_TIMEOUT_MS = 5000;
/** The time between checks for new and dropped partitions, in ms. */
const DISCOVERY_INTERVAL = 5000;

interface Run {
  host: SourceHost;
  problems: Problems;
  client: KafkaClient;
  absence: Absence;
  fetcher: Fetcher;
  group?: Group;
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
    const absence = new Absence(client);
    const problems = host.problems.scope();
    const fetcher = new Fetcher(client, problems, () => host.wake(), { absence });
    const group = host.mode === 'replay' ? undefined : new Group(client, groupId, topics, { ...host, problems });
    const run = (this.run = { host, problems, client, absence, fetcher, group });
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
    return (this.stopping ??= left.finally(() => {
      this.run?.client.close();
      this.run?.problems.close();
    }));
  }

  private async connect(run: Run): Promise<void> {
    const { host, client, absence, group } = run;
    const deadline = host.mode === 'follow' ? Infinity : host.clock.now() + START_TIMEOUT_MS;
    const waiting = new Waiting(run.problems.scope());
    for (let failures = 1; !this.stopping; failures++) {
      try {
        await checkVersions(client, 'reading');
        const survey = await absence.settle(this.options.topics, this.savedPartitions(host));
        await checkReading(client, survey.found);
        await group?.checkVacant();
        await this.addFirstPartitions(run, survey);
        return waiting.end();
      } catch (error) {
        if (this.stopping) return;
        const message = messageOf(error);
        if (error instanceof FatalError || isDenied(error) || host.clock.now() >= deadline) {
          client.close();
          throw new FatalError(message);
        }
        if (error instanceof MissingTopicError) for (const topic of error.topics) this.begun.add(topic);
        // A topic that was just created has no leader yet, which is not worth a warning.
        if (failures > 3 || !isPassing(error)) waiting.forSource(this.options.topics, error);
        await client.sleep(Math.min(backOff(failures), deadline - host.clock.now()));
      }
    }
  }

  private async watchTopics(run: Run): Promise<void> {
    const waiting = new Waiting(run.problems.scope());
    for (let failures = 0; ;) {
      await run.client.sleep(DISCOVERY_INTERVAL);
      if (this.stopping) return;
      try {
        await this.updatePartitions(run);
        failures = 0;
        waiting.end();
      } catch (error) {
        // The fetcher reports outages.
        if (run.fetcher.hasOutage) failures = 0;
        else if (++failures >= 3)
          waiting.forSource(this.options.topics, `New partitions cannot be found or opened: ${messageOf(error)}`);
      }
    }
  }

  /** The partitions of this source's topics that an earlier run knew. */
  private savedPartitions({ saved }: SourceHost): TopicPartition[] {
    return this.options.topics.flatMap((topic) =>
      [...saved.keys()].flatMap((id) => {
        const known = { topic, partition: Number(id.slice(id.lastIndexOf('/') + 1)) };
        return idOf(known) === id ? known : [];
      }),
    );
  }

  /**
   * A deleted topic keeps its partitions, as gone: so the clock can close their windows, and `start` does not apply to
   * the topic again. A topic that has lost only some partitions was made anew, so none of its positions is valid.
   */
  private async addFirstPartitions(run: Run, { found, gone, missingTopics }: Survey<TopicPartition>): Promise<void> {
    const { host, fetcher } = run;
    const dropped = gone.filter(({ topic }) => !missingTopics.includes(topic));
    const saved = new Map(host.saved);
    for (const each of found) if (dropped.some(({ topic }) => topic === each.topic)) saved.delete(idOf(each));
    const partitions = await this.open(run, found, saved);
    if (this.stopping) return;
    for (const each of gone) {
      if (dropped.includes(each)) host.forget(idOf(each));
      else partitions.push(KafkaPartition.gone(each, host.mode === 'follow', fetcher));
    }
    for (const { topic, problems } of partitions)
      if (dropped.some((each) => each.topic === topic)) problems.wasMadeAnew(FEWER_PARTITIONS);
    this.add(run, partitions);
  }

  /** Adds the partitions that are new, and drops those that a topic made anew does not have. */
  private async updatePartitions(run: Run): Promise<void> {
    const { found, missingTopics } = await run.absence.survey(this.options.topics, []);
    if (this.stopping) return;
    const ids = new Set(found.map(idOf));
    for (const [id, partition] of this.partitions) {
      if (partition.status() !== 'gone' || ids.has(id) || missingTopics.includes(partition.topic)) continue;
      this.partitions.delete(id);
      this.offsets.delete(id);
      run.fetcher.remove(partition);
      run.host.forget(id);
    }
    const fresh = found.filter((each) => !this.partitions.has(idOf(each)));
    if (fresh.length === 0) return;
    const partitions = await this.open(run, fresh, new Map());
    if (!this.stopping) this.add(run, partitions);
  }

  /** Each partition has a real offset before the engine sees it, so the first commit fixes where `start` was. */
  private async open(
    { host, client, fetcher }: Run,
    topicPartitions: readonly TopicPartition[],
    saved: SourceHost['saved'],
  ): Promise<KafkaPartition[]> {
    const bounds = await boundsFor(client, topicPartitions, this.options.start);
    const partitions = topicPartitions.map((topicPartition, i) => {
      const { first, end, start } = bounds[i];
      const position = saved.get(idOf(topicPartition));
      const offset = typeof position === 'number' ? position : this.begun.has(topicPartition.topic) ? first : start;
      const until = host.mode === 'follow' ? Infinity : end;
      const partition = new KafkaPartition(topicPartition, offset, end, until, fetcher);
      if (position !== undefined) partition.fetchEpoch = host.savedEpoch?.(partition.id) ?? NO_EPOCH;
      return partition;
    });
    await checkTruncation(client, partitions);
    partitions.forEach((partition, i) => partition.fitWithin(bounds[i]));
    return partitions;
  }

  private add({ host, fetcher }: Run, partitions: readonly KafkaPartition[]): void {
    for (const partition of partitions) {
      this.partitions.set(partition.id, partition);
      this.begun.add(partition.topic);
      host.add(partition);
    }
    fetcher.add(partitions);
    host.wake();
  }
}
