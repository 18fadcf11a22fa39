// The sink actor delivers one sink's records from the outbox in order, retries with back-off, and commits its offset.
import type { Cancel, Clock } from '../../base/clock';
import { messageOf } from '../../base/errors';
import { MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import type { Problems } from '../../base/problems';
import { select, type Tag } from '../../rules/records/batch';
import type { Refusal } from '../../rules/records/refusal';
import { openBatch } from '../../rules/records/sealed';
import type { Delivery, Sink } from '../../sinks/sink';
import type { Outbox, OutboxOffset } from '../../store/outbox';
import type { ToSink } from '../protocol';
import { supervise } from '../supervision';
import type { Actor, ActorSystem, Behaviour } from '../system';

/** One of a pipeline's sinks, before it is connected. */
export interface SinkFactory {
  name: string;
  wants(tag: Tag): boolean;
  /** The sink has a `roll`: it collects many writes into one file. */
  rolls?: boolean;
  create(): Promise<Sink>;
}

export interface SinkSetup {
  system: ActorSystem;
  outbox: Outbox;
  pipeline: string;
  storeId: string;
  clock: Clock;
  log: Log;
  problems: Problems;
  /** A sink that rolls must seal its files once they cover this many bytes of the outbox. */
  maxUnsealedBytes: number;
  /** Saves the records that a sink refused. */
  refuse(sink: string, refusals: readonly Refusal[]): Promise<void>;
  /** Called when the sink has made progress, has gone down or has come back. */
  changed(): void;
  fail(error: unknown): void;
}

/** One write takes outbox entries until it has this many bytes of records, or has looked at this many entries. */
const WRITE_BYTES = 16 * MIB;
const WRITE_ENTRIES = 1024;

export class SinkActor implements Behaviour<ToSink> {
  /** When the outage began, and its latest cause. */
  outage: { since: number; reason: string } | undefined;
  private readonly actor: Actor<ToSink>;
  private phase: 'resting' | 'working' | 'backing-off' | 'stopped' = 'resting';
  private sink: Sink | undefined;
  private working: Promise<void> | undefined;
  /** The destination already holds the entries up to this sequence. */
  private destinationSequence = 0;
  private failures = 0;
  private cancelTimer: Cancel | undefined;
  /** How far the actor has read, if that is past the committed offset because the sink has unsealed files. */
  private readOffset: OutboxOffset | undefined;
  private sealRequested = false;
  /** The committed offset is past records whose files are sealed but not yet published. */
  private unpublished: boolean;

  constructor(
    private readonly setup: SinkSetup,
    readonly factory: SinkFactory,
  ) {
    this.unpublished = factory.rolls === true && Boolean(setup.outbox.committedBy(factory.name).state);
    this.actor = setup.system.spawn(this);
    this.wake();
  }

  /** The number of outbox records that the actor has not read yet. */
  get backlog(): number {
    return this.setup.outbox.head.records - (this.readOffset ?? this.committedOffset).records;
  }

  /** The age of the oldest record in the backlog, in ms. */
  get oldest(): number {
    const next = this.stopped() ? undefined : this.setup.outbox.after(this.readOffset ?? this.committedOffset);
    return next ? Math.max(0, this.setup.clock.now() - Math.floor(next.offset.sequence / 1000)) : 0;
  }

  /** The backlog plus the records in unsealed files. At least 1 while sealed files wait to be published. */
  get unsent(): number {
    return this.setup.outbox.head.records - this.committedOffset.records || Number(this.unpublished);
  }

  /** Tells the sink to finish its open files now. */
  sealNow(): void {
    if (this.unsent === 0) return;
    this.sealRequested = true;
    this.wake();
  }

  get busy(): boolean {
    return this.phase === 'working';
  }

  /** Tells the actor that the outbox may have new entries. The mailbox never holds more than one message. */
  wake(): void {
    if (this.phase !== 'resting') return;
    this.phase = 'working';
    this.cancelTimer?.();
    this.actor.send('deliver');
  }

  /** Interrupts any write. Records past the committed offset stay in the outbox. */
  async stop(): Promise<void> {
    this.phase = 'stopped';
    this.cancelTimer?.();
    await this.sink?.close();
    await this.working?.catch(() => {});
  }

  receive(): Promise<void> {
    return (this.working = this.deliver());
  }

  async restart(error: unknown): Promise<void> {
    const { clock, log } = this.setup;
    if (this.stopped()) return;
    const decision = supervise('sink', error, ++this.failures);
    if (decision.action === 'escalate') return this.setup.fail(error);
    const reason = messageOf(error);
    if (reason !== this.outage?.reason)
      log.warn({ sink: this.factory.name, reason }, 'a sink is down; its records wait on disk');
    this.outage = { since: this.outage?.since ?? clock.now(), reason };
    await this.sink?.close();
    this.sink = this.readOffset = undefined;
    if (this.stopped()) return;
    this.phase = 'backing-off';
    this.cancelTimer = clock.after(decision.after, () => {
      this.phase = 'resting';
      this.wake();
    });
    this.setup.changed();
  }

  private get committedOffset(): OutboxOffset {
    return this.setup.outbox.committedBy(this.factory.name).offset;
  }

  private stopped(): boolean {
    return this.phase === 'stopped';
  }

  private async deliver(): Promise<void> {
    const { outbox, clock, refuse, changed } = this.setup;
    const { name } = this.factory;
    if (!this.sink && !this.stopped()) await this.connect();
    while (!this.stopped() && (this.backlog > 0 || this.isDue())) {
      const { deliveries, offset } = this.gather();
      if (deliveries.length > 0) {
        const refusals = await this.sink!.write(deliveries);
        if (refusals.length > 0) await refuse(name, refusals);
      }
      this.readOffset = (this.sink!.roll?.dueAt() ?? Infinity) < Infinity ? offset : undefined;
      if (this.isDue()) await this.seal(offset);
      else if (!this.readOffset) await outbox.commit(name, { offset, state: this.sink!.state?.() }, false);
      if (deliveries.length > 0 && !this.readOffset) this.recover();
      changed();
    }
    if (this.stopped()) return;
    this.recover();
    this.sealRequested = false;
    this.phase = 'resting';
    if (this.readOffset) this.cancelTimer = clock.after(this.sink!.roll!.dueAt() - clock.now(), () => this.wake());
    changed();
  }

  /** Whether to seal now. During a backlog only size counts: otherwise old records would each make a small file. */
  private isDue(): boolean {
    const { readOffset, setup } = this;
    if (!readOffset) return false;
    const dueAt = this.sink!.roll!.dueAt();
    if (dueAt === -Infinity || readOffset.bytes - this.committedOffset.bytes >= setup.maxUnsealedBytes) return true;
    return this.backlog === 0 && (this.sealRequested || dueAt <= setup.clock.now());
  }

  private async seal(offset: OutboxOffset): Promise<void> {
    const sink = this.sink!;
    const commit = (): Promise<void> =>
      this.setup.outbox.commit(this.factory.name, { offset, state: sink.state!() }, true);
    await sink.roll!.seal();
    this.unpublished = true;
    await commit();
    this.readOffset = undefined;
    await sink.roll!.publish();
    await commit();
    this.unpublished = false;
    this.recover();
  }

  private async connect(): Promise<void> {
    const { outbox, pipeline, storeId, clock, log, problems } = this.setup;
    const { name } = this.factory;
    const sink = await this.factory.create();
    if (this.stopped()) return;
    this.sink = sink;
    this.destinationSequence =
      (await sink.open({ pipeline, name, storeId, clock, log, problems, state: outbox.committedBy(name).state })) ?? 0;
    if (sink.state) await outbox.commit(name, { offset: this.committedOffset, state: sink.state() }, true);
    this.unpublished = false;
    let offset: OutboxOffset | undefined = this.committedOffset;
    if (this.destinationSequence <= offset.sequence) return;
    while (offset && offset.sequence < this.destinationSequence) offset = outbox.after(offset)?.offset;
    if (offset?.sequence === this.destinationSequence) return;
    log.warn(
      { sink: name },
      'a sink is ahead of the state folder, as after restoring a backup: records made since then will reach it again',
    );
    this.destinationSequence = Math.min(this.destinationSequence, outbox.head.sequence);
  }

  private gather(): { deliveries: Delivery[]; offset: OutboxOffset } {
    const deliveries: Delivery[] = [];
    let offset = this.readOffset ?? this.committedOffset;
    for (let bytes = 0, entries = 0; bytes < WRITE_BYTES && entries < WRITE_ENTRIES; entries++) {
      const entry = this.setup.outbox.after(offset);
      if (!entry) break;
      offset = entry.offset;
      if (offset.sequence <= this.destinationSequence || !entry.batch.tags.some(this.factory.wants)) continue;
      const records = select(openBatch(entry.batch), this.factory.wants);
      deliveries.push({ sequence: offset.sequence, version: offset.sequence, records });
      bytes += records.bytes.length;
    }
    return { deliveries, offset };
  }

  private recover(): void {
    if (this.outage) this.setup.log.info({ sink: this.factory.name }, 'a sink is back');
    this.outage = undefined;
    this.failures = 0;
  }
}
