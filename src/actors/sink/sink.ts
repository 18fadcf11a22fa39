// The sink actor: it delivers its own part of the outbox in order, with back-off, and records how far it got.
import { backOff, type Cancel, type Clock } from '../../base/clock';
import { FatalError, messageOf } from '../../base/errors';
import { MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import { select, type Tag } from '../../rules/records/batch';
import type { Refusal } from '../../rules/records/refusal';
import { openBatch } from '../../rules/records/sealed';
import type { Delivery, Sink } from '../../sinks/sink';
import type { Outbox, OutboxOffset } from '../../store/outbox';
import type { Actor, ActorSystem, Behaviour } from '../system';

/** One of a pipeline's sinks, before it is connected. */
export interface SinkFactory {
  name: string;
  wants(tag: Tag): boolean;
  /** Its sink has a `roll`. */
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
  /** How many of the outbox's bytes a sink may leave unsealed. */
  mostUnsealed: number;
  /** Keeps records that a sink would not take. */
  refuse(sink: string, refusals: readonly Refusal[]): Promise<void>;
  /** The sink has got further, gone down or come back. */
  changed(): void;
  fail(error: unknown): void;
}

/** One write takes entries until it has this many bytes of records, or has looked at this many. */
const WRITE_BYTES = 16 * MIB;
const WRITE_ENTRIES = 1024;

export class SinkActor implements Behaviour<'deliver'> {
  /** When the outage began, and its latest cause. */
  outage: { since: number; reason: string } | undefined;
  private readonly actor: Actor<'deliver'>;
  private phase: 'resting' | 'working' | 'backing-off' | 'stopped' = 'resting';
  private sink: Sink | undefined;
  private working: Promise<void> | undefined;
  /** The destination already holds the entries up to this sequence. */
  private held = 0;
  private failures = 0;
  private endWait: Cancel | undefined;
  /** How far it has read, if that is past its mark. */
  private gathered: OutboxOffset | undefined;
  private hurried = false;
  /** Its mark is past records that cannot be seen yet. */
  private unpublished: boolean;

  constructor(
    private readonly setup: SinkSetup,
    readonly factory: SinkFactory,
  ) {
    this.unpublished = factory.rolls === true && Boolean(setup.outbox.markOf(factory.name).note);
    this.actor = setup.system.spawn(this);
    this.wake();
  }

  /** The records that it has yet to look at. */
  get backlog(): number {
    return this.setup.outbox.head.records - (this.gathered ?? this.place).records;
  }

  /** Those, and the ones that it has gathered. */
  get unsent(): number {
    return this.setup.outbox.head.records - this.place.records || Number(this.unpublished);
  }

  /** Has it seal what it has now. */
  hurry(): void {
    if (this.unsent === 0) return;
    this.hurried = true;
    this.wake();
  }

  get busy(): boolean {
    return this.phase === 'working';
  }

  /** There may be more in the outbox. The mailbox never holds more than one message. */
  wake(): void {
    if (this.phase !== 'resting') return;
    this.phase = 'working';
    this.endWait?.();
    this.actor.send('deliver');
  }

  /** Breaks off any write. What is not marked as delivered stays in the outbox. */
  async stop(): Promise<void> {
    this.phase = 'stopped';
    this.endWait?.();
    await this.sink?.close();
    await this.working?.catch(() => {});
  }

  receive(): Promise<void> {
    return (this.working = this.deliver());
  }

  async restart(error: unknown): Promise<void> {
    const { clock, log } = this.setup;
    if (this.stopped()) return;
    if (error instanceof FatalError) return this.setup.fail(error);
    const reason = messageOf(error);
    if (reason !== this.outage?.reason)
      log.warn({ sink: this.factory.name, reason }, 'a sink is down; its records wait on disk');
    this.outage = { since: this.outage?.since ?? clock.now(), reason };
    await this.sink?.close();
    this.sink = this.gathered = undefined;
    if (this.stopped()) return;
    this.phase = 'backing-off';
    this.endWait = clock.after(backOff(++this.failures), () => {
      this.phase = 'resting';
      this.wake();
    });
    this.setup.changed();
  }

  private get place(): OutboxOffset {
    return this.setup.outbox.markOf(this.factory.name).place;
  }

  private stopped(): boolean {
    return this.phase === 'stopped';
  }

  private async deliver(): Promise<void> {
    const { outbox, clock, refuse, changed } = this.setup;
    const { name } = this.factory;
    if (!this.sink && !this.stopped()) await this.connect();
    while (!this.stopped() && (this.backlog > 0 || this.isDue())) {
      const { deliveries, place } = this.gather();
      if (deliveries.length > 0) {
        const refusals = await this.sink!.write(deliveries);
        if (refusals.length > 0) await refuse(name, refusals);
      }
      this.gathered = (this.sink!.roll?.dueAt() ?? Infinity) < Infinity ? place : undefined;
      if (this.isDue()) await this.seal(place);
      else if (!this.gathered) await outbox.mark(name, { place, note: this.sink!.note?.() }, false);
      if (deliveries.length > 0 && !this.gathered) this.recover();
      changed();
    }
    if (this.stopped()) return;
    this.recover();
    this.hurried = false;
    this.phase = 'resting';
    if (this.gathered) this.endWait = clock.after(this.sink!.roll!.dueAt() - clock.now(), () => this.wake());
    changed();
  }

  /** Only a full size cuts a backlog short: otherwise old records would each make a small file. */
  private isDue(): boolean {
    const { gathered, setup } = this;
    if (!gathered) return false;
    const dueAt = this.sink!.roll!.dueAt();
    if (dueAt === -Infinity || gathered.bytes - this.place.bytes >= setup.mostUnsealed) return true;
    return this.backlog === 0 && (this.hurried || dueAt <= setup.clock.now());
  }

  private async seal(place: OutboxOffset): Promise<void> {
    const sink = this.sink!;
    const mark = (): Promise<void> => this.setup.outbox.mark(this.factory.name, { place, note: sink.note!() }, true);
    await sink.roll!.seal();
    this.unpublished = true;
    await mark();
    this.gathered = undefined;
    await sink.roll!.publish();
    await mark();
    this.unpublished = false;
    this.recover();
  }

  private async connect(): Promise<void> {
    const { outbox, pipeline, storeId, clock, log } = this.setup;
    const { name } = this.factory;
    const sink = await this.factory.create();
    if (this.stopped()) return;
    this.sink = sink;
    this.held = (await sink.open({ pipeline, name, storeId, clock, log, note: outbox.markOf(name).note })) ?? 0;
    if (sink.note) await outbox.mark(name, { place: this.place, note: sink.note() }, true);
    this.unpublished = false;
    let place: OutboxOffset | undefined = this.place;
    if (this.held <= place.sequence) return;
    while (place && place.sequence < this.held) place = outbox.after(place)?.place;
    if (place?.sequence === this.held) return;
    log.warn(
      { sink: name },
      'a sink is ahead of the state folder, as after restoring a backup: records made since then will reach it again',
    );
    this.held = Math.min(this.held, outbox.head.sequence);
  }

  private gather(): { deliveries: Delivery[]; place: OutboxOffset } {
    const deliveries: Delivery[] = [];
    let place = this.gathered ?? this.place;
    for (let bytes = 0, entries = 0; bytes < WRITE_BYTES && entries < WRITE_ENTRIES; entries++) {
      const entry = this.setup.outbox.after(place);
      if (!entry) break;
      place = entry.place;
      if (place.sequence <= this.held || !entry.batch.tags.some(this.factory.wants)) continue;
      const records = select(openBatch(entry.batch), this.factory.wants);
      deliveries.push({ sequence: place.sequence, version: place.sequence, records });
      bytes += records.bytes.length;
    }
    return { deliveries, place };
  }

  private recover(): void {
    if (this.outage) this.setup.log.info({ sink: this.factory.name }, 'a sink is back');
    this.outage = undefined;
    this.failures = 0;
  }
}
