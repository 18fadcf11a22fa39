// Stage 2: one shard. It is an engine whose input is the shuffle, and whose store is the changelog.
import type { SinkFactory } from '../../actors/sink/sink';
import { messageOf } from '../../base/errors';
import { trim } from '../../io/kafka/admin';
import { AtomicWriter } from '../../io/kafka/atomic-writer';
import { KafkaClient } from '../../io/kafka/client';
import type { GroupOffset } from '../../io/kafka/groups/group';
import { MessageList, MOST_VALUE_BYTES } from '../../io/kafka/message-list';
import type { TopicPartition } from '../../io/kafka/protocol/wire';
import type { Sink } from '../../sinks/sink';
import { adoptHeader, type Header } from '../../store/header';
import { PiecedStore } from '../../store/pieces';
import type { Store } from '../../store/store';
import { Engine } from '../engine';
import type { Peers } from '../models';
import { serviceSinks } from '../sink-factories';
import type { Work } from '../status/reporter';
import type { Status } from '../status/status';
import { Changelog, type ChangelogSetup } from './changelog';
import { entryMessage, type ShardReport, type Topology } from './metadata';
import { addModelMessage } from './shuffle';
import { ShuffleInput } from './shuffle-input';
import type { Task, TaskSetup } from './task';
import type { Names } from './topics';

/** All in ms. The readers pause when a shard's next message has waited this long. */
const BUSY_FROM = 10_000;
const REPORT_EVERY = 5000;
const TRIM_EVERY = 30_000;
/** The sinks' offsets are saved with the next commit, or after this long. */
const SINK_OFFSETS_WAIT = 200;

/** Each shard has its own store id, under which its sinks keep their committed offsets. */
export function headerOf({ header, shards }: Topology, shard: number): Header {
  return { ...header, storeId: `${header.storeId}-${shard}-of-${shards}` };
}

/** Takes the shard's transactional id, and only then restores the shard. */
export async function openShard(
  setup: Pick<ChangelogSetup, 'client' | 'dir' | 'problems' | 'fail'> & { names: Names; topology: Topology },
  shard: number,
): Promise<{ changelog: Changelog; store: Store }> {
  const { client, names, topology } = setup;
  const writer = await AtomicWriter.open(client, `${names.prefix}-shard-${shard}`, [
    names.changelog,
    names.control,
    names.shuffle,
  ]);
  const topicPartition = { topic: names.changelog, partition: shard };
  const changelog = await Changelog.open({
    ...setup,
    writer,
    topicPartition,
    storeId: headerOf(topology, shard).storeId,
  });
  return { changelog, store: await PiecedStore.open(changelog, MOST_VALUE_BYTES) };
}

export class ShardTask implements Task {
  private readonly client: KafkaClient;
  private readonly topicPartition: TopicPartition;
  private running: { engine: Engine; input: ShuffleInput; changelog: Changelog } | undefined;
  private reported: { at: number; entry?: ShardReport } = { at: -Infinity };
  private trimmed = { at: -Infinity, offset: 0 };
  private committedAt = -Infinity;
  private flushing = false;
  private hasCaughtUp = false;
  private firstOffset = 0;

  constructor(
    private readonly setup: TaskSetup,
    private readonly shard: number,
  ) {
    this.client = new KafkaClient(setup.names.connection, setup.clock);
    this.topicPartition = { topic: setup.names.shuffle, partition: shard };
  }

  async run(): Promise<void> {
    const { setup, client, shard } = this;
    const { options, topology, counters, deadLetters, clock, log } = setup;
    const began = clock.now();
    const problems = setup.problems.scope();
    try {
      const fail = (error: unknown): void => this.running?.engine.fail(error);
      const { changelog, store } = await openShard(
        { ...setup, client, problems, dir: setup.folder.cacheOf(shard), fail },
        shard,
      );
      const header = headerOf(topology, shard);
      await adoptHeader(store, header).catch((error: unknown) => store.close().then(() => Promise.reject(error)));
      const input = new ShuffleInput({ ...setup, problems }, client, this.topicPartition, store);
      this.firstOffset = input.committedOffset;
      const engine = new Engine({
        ...setup,
        options: { ...options, state: this.shareOf(options.state) },
        shared: {
          header,
          counters,
          problems: setup.problems,
          reporter: { report: (work) => this.report(work) },
          peers: this.peersOf(input, changelog),
        },
        input,
        store,
        sinkFactories: serviceSinks(options, deadLetters, shard).map((factory) => this.guarded(factory)),
        keepRefused: (lines, problems) => deadLetters.append(lines, problems),
        flush: false,
      });
      this.running = { engine, input, changelog };
      if (client.closed) this.abort();
      await engine.started;
      log.info({ shard, restored: changelog.restored, ms: clock.now() - began }, 'a shard is ready');
      await engine.done;
      await this.trim();
    } finally {
      this.running = undefined;
      client.close();
      problems.close();
    }
  }

  get isWorking(): boolean {
    if (!this.running?.engine.saved) return false;
    const { input } = this.running;
    return input.committedOffset > this.firstOffset || !input.hasBacklog();
  }

  stop(): void {
    if (this.running) void this.running.engine.stop();
    else this.abort();
  }

  abort(): void {
    this.client.close();
    this.running?.engine.fail(new Error('the shard was given up'));
  }

  nudge(): void {
    if (!this.running?.engine.saved) return;
    const { input, changelog } = this.running;
    const now = this.setup.clock.now();
    if (input.hasChanged()) input.wake();
    if (this.setup.drain && input.isResting) this.running.engine.sinks.sealNow();
    if (now - this.trimmed.at >= TRIM_EVERY) void this.trim();
    if (this.flushing) return;
    const entry = this.entry();
    const old = this.reported.entry;
    const isDue = entry.busy !== old?.busy || input.isResting || now - this.reported.at >= REPORT_EVERY;
    const hasNews = isDue && JSON.stringify(entry) !== JSON.stringify(old);
    if (!hasNews && !(changelog.hasWaiting && now - this.committedAt >= SINK_OFFSETS_WAIT)) return;
    if (hasNews) this.reported = { at: now, entry };
    this.flushing = true;
    const done = (): void => void (this.flushing = false);
    changelog
      .flush(hasNews ? [entryMessage(this.setup.names.control, 'shard', this.shard, entry)] : [])
      .then(done, done);
  }

  status(): Partial<Status> {
    const { shard, running } = this;
    if (!running?.engine.saved) return { shards: [{ shard, ready: false, watermark: -Infinity, keys: 0, delay: 0 }] };
    const status = running.engine.status();
    const { watermark, keys, ready } = status;
    // A shard's estimate counts shuffled items, not source events.
    return {
      ...status,
      estimate: undefined,
      shards: [{ shard, ready, watermark, keys, delay: running.input.delay() }],
    };
  }

  offset(): GroupOffset | undefined {
    return this.running && { ...this.topicPartition, offset: this.running.input.committedOffset };
  }

  private entry(): ShardReport {
    const { engine, input } = this.running!;
    const { checkpoint, states, waitsForModel } = engine.saved!;
    const time = { ...input.output.reportOf(states), closing: checkpoint.closing };
    const unsent = engine.sinks.unsent;
    const paused = engine.isPaused();
    const { overload, max_delay: mostDelay } = this.setup.options.flow;
    // Only readers can shed, so a shard that is falling behind passes its delay back to them.
    const sheds = overload !== 'backpressure' && (this.hasCaughtUp ||= !input.hasBacklog());
    const busy = paused || input.delay() > (sheds ? mostDelay / 2 : BUSY_FROM);
    // A sweep has not finished with the messages that it came from, so no process may take the shard to be settled.
    const offset = checkpoint.sweep
      ? Math.min(this.reported.entry?.offset ?? -1, input.committedOffset - 1)
      : input.committedOffset;
    return { offset, ...time, unsent, busy, paused, waitsForModel };
  }

  private peersOf(input: ShuffleInput, { withCheckpoint }: Changelog): Peers {
    const { shard, topicPartition } = this;
    const { shards } = this.setup.topology;
    const post: Peers['post'] = (message) => {
      for (let to = 0; to < (message.type === 'rows' ? 1 : shards); to++) {
        const list =
          withCheckpoint.find(({ partition }) => partition === to) ?? new MessageList(topicPartition.topic, to);
        if (!withCheckpoint.includes(addModelMessage(list, shard, message))) withCheckpoint.push(list);
      }
    };
    return { shard, shards, post, take: () => input.modelMessages.splice(0) };
  }

  /** The readers have counted the events. */
  private report(work: Work): void {
    this.committedAt = this.setup.clock.now();
    this.setup.reporter.report({ ...work, events: 0 });
  }

  /** The configured limits are for the whole pipeline, so each shard gets an equal share. */
  private shareOf(state: TaskSetup['options']['state']): TaskSetup['options']['state'] {
    const share = (bound: number): number => Math.ceil(bound / this.setup.topology.shards);
    return { ...state, max_actors: share(state.max_actors), max_outbox: share(state.max_outbox) };
  }

  /** Kafka fences a stalled process, but other destinations do not. So check group membership before each write. */
  private guarded(factory: SinkFactory): SinkFactory {
    const check = (): void => {
      if (!this.setup.isSure())
        throw new Error('this process is out of touch with its consumer group, and its shard may have moved');
    };
    const create = async (): Promise<Sink> => {
      check();
      const sink = await factory.create();
      const { upkeep } = sink;
      return {
        open: (context) => sink.open(context),
        async write(deliveries, acknowledge) {
          check();
          return sink.write(deliveries, acknowledge && ((...place) => acknowledge(...place).finally(check)));
        },
        upkeep: upkeep && { dueAt: () => upkeep.dueAt(), run: async () => (check(), upkeep.run()) },
        roll: sink.roll,
        state: sink.state?.bind(sink),
        close: () => sink.close(),
      };
    };
    return { ...factory, create };
  }

  private async trim(): Promise<void> {
    const { clock, problems, names } = this.setup;
    const offset = this.running!.input.committedOffset;
    const before = this.trimmed;
    this.trimmed = { at: clock.now(), offset };
    if (offset === before.offset) return;
    const subject = `trimming ${names.shuffle}`;
    try {
      await trim(this.client, this.topicPartition, offset);
      problems.end('cluster_at_risk', subject);
    } catch (error) {
      this.trimmed.offset = before.offset;
      if (this.client.closed) return;
      problems.raise({
        kind: 'cluster_at_risk',
        subject,
        cause: `Picket cannot trim the shuffle topic '${names.shuffle}', so it keeps growing: ${messageOf(error)}`,
        advice: 'Check that the account may Delete from the topic.',
      });
    }
  }
}
