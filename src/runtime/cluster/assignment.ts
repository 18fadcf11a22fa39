// The tasks that the group has given one process.
import { assign, type Claim } from '../../io/kafka/groups/assigner';
import type { GroupOffset } from '../../io/kafka/groups/group';
import type { Share } from '../../io/kafka/groups/membership';
import type { SinkStatus, Status } from '../status/status';
import { ReaderTask } from './reader-task';
import { ShardTask } from './shard-task';
import { TaskRunner, type Task, type TaskSetup } from './task';

/** A shard's task is named by its number, and a reader's by its partition's id. */
const isShard = (task: string): boolean => /^\d+$/.test(task);

/** One sink in two shards. The shards of a process share their counts of dropped and refused records. */
function mergeSinks(a: SinkStatus, b: SinkStatus): SinkStatus {
  return {
    ...a,
    backlog: a.backlog + b.backlog,
    down: a.down || b.down,
    oldest: Math.max(a.oldest, b.oldest),
    reason: b.down && !a.down ? b.reason : (a.reason ?? b.reason),
  };
}

export class Assignment {
  private readonly runners = new Map<string, TaskRunner>();
  private wanted: readonly string[] = [];
  /** The last offsets of the tasks that `stop` has ended. */
  private finalOffsets: GroupOffset[] = [];

  constructor(
    private readonly setup: TaskSetup,
    private readonly cached: Set<number>,
    /** Called when every task that is no longer assigned has stopped. */
    private readonly released: () => void,
    private readonly fail: (error: unknown) => void,
  ) {}

  get shards(): number[] {
    return this.wanted
      .filter(isShard)
      .map(Number)
      .sort((a, b) => a - b);
  }

  /**
   * A task that is still stopping is claimed too, so that no other process starts it too soon. `held` is the group
   * protocol's name for the running tasks.
   */
  claim(): Pick<Claim, 'held' | 'cached'> {
    return { held: [...this.runners.keys()], cached: [...this.cached].map(String) };
  }

  /** Shards and partitions are each spread evenly. */
  share(claims: Claim[]): Map<string, Share> {
    const { topology, metadata, names } = this.setup;
    const shards = assign(
      Array.from({ length: topology.shards }, (_, shard) => String(shard)),
      claims,
    );
    const topicPartitions = new Map(
      metadata.partitionSet!.partitions.map((topicPartition) => [topicPartition.id, topicPartition]),
    );
    const readers = assign([...topicPartitions.keys()], claims);
    const shareOf = (member: string): Share => ({
      tasks: [...shards.get(member)!, ...readers.get(member)!],
      partitions: [
        ...shards.get(member)!.map((shard) => ({ topic: names.shuffle, partition: Number(shard) })),
        ...readers
          .get(member)!
          .map((id) => topicPartitions.get(id)!)
          .filter((topicPartition) => this.isAtHome(topicPartition.topic)),
      ],
    });
    return new Map(claims.map(({ member }) => [member, shareOf(member)]));
  }

  take(tasks: readonly string[]): void {
    const changed = tasks.length !== this.wanted.length || tasks.some((task) => !this.wanted.includes(task));
    this.wanted = tasks;
    if (changed)
      this.setup.log.info({ shards: this.shards, partitions: tasks.filter((task) => !isShard(task)) }, 'assigned');
    for (const [name, runner] of this.runners) if (!tasks.includes(name)) runner.stop();
    for (const name of tasks) if (!this.runners.has(name)) this.begin(name);
  }

  /** Readers stop first, so that this process's shards can still process the readers' last messages. */
  async stop(): Promise<void> {
    this.wanted = [];
    for (const ofShards of [false, true]) {
      const runners = [...this.runners].filter(([name]) => isShard(name) === ofShards).map(([, runner]) => runner);
      const tasks = runners.map(({ task }) => task);
      for (const runner of runners) runner.stop();
      await Promise.all(runners.map(({ done }) => done));
      this.finalOffsets.push(...tasks.flatMap((task) => task?.offset() ?? []));
    }
  }

  async abort(): Promise<void> {
    this.wanted = [];
    const runners = [...this.runners.values()];
    for (const runner of runners) runner.abort();
    await Promise.all(runners.map(({ done }) => done));
  }

  nudge(): void {
    for (const runner of this.runners.values()) runner.nudge();
  }

  offsets(): GroupOffset[] {
    const all = [...this.finalOffsets, ...this.tasks().flatMap((task) => task.offset() ?? [])];
    return all.filter(({ topic }) => this.isAtHome(topic));
  }

  status(): Omit<Status, 'ready'> {
    const statuses = this.tasks().map((task) => task.status());
    const total = (name: 'keys' | 'actors'): number => statuses.reduce((sum, status) => sum + (status[name] ?? 0), 0);
    const sinks = new Map<string, Status['sinks'][number]>();
    for (const sink of statuses.flatMap((status) => status.sinks ?? [])) {
      const other = sinks.get(sink.name);
      sinks.set(sink.name, other ? mergeSinks(other, sink) : sink);
    }
    return {
      paused: statuses.some(({ paused }) => paused),
      estimate: statuses.find(({ estimate }) => estimate)?.estimate,
      watermark: Math.min(...statuses.map((status) => status.watermark ?? Infinity)),
      keys: total('keys'),
      actors: total('actors'),
      sinks: [...sinks.values()],
      modelVersions: statuses.find(({ modelVersions }) => modelVersions)?.modelVersions,
      partitions: statuses.flatMap((status) => status.partitions ?? []),
      shards: statuses.flatMap((status) => status.shards ?? []).sort((a, b) => a.shard - b.shard),
      inputTimes: this.inputTimes(),
    };
  }

  private inputTimes(): Status['inputTimes'] {
    const { partitionSet, readers } = this.setup.metadata;
    const times = new Map<string | undefined, number>();
    for (const { id, input } of partitionSet?.partitions ?? []) {
      const { newest = -Infinity, time = newest } = readers.get(id) ?? {};
      times.set(input, Math.max(times.get(input) ?? time, time));
    }
    return times;
  }

  /** Whether the group's brokers have the topic. */
  private isAtHome(topic: string): boolean {
    const { names, plan } = this.setup;
    const home = names.connection.brokers.join();
    return (
      topic === names.shuffle ||
      plan.inputs.some(
        ({ source }) => source.type === 'kafka' && source.brokers.join() === home && source.topics.includes(topic),
      )
    );
  }

  private tasks(): Task[] {
    return [...this.runners.values()].flatMap(({ task }) => task ?? []);
  }

  private begin(name: string): void {
    // A task's problems outlast its restarts, and go when it moves to another process.
    const setup = { ...this.setup, problems: this.setup.problems.scope() };
    const create = (): Task => (isShard(name) ? new ShardTask(setup, Number(name)) : new ReaderTask(setup, name));
    const runner = new TaskRunner(isShard(name) ? `shard ${name}` : name, setup, create, this.fail);
    this.runners.set(name, runner);
    if (isShard(name)) this.cached.add(Number(name));
    void runner.done.then(() => {
      this.runners.delete(name);
      setup.problems.close();
      if (!runner.ending) return;
      if (this.wanted.includes(name)) this.begin(name);
      else if ([...this.runners.keys()].every((other) => this.wanted.includes(other))) this.released();
    });
  }
}
