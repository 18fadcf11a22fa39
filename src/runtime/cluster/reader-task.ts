// Stage 1: reads one source partition. Each transaction has the shards' events and ticks, and the new position.
import { EventCollector } from '../../actors/key/keyed-batch';
import { packEvents, shardOf } from '../../actors/payload';
import type { ToTrigger } from '../../actors/protocol';
import { ReaderHandle } from '../../actors/reader/handle';
import { sheddingOf, type Shedding } from '../../actors/reader/shedding/shedder';
import { ActorSystem, type Address } from '../../actors/system';
import { takeRecords, Trigger } from '../../actors/trigger/trigger';
import { AtomicWriter } from '../../io/kafka/atomic-writer';
import { KafkaClient } from '../../io/kafka/client';
import type { GroupOffset } from '../../io/kafka/groups/group';
import { MessageList } from '../../io/kafka/message-list';
import type { KafkaSourceOptions } from '../../io/kafka/options';
import type { Input } from '../../plan/plan';
import { named } from '../../sources/named';
import { BatchLoop, type Batch, type PreparedCommit, type Readable, type Review, type Stage } from '../batch-loop';
import { groupsOf, mostAheadIn } from '../read-order';
import { ALL_TIME } from '../source-coordinator';
import type { Status } from '../status/status';
import {
  entryMessage,
  REPORTS_PARTITION,
  TOPOLOGY_PARTITION,
  type ReaderReport,
  type SourcePartition,
} from './metadata';
import { openPartition } from './open-partition';
import { isNewcomer, outputWatermarksOf, reportedTick, type OutputWatermarks } from './output-watermark';
import { addToShuffle, flatten } from './shuffle';
import type { Task, TaskSetup } from './task';

/** An idle reader follows the others' watermarks no more often than this, in ms. */
const FOLLOW_EVERY = 100;
/**
 * While events flow, a shard that gets no events is sent the watermark only this often, in ms: each tick costs the
 * broker two writes.
 */
const TICK_EVERY = 250;
/** A wait this long for the shards is an outage, not overload. */
const OUTAGE_FROM = 2000;

type ReaderStatus = Omit<ReaderReport, 'state'>;

const formatStatus = ({ backlog, waits, idle, ...tick }: ReaderStatus): string =>
  [...flatten(tick), backlog, waits, idle].join();

export class ReaderTask implements Task {
  isWorking = false;
  private readonly client: KafkaClient;
  /** The source's brokers, which may differ from the cluster's brokers. */
  private origin: KafkaClient | undefined;
  private readonly system = new ActorSystem();
  private readonly loop: BatchLoop;
  private readonly output: OutputWatermarks;
  private readonly groups: readonly number[];
  private readonly shards = new EventCollector();
  private readonly trigger: Address<ToTrigger>;
  private readonly shedding: Shedding | undefined;
  private blockedSince = Infinity;
  private topicPartition!: SourcePartition;
  private input!: Input;
  private writer!: AtomicWriter;
  private reader: ReaderHandle | undefined;
  /** As of the last commit, which may still be in progress. */
  private current!: ReaderStatus;
  /** The last tick that went to every shard. */
  private told: { status: ReaderStatus; at: number } | undefined;
  private earliest = Infinity;
  private committed = { count: 0, offset: -1 };
  /** The reader waits for other tasks, so a change in their reports must wake it. */
  private watching = false;

  constructor(
    private readonly setup: TaskSetup,
    private readonly id: string,
  ) {
    this.client = new KafkaClient(setup.names.connection, setup.clock);
    this.loop = new BatchLoop(setup.options.flow, setup.clock);
    this.output = outputWatermarksOf(setup);
    this.groups = groupsOf(setup.plan);
    this.shedding = sheddingOf(setup.options.flow, setup.mode, setup.controller);
    this.trigger = new Trigger({ ...setup, system: this.system }).actor;
  }

  async run(): Promise<void> {
    const { loop } = this;
    const { metadata } = this.setup;
    const stage: Stage = {
      watermarks: () => this.output.expand(this.current),
      next: (now) => this.next(now),
      review: (batch) => this.review(batch),
    };
    const listen = (): void =>
      void ((this.watching || metadata.partitionSet!.version !== this.current.partitionSet) && this.loop.wake());
    try {
      await this.open();
      metadata.listeners.add(listen);
      for (let last = false; !last;) {
        const batch = loop.newBatch();
        await loop.gather(stage, batch);
        last = loop.stopping;
        await loop.commit(batch, () => this.prepare(batch));
      }
      await loop.saving;
    } finally {
      metadata.listeners.delete(listen);
      this.abort();
      this.system.stop();
    }
  }

  stop(): void {
    this.loop.stop();
    if (!this.reader) this.abort();
  }

  abort(): void {
    this.client.close();
    this.origin?.close();
    this.loop.fail(new Error('the partition was given up'));
  }

  nudge(): void {
    if (this.setup.drain) this.loop.wake();
  }

  status(): Partial<Status> {
    return { estimate: this.loop.sizer.rate, partitions: this.reader && [this.reader.report(this.setup.clock.now())] };
  }

  offset(): GroupOffset | undefined {
    const { offset } = this.committed;
    return offset < 0
      ? undefined
      : { topic: this.topicPartition.topic, partition: this.topicPartition.partition, offset };
  }

  private async open(): Promise<void> {
    const { setup, client, id, output } = this;
    const { metadata, names, counters, clock, log, mode } = setup;
    this.writer = await AtomicWriter.open(client, `${names.prefix}-reader-${id}`, [names.shuffle, names.control]);
    await Promise.all([metadata.catchUp(TOPOLOGY_PARTITION, client), metadata.catchUp(REPORTS_PARTITION, client)]);
    const topicPartition = this.findInSet();
    const saved = metadata.readers.get(id);
    const { version: partitionSet } = metadata.partitionSet!;
    const newest = -Infinity;
    this.current = saved ?? {
      partitionSet,
      watermark: newest,
      before: newest,
      newest,
      resting: false,
      ending: 'usual',
      backlog: true,
      idle: false,
    };
    const input = (this.input = output.inputOf(topicPartition));
    const raiseTo = (floor: readonly number[]): void => {
      const raised = output.expand(this.current).map((watermark, timeline) => Math.max(watermark, floor[timeline]));
      this.current = { ...this.current, ...output.compact(raised, input) };
    };
    // A rule may have got far on other sources before it was given this one.
    raiseTo(output.closedBy(metadata.shardReports()));
    if (isNewcomer(saved, partitionSet)) {
      const floor = (): number[] | undefined =>
        output.newcomersFloor(output.reportedIn(metadata), metadata.partitionSet!.version, [
          ...metadata.readers.values(),
        ]);
      await metadata.until(() => floor() !== undefined, client);
      raiseTo(floor()!);
      const { watermark: before, rules: rulesBefore } = this.current;
      this.current = { ...this.current, partitionSet: metadata.partitionSet!.version, before, rulesBefore };
    }

    const source = input.source as KafkaSourceOptions;
    this.loop.throwIfFailed();
    const origin = (this.origin = new KafkaClient(source, clock));
    const partition = await openPartition(setup, origin, topicPartition, saved?.state, this.loop.wake);
    const readerSetup = {
      system: this.system,
      input,
      counters,
      shard: this.shards,
      trigger: this.trigger,
      range: ALL_TIME,
      mode,
      clock,
      log,
      problems: setup.problems,
      shedding: this.shedding,
      screeners: setup.screeners,
    };
    this.topicPartition = topicPartition;
    this.reader = new ReaderHandle(
      readerSetup,
      topicPartition.input === undefined ? partition : named(topicPartition.input, partition),
      saved?.state,
    );
  }

  private findInSet(): SourcePartition {
    const found = this.setup.metadata.partitionSet!.partitions.find(({ id }) => id === this.id);
    if (!found) throw new Error("the partition is no longer in the cluster's partition set");
    return found;
  }

  private next(now: number): Readable | undefined {
    const reader = this.reader!;
    const blocked = this.isBlocked(now);
    this.measureWait(now, blocked);
    return !blocked && reader.waitsUntil <= now && reader.partition.peek() ? reader : undefined;
  }

  private async review({ size }: Batch): Promise<Review> {
    const { clock, options } = this.setup;
    const reader = this.reader!;
    // A metadata change that arrives while the reader actor is answering must wake the loop.
    this.watching = true;
    const blocked = this.isBlocked(clock.now());
    if (reader.isStale(false)) await reader.notify(false);
    const { status, recheckAt } = this.statusAt(clock.now());
    const hasNews =
      size.events > 0 ||
      this.owesTick(status) ||
      reader.hasChanged() ||
      formatStatus(status) !== formatStatus(this.current);
    // Other readers may be waiting for this reader's progress, or for its end.
    const isAwaited = blocked || reader.progress!.status === 'finished';
    // If the wait has ended since `next`, nothing else will wake the loop.
    const readableAt = !blocked && reader.partition.peek() ? reader.waitsUntil : Infinity;
    if (readableAt <= clock.now()) this.loop.wake();
    this.watching = blocked || status.idle || this.isAheadOfPartition(status);
    return {
      ended: false,
      hasNews,
      expectsMore: status.backlog && !blocked,
      interval: isAwaited ? 0 : Math.max(options.flow.trigger, status.idle ? FOLLOW_EVERY : 0),
      recheckAt: Math.min(hasNews ? Infinity : recheckAt, readableAt),
    };
  }

  /** Measures how long records have waited, and whether a sink or an outage caused the wait. */
  private measureWait(now: number, blocked: boolean): void {
    const reader = this.reader!;
    reader.sampleLag(now);
    if (!this.shedding) return;
    this.blockedSince = blocked ? Math.min(this.blockedSince, now) : Infinity;
    const excused =
      reader.partition.status() === 'unreachable' ||
      (blocked &&
        (now - this.blockedSince >= OUTAGE_FROM || this.setup.metadata.shardReports().some((shard) => shard?.paused)));
    this.shedding.grace.review([reader.lag], excused);
  }

  /**
   * A reader with a backlog waits while a shard cannot keep up. Unless it keeps up with its partition, it also waits
   * while it is far ahead of another reader that has a backlog, and that a rule waits for too.
   */
  private isBlocked(now: number): boolean {
    const { metadata, plan } = this.setup;
    const { groups, output, input } = this;
    const reader = this.reader!;
    const keepsUp = reader.keepsUp(now);
    if (reader.partition.status() !== 'backlog') return false;
    for (const { busy } of metadata.shards.values()) if (busy) return true;
    if (keepsUp) return false;
    const least = reader.time - mostAheadIn(plan);
    return metadata.partitionSet!.partitions.some((other) => {
      const { backlog = true, waits, newest = -Infinity, time = newest } = metadata.readers.get(other.id) ?? {};
      return (
        other.id !== this.id &&
        backlog &&
        !waits &&
        time < least &&
        groups[output.inputOf(other).index] === groups[input.index]
      );
    });
  }

  /** Whether the reader follows the others, because its own partition is far behind them. */
  private isAheadOfPartition(status: ReaderStatus): boolean {
    return Math.max(...this.output.expand(status)) > this.reader!.time - this.input.time.watermark;
  }

  /** The status that the reader would report now, and when the clock alone will change that status. */
  private statusAt(now: number): { status: ReaderStatus; recheckAt: number } {
    const { metadata, drain } = this.setup;
    const { current: old, input, output } = this;
    const { version: partitionSet, partitions } = metadata.partitionSet!;
    // A partition that has left the set must report nothing more, so that it is a newcomer if it comes back.
    if (partitionSet !== old.partitionSet) this.findInSet();
    const { status, tick, waitsUntil } = this.reader!.progress!;
    const { newest, time, endSince = Infinity } = tick;
    const idle = now >= endSince + tick.idle;
    const finished = status === 'finished';
    const least = Math.max(time - tick.delay, finished ? drain!.watermark : -Infinity);
    const sent = output.expand(old);
    let next = { watermarks: sent.map((watermark) => Math.max(watermark, least)), recheckAt: Infinity };
    if (endSince < Infinity) {
      const ticks = output
        .reportedIn(metadata)
        .map((other, i) => (partitions[i].id === this.id ? tick : reportedTick(other, now)));
      next = output.follow(next.watermarks, ticks, metadata.shardReports(), now);
    }
    const { watermark, rules } = output.compact(next.watermarks, input);
    // A flush stays in effect until a watermark moves on, or until another flush is requested.
    const hasMoved = newest !== old.newest || watermark !== old.watermark || rules.join() !== (old.rules ?? []).join();
    const carriedOver = hasMoved ? 'usual' : old.ending;
    const ending = finished && drain!.ending !== 'usual' && carriedOver !== 'last' ? drain!.ending : carriedOver;
    const [before, rulesBefore] =
      partitionSet === old.partitionSet ? [old.before, old.rulesBefore] : [old.watermark, old.rules];
    return {
      status: {
        ...{ partitionSet, watermark, rules, before, rulesBefore, newest, time, ending, idle },
        resting: idle || finished,
        backlog: status === 'backlog',
        waits: waitsUntil > -Infinity,
      },
      recheckAt: next.recheckAt,
    };
  }

  private owesTick(status: ReaderStatus): boolean {
    return !this.told || flatten(status).join() !== flatten(this.told.status).join();
  }

  /** True if only the tick's times have changed, and the shards got a tick a moment ago. */
  private tickCanWait({ partitionSet, resting, ending }: ReaderStatus, now: number): boolean {
    if (!this.told || this.loop.stopping || now - this.told.at >= TICK_EVERY) return false;
    const old = this.told.status;
    return partitionSet === old.partitionSet && resting === old.resting && ending === old.ending;
  }

  /** Each commit is one Kafka transaction. */
  private async prepare({ size: { events } }: Batch): Promise<PreparedCommit> {
    const { plan, topology, names, clock, reporter } = this.setup;
    const state = await this.reader!.barrier(false);
    const { records: made } = await takeRecords(this.trigger);
    const batch = this.shards.take();
    const began = clock.now();
    const { status } = this.statusAt(began);
    const ids = topology.header.rules.map(({ id }) => id);
    const payloads = packEvents(plan.rules, batch, topology.shards, ids);
    const earliest = batch.earliest < this.earliest ? batch.earliest : Infinity;
    const hasNews = this.owesTick(status) && !(events > 0 && this.tickCanWait(status, began));
    const from = Buffer.from(this.id);
    const lists = payloads.map((payload, shard) => {
      const list = new MessageList(names.shuffle, shard);
      // One shard takes all of a partition's records, so that they stay in order.
      const records = shard === shardOf(this.id, topology.shards) ? made : [];
      const hasData = payload.length > 0 || records.length > 0 || earliest < Infinity;
      if (hasData || hasNews) addToShuffle(list, from, status, hasData ? { payload, records, earliest } : undefined);
      return list;
    });
    lists.push(entryMessage(names.control, 'reader', this.id, { ...status, state }));
    this.current = status;
    if (hasNews) this.told = { status, at: began };
    this.earliest = Math.min(this.earliest, earliest);
    return {
      hasBacklog: status.backlog,
      save: () => this.writer.commit(lists),
      announce: (durations) => {
        this.committed.offset = state.position as number;
        this.isWorking ||= events > 0 || !status.backlog;
        if (events > 0) reporter.report({ batch: ++this.committed.count, events, records: [], durations });
      },
    };
  }
}
