// Stage 1: one source partition. Each transaction has its mail and tick for the shards, and its new position.
import { Batch } from '../../actors/batch';
import { packMail, shardOf } from '../../actors/payload';
import { Reader } from '../../actors/reader/reader';
import { sheddingOf, type Shedding } from '../../actors/reader/shedding/shedder';
import { ActorSystem } from '../../actors/system';
import { Signal } from '../../base/signal';
import { AtomicWriter } from '../../io/kafka/atomic-writer';
import { KafkaClient } from '../../io/kafka/client';
import { Fetcher } from '../../io/kafka/fetcher';
import type { GroupOffset } from '../../io/kafka/groups/group';
import { MessageList } from '../../io/kafka/message-list';
import type { KafkaSourceOptions } from '../../io/kafka/options';
import { KafkaPartition } from '../../io/kafka/partition';
import type { Input } from '../../plan/plan';
import { RecordWriter } from '../../rules/records/writer';
import { boundsFor } from '../../sources/kafka';
import { named } from '../../sources/named';
import { LEAST_READ_MS } from '../engine';
import { BatchSizer } from '../flow/batch-sizer';
import { mostAheadIn } from '../source-coordinator';
import type { Status } from '../status/status';
import {
  entryMessage,
  REPORTS_PARTITION,
  TOPOLOGY_PARTITION,
  type ReaderReport,
  type SourcePartition,
} from './metadata';
import { idlePromise, isNewcomer, newcomersFloor, timesOf } from './output-watermark';
import { flatten, ship } from './shuffle';
import type { Task, TaskSetup } from './task';

/** An idle reader follows the others' watermarks no more often than this, in ms. */
const FOLLOW_EVERY = 100;
/** While events flow, a shard that gets none hears of the watermark only this often, in ms: each tick costs the broker two writes. */
const TICK_EVERY = 250;
/** A wait this long for the shards is an outage, not overload. */
const OUTAGE_FROM = 2000;

type Stance = Omit<ReaderReport, 'state'>;

const spell = ({ backlog, idle, ...tick }: Stance): string => [...flatten(tick), backlog, idle].join();

export class ReaderTask implements Task {
  private readonly cluster: KafkaClient;
  /** The source's brokers, which need not be the cluster's. */
  private origin: KafkaClient | undefined;
  private readonly system = new ActorSystem();
  private readonly signal: Signal;
  private readonly records: RecordWriter;
  private readonly pace: BatchSizer;
  private readonly shedding: Shedding | undefined;
  private heldSince = Infinity;
  private place!: SourcePartition;
  private input!: Input;
  private writer!: AtomicWriter;
  private reader: Reader | undefined;
  /** As of the last commit, which may still be under way. */
  private stance!: Stance;
  /** The last tick that went to every shard. */
  private told: { stance: Stance; at: number } | undefined;
  private earliest = Infinity;
  private saving: Promise<void> | undefined;
  private committed = { at: -Infinity, count: 0, offset: -1 };
  /** It waits for others, so their news concerns it. */
  private watching = false;
  private stopping = false;
  private failure: { error: unknown } | undefined;

  constructor(
    private readonly setup: TaskSetup,
    private readonly id: string,
  ) {
    this.cluster = new KafkaClient(setup.names.connection, setup.clock);
    this.signal = new Signal(setup.clock);
    this.pace = new BatchSizer(setup.options.flow);
    this.shedding = sheddingOf(setup.options.flow, setup.mode, setup.controller);
    this.records = new RecordWriter(setup.plan.name, setup.plan.rules, setup.counters);
  }

  async run(): Promise<void> {
    const { metadata, plan, clock } = this.setup;
    const listen = (): void =>
      void ((this.watching || metadata.roster!.version !== this.stance.roster) && this.signal.raise());
    try {
      await this.open();
      metadata.listeners.add(listen);
      for (let last = false; !last;) {
        const batch = new Batch(plan.rules, this.pace.size, this.stance.watermark, this.records);
        const reading = await this.gather(batch);
        last = this.stopping;
        const askedAt = clock.now();
        await this.saving;
        this.commit(batch, reading, clock.now() - askedAt);
      }
      await this.saving;
    } finally {
      metadata.listeners.delete(listen);
      this.abort();
      this.system.stop();
    }
  }

  stop(): void {
    this.stopping = true;
    if (this.reader) this.signal.raise();
    else this.abort();
  }

  abort(): void {
    this.cluster.close();
    this.origin?.close();
    this.fail(new Error('the partition was given up'));
  }

  nudge(): void {
    if (this.setup.drain) this.signal.raise();
  }

  status(): Partial<Status> {
    return { estimate: this.pace.rate, partitions: this.reader && [this.reader.view(this.setup.clock.now())] };
  }

  offset(): GroupOffset | undefined {
    const { offset } = this.committed;
    return offset < 0 ? undefined : { topic: this.place.topic, partition: this.place.partition, offset };
  }

  private readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.signal.raise();
  };

  private async open(): Promise<void> {
    const { setup, cluster, id } = this;
    const { metadata, names, plan, counters, clock, log } = setup;
    this.writer = await AtomicWriter.open(cluster, `${names.prefix}-reader-${id}`, [names.shuffle, names.control]);
    await Promise.all([metadata.catchUp(TOPOLOGY_PARTITION, cluster), metadata.catchUp(REPORTS_PARTITION, cluster)]);
    const place = metadata.roster!.partitions.find((other) => other.id === id);
    if (!place) throw new Error('the partition is no longer on the roster');
    const saved = metadata.readers.get(id);
    const { version: roster } = metadata.roster!;
    const newest = -Infinity;
    this.stance = saved ?? {
      roster,
      watermark: newest,
      before: newest,
      newest,
      resting: false,
      ending: 'usual',
      backlog: true,
      idle: false,
    };
    if (isNewcomer(saved, roster)) {
      const floor = (): number | undefined =>
        newcomersFloor(metadata.readerReports(), metadata.roster!.version, [...metadata.readers.values()]);
      await metadata.until(() => floor() !== undefined, cluster);
      const watermark = Math.max(this.stance.watermark, floor()!);
      this.stance = { ...this.stance, roster: metadata.roster!.version, watermark, before: watermark };
    }

    const input = (this.input = plan.inputs.find(({ name }) => name === place.input)!);
    const source = input.source as KafkaSourceOptions;
    if (this.failure) throw this.failure.error;
    const origin = (this.origin = new KafkaClient(source, clock));
    await origin.patiently(() => origin.refresh([place.topic]));
    const [{ first, end }] = await boundsFor(origin, [place], 'earliest');
    const until = setup.drain ? (setup.drain.ends.get(id) ?? end) : Infinity;
    const fetcher = new Fetcher(origin, log, this.signal.raise);
    const partition = new KafkaPartition(
      place,
      (saved?.state.position as number | undefined) ?? place.start,
      end,
      until,
      fetcher,
    );
    partition.fitWithin(first, end);
    fetcher.add([partition]);
    const readerSetup = {
      system: this.system,
      input,
      counters,
      range: { from: -Infinity, to: Infinity },
      clock,
      log,
      shedding: this.shedding,
    };
    this.place = place;
    this.reader = new Reader(
      readerSetup,
      place.input === undefined ? partition : named(place.input, partition),
      saved?.state,
    );
  }

  /** Fills a batch until it is time to commit. Returns the time spent reading. */
  private async gather(batch: Batch): Promise<number> {
    const { clock, options } = this.setup;
    const { trigger } = options.flow;
    const reader = this.reader!;
    let reading = 0;
    let readUntil = Infinity;
    while (!this.stopping && batch.hasRoom()) {
      if (this.failure) throw this.failure.error;
      const now = clock.now();
      if (now >= readUntil && !this.saving) break;
      const hasBacklog = reader.partition.status() === 'backlog';
      const held = hasBacklog && this.isHeld();
      this.look(now, held);
      if (!held && reader.partition.peek()) {
        if (readUntil === Infinity) readUntil = now + Math.max(trigger, LEAST_READ_MS);
        await reader.read(batch);
        reading += clock.now() - now;
        continue;
      }
      const { stance, recheckAt } = this.review(now);
      const hasNews =
        batch.events > 0 || this.owesTick(stance) || reader.hasChanged() || spell(stance) !== spell(this.stance);
      // Others may be waiting for this one's progress, or for its end.
      const isAwaited = held || reader.partition.status() === 'finished';
      const pause = isAwaited ? 0 : stance.idle ? Math.max(trigger, FOLLOW_EVERY) : trigger;
      const commitAt = !hasNews
        ? recheckAt
        : hasBacklog && !held && readUntil < Infinity
          ? readUntil
          : this.committed.at + pause;
      if (hasNews && commitAt <= now && !this.saving) break;
      this.watching = held || stance.idle;
      await this.signal.wait(hasNews && this.saving ? Infinity : commitAt);
    }
    return reading;
  }

  /** Notes how long records have waited, and whether that was for a sink or an outage. */
  private look(now: number, held: boolean): void {
    const reader = this.reader!;
    reader.look(now);
    if (!this.shedding) return;
    this.heldSince = held ? Math.min(this.heldSince, now) : Infinity;
    const excused =
      reader.partition.status() === 'unreachable' ||
      (held &&
        (now - this.heldSince >= OUTAGE_FROM || this.setup.metadata.shardReports().some((shard) => shard?.paused)));
    this.shedding.grace.review([reader.waiting], excused);
  }

  /** It waits while a shard cannot keep up, or while it is far ahead of a reader that has a backlog. */
  private isHeld(): boolean {
    const { metadata, plan } = this.setup;
    for (const { busy } of metadata.shards.values()) if (busy) return true;
    const least = this.reader!.newest - mostAheadIn(plan);
    return metadata.roster!.partitions.some(({ id }) => {
      const { backlog = true, newest = -Infinity } = metadata.readers.get(id) ?? {};
      return id !== this.id && backlog && newest < least;
    });
  }

  /** What it would tell the others now, and when the clock alone will change that. */
  private review(now: number): { stance: Stance; recheckAt: number } {
    const { metadata, plan, drain } = this.setup;
    const { stance: old, input } = this;
    const { version: roster, partitions } = metadata.roster!;
    const status = this.reader!.partition.status();
    const { newest, endSince = Infinity, ...own } = this.reader!.tick(now, false);
    const idle = now >= endSince + input.time.idle;
    const finished = status === 'finished';
    let watermark = Math.max(old.watermark, own.watermark, finished ? drain!.watermark : -Infinity);
    let recheckAt = idle ? Infinity : endSince + input.time.idle;
    if (idle && old.idle) {
      const delays = timesOf(plan, partitions).map((time) => time.watermark);
      ({ watermark, recheckAt } = idlePromise(
        watermark,
        metadata.readerReports(),
        delays,
        metadata.shardReports(),
        now,
      ));
    }
    // A flush stands until the watermark moves on from it, or another is asked for.
    const stands = watermark === old.watermark && newest === old.newest ? old.ending : 'usual';
    const ending = finished && drain!.ending !== 'usual' && stands !== 'last' ? drain!.ending : stands;
    const before = roster === old.roster ? old.before : old.watermark;
    return {
      stance: {
        roster,
        watermark,
        before,
        newest,
        resting: idle || finished,
        ending,
        backlog: status === 'backlog',
        idle,
      },
      recheckAt,
    };
  }

  private owesTick(stance: Stance): boolean {
    return !this.told || flatten(stance).join() !== flatten(this.told.stance).join();
  }

  /** Only time has moved, and the shards heard of that a moment ago. */
  private tickCanWait({ roster, resting, ending }: Stance, now: number): boolean {
    if (!this.told || this.stopping || now - this.told.at >= TICK_EVERY) return false;
    const old = this.told.stance;
    return roster === old.roster && resting === old.resting && ending === old.ending;
  }

  /** Starts a transaction, so that the next batch is read while it is under way. */
  private commit(batch: Batch, reading: number, wait: number): void {
    if (this.failure) throw this.failure.error;
    const { plan, charter, names, clock, reporter } = this.setup;
    const began = clock.now();
    const { stance } = this.review(began);
    const state = this.reader!.save();
    const parcels = packMail(
      plan.rules,
      batch.mail,
      charter.shards,
      charter.header.rules.map(({ id }) => id),
    );
    const made = this.records.buffer.take();
    const earliest = batch.earliest < this.earliest ? batch.earliest : Infinity;
    const hasNews = this.owesTick(stance) && !(batch.events > 0 && this.tickCanWait(stance, began));
    const from = Buffer.from(this.id);
    const lists = parcels.map((parcel, shard) => {
      const list = new MessageList(names.shuffle, shard);
      // One shard takes all of a partition's records, so that they stay in order.
      const records = shard === shardOf(this.id, charter.shards) ? made : [];
      const hasCargo = parcel.length > 0 || records.length > 0 || earliest < Infinity;
      if (hasCargo || hasNews) ship(list, from, stance, hasCargo ? { parcel, records, earliest } : undefined);
      return list;
    });
    lists.push(entryMessage(names.control, 'reader', this.id, { ...stance, state }));
    this.stance = stance;
    if (hasNews) this.told = { stance, at: began };
    this.earliest = Math.min(this.earliest, earliest);
    this.committed.at = began;
    const packed = clock.now();
    const full = !batch.hasRoom() || stance.backlog;
    this.saving = this.writer.commit(lists).then(() => {
      this.saving = undefined;
      this.committed.offset = state.position as number;
      const durations = { read: reading, wait, process: packed - began, save: clock.now() - packed };
      this.pace.learn(batch.events, durations, full, clock.now());
      if (batch.events > 0)
        reporter.report({ batch: ++this.committed.count, events: batch.events, records: [], durations });
      this.signal.raise();
    });
    this.saving.catch(this.fail);
  }
}
