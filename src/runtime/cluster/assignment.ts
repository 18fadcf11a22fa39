// The tasks that the group has given one process.
import { assign, type Claim } from '../../io/kafka/groups/assigner';
import type { GroupOffset } from '../../io/kafka/groups/group';
import type { Share } from '../../io/kafka/groups/membership';
import type { Status } from '../status/status';
import { ReaderTask } from './reader-task';
import { ShardTask } from './shard-task';
import { TaskRunner, type Task, type TaskSetup } from './task';

/** A shard's task is named by its number, and a reader's by its partition's id. */
const isShard = (task: string): boolean => /^\d+$/.test(task);

export class Assignment {
  private readonly posts = new Map<string, TaskRunner>();
  private wanted: readonly string[] = [];
  /** The last positions of tasks that a stop has ended. */
  private parting: GroupOffset[] = [];

  constructor(
    private readonly setup: TaskSetup,
    private readonly cached: Set<number>,
    /** Every task that was to go has stopped. */
    private readonly released: () => void,
    private readonly fail: (error: unknown) => void,
  ) {}

  get shards(): number[] {
    return this.wanted
      .filter(isShard)
      .map(Number)
      .sort((a, b) => a - b);
  }

  /** A task that is still stopping is claimed, so that nobody starts it too soon. */
  claim(): Pick<Claim, 'held' | 'cached'> {
    return { held: [...this.posts.keys()], cached: [...this.cached].map(String) };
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
    for (const [name, post] of this.posts) if (!tasks.includes(name)) post.stop();
    for (const name of tasks) if (!this.posts.has(name)) this.begin(name);
  }

  /** Readers stop first, so that what they last sent is still worked on here. */
  async stop(): Promise<void> {
    this.wanted = [];
    for (const ofShards of [false, true]) {
      const posts = [...this.posts].filter(([name]) => isShard(name) === ofShards).map(([, post]) => post);
      const tasks = posts.map(({ task }) => task);
      for (const post of posts) post.stop();
      await Promise.all(posts.map(({ done }) => done));
      this.parting.push(...tasks.flatMap((task) => task?.offset() ?? []));
    }
  }

  async abort(): Promise<void> {
    this.wanted = [];
    const posts = [...this.posts.values()];
    for (const post of posts) post.abort();
    await Promise.all(posts.map(({ done }) => done));
  }

  nudge(): void {
    for (const task of this.tasks()) task.nudge();
  }

  offsets(): GroupOffset[] {
    const all = [...this.parting, ...this.tasks().flatMap((task) => task.offset() ?? [])];
    return all.filter(({ topic }) => this.isAtHome(topic));
  }

  status(): Omit<Status, 'ready'> {
    const views = this.tasks().map((task) => task.status());
    const total = (name: 'keys' | 'actors'): number => views.reduce((sum, view) => sum + (view[name] ?? 0), 0);
    const sinks = new Map<string, Status['sinks'][number]>();
    for (const { name, backlog, down } of views.flatMap((view) => view.sinks ?? [])) {
      const other = sinks.get(name);
      sinks.set(name, { name, backlog: backlog + (other?.backlog ?? 0), down: down || (other?.down ?? false) });
    }
    return {
      paused: views.some(({ paused }) => paused),
      estimate: views.find(({ estimate }) => estimate)?.estimate,
      watermark: Math.min(...views.map((view) => view.watermark ?? Infinity)),
      keys: total('keys'),
      actors: total('actors'),
      sinks: [...sinks.values()],
      modelVersions: views.find(({ modelVersions }) => modelVersions)?.modelVersions,
      partitions: views.flatMap((view) => view.partitions ?? []),
      shards: views.flatMap((view) => view.shards ?? []).sort((a, b) => a.shard - b.shard),
    };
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
    return [...this.posts.values()].flatMap(({ task }) => task ?? []);
  }

  private begin(name: string): void {
    const { setup } = this;
    const create = (): Task => (isShard(name) ? new ShardTask(setup, Number(name)) : new ReaderTask(setup, name));
    const post = new TaskRunner(isShard(name) ? `shard ${name}` : name, setup, create, this.fail);
    this.posts.set(name, post);
    if (isShard(name)) this.cached.add(Number(name));
    void post.done.then(() => {
      this.posts.delete(name);
      if (!post.ending) return;
      if (this.wanted.includes(name)) this.begin(name);
      else if ([...this.posts.keys()].every((other) => this.wanted.includes(other))) this.released();
    });
  }
}
