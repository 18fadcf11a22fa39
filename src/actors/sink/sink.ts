// The sink actor delivers one sink's records from the outbox in order, retries with back-off, and commits its offset.
import { systemClock, type Cancel } from '../../base/clock';
import { messageOf } from '../../base/errors';
import type { Refusal } from '../../rules/records/refusal';
import type { Acknowledge, Sink } from '../../sinks/sink';
import type { Backlog, EntryOffset } from '../../store/backlog';
import type { SinkCommit } from '../../store/outbox';
import { fingerprintOf } from '../../store/outbox-entry';
import type { ToSink } from '../protocol';
import { supervise } from '../supervision';
import type { Actor, Behaviour } from '../system';
import { gather, type Origin, type Write } from './gather';
import { kindAt, SinkHealth } from './health';
import { Overflow } from './overflow';
import type { SinkFactory, SinkSetup } from './setup';

export type { SinkFactory, SinkSetup };

/** Within a write, every acknowledgement is committed, and one in this many is synced. */
const SYNC_EVERY = 8;
/** How long a stop waits for a write that closing the sink has not ended, in ms of the real clock. */
const CLOSE_PATIENCE_MS = 3000;

export class SinkActor implements Behaviour<ToSink> {
  readonly health: SinkHealth;
  private readonly overflow: Overflow;
  private readonly actor: Actor<ToSink>;
  private phase: 'resting' | 'working' | 'backing-off' | 'stopped' = 'resting';
  private sink: Sink | undefined;
  private working: Promise<void> | undefined;
  /** The destination already holds the entries up to this sequence. */
  private destinationSequence = 0;
  private failures = 0;
  private acknowledgements = 0;
  private cancelTimer: Cancel | undefined;
  /** The last entry that was handed to the present connection. */
  private taken = 0;
  /** What the sink has read past the committed offset, into files that are not sealed. */
  private unsealed: { offset: EntryOffset; records: number; bytes: number } | undefined;
  private sealRequested = false;
  /** The committed offset is past records whose files are sealed but not yet published. */
  private unpublished: boolean;
  /** The sink remembers things from an earlier run, and has had no upkeep in this one. */
  private owesUpkeep: boolean;
  /** A stop has given up on a write. The store may be closed by the time that the write returns. */
  private isAbandoned = false;

  constructor(
    private readonly setup: SinkSetup,
    readonly factory: SinkFactory,
  ) {
    this.health = new SinkHealth(setup, factory, () => this.oldest, this.committed.refusing);
    this.overflow = new Overflow(setup, factory);
    this.unpublished = factory.rolls === true && Boolean(this.committed.state);
    this.owesUpkeep = setup.outbox.memoryOf(factory.name).items.size > 0;
    this.actor = setup.system.spawn(this);
    this.wake();
  }

  get outage(): SinkHealth['outage'] {
    return this.health.outage;
  }

  /** The number of records that the sink wants and has not taken yet. */
  get backlog(): number {
    return Math.max(0, this.owed.records - (this.unsealed?.records ?? 0));
  }

  /** The age of the oldest record in the backlog, in ms. */
  get oldest(): number {
    const next = this.setup.outbox.next(this.factory.name, this.readOffset);
    return next ? Math.max(0, this.setup.clock.now() - Math.floor(next.sequence / 1000)) : 0;
  }

  /** The backlog plus the records in unsealed files. At least 1 while the sink has other work to finish. */
  get unsent(): number {
    return this.owed.records || Number(this.unpublished || this.owesUpkeep || (this.hasUnread && !this.outage));
  }

  /** Whether the source must wait for this sink. */
  get isFull(): boolean {
    return !this.factory.dropsOldest && this.owed.bytes > this.setup.maxBytes;
  }

  get busy(): boolean {
    return this.phase === 'working';
  }

  /** Tells the sink to finish its open files now. */
  sealNow(): void {
    if (this.unsent === 0) return;
    this.sealRequested = true;
    this.wake();
  }

  /** Tells the actor that the outbox may have new entries. */
  offer(): void {
    if (this.factory.dropsOldest && !this.stopped()) this.overflow.trim(this.taken);
    if (this.hasUnread) this.wake();
  }

  /** Interrupts any write. Records past the committed offset stay in the outbox. */
  async stop(): Promise<void> {
    this.phase = 'stopped';
    this.cancelTimer?.();
    this.health.stop();
    const closed = (async () => (await this.sink?.close(), this.working))().catch(() => {});
    await new Promise<void>((resolve) => {
      const cancel = systemClock.after(CLOSE_PATIENCE_MS, resolve);
      void closed.then(() => (cancel(), resolve()));
    });
    this.isAbandoned = true;
    this.overflow.abandon();
  }

  receive(): Promise<void> {
    return (this.working = this.deliver());
  }

  async restart(error: unknown): Promise<void> {
    if (this.stopped()) return;
    const decision = supervise('sink', error, ++this.failures);
    if (decision.action === 'escalate') return this.setup.fail(error);
    this.health.down(messageOf(error));
    this.taken = 0;
    this.overflow.abandon();
    await this.sink?.close();
    this.sink = this.unsealed = undefined;
    if (this.stopped()) return;
    this.phase = 'backing-off';
    this.cancelTimer = this.setup.clock.after(decision.after, () => {
      this.phase = 'resting';
      this.wake();
    });
    this.setup.changed();
  }

  private get committed(): SinkCommit {
    return this.setup.outbox.committedBy(this.factory.name);
  }

  private get owed(): Backlog {
    return this.setup.outbox.backlogOf(this.factory.name);
  }

  private get readOffset(): EntryOffset {
    const { offset } = this.committed;
    return this.unsealed && this.unsealed.offset.entry > offset.entry ? this.unsealed.offset : offset;
  }

  private get hasUnread(): boolean {
    return this.readOffset.entry < this.setup.outbox.head.entry;
  }

  private stopped(): boolean {
    return this.phase === 'stopped';
  }

  /** The mailbox never holds more than one message. */
  private wake(): void {
    if (this.phase !== 'resting') return;
    this.phase = 'working';
    this.cancelTimer?.();
    this.health.work();
    this.actor.send('deliver');
  }

  private async deliver(): Promise<void> {
    const { clock, changed } = this.setup;
    if (!this.sink && !this.stopped()) await this.connect();
    while (!this.stopped()) {
      if (this.isSealDue()) await this.seal();
      else if (this.hasUnread) await this.writeNext();
      else if (this.upkeepAt() <= clock.now()) await this.keepUp();
      else break;
      this.health.progressed();
      changed();
    }
    if (this.stopped()) return;
    this.recover();
    this.health.rest();
    this.sealRequested = this.owesUpkeep = false;
    this.phase = 'resting';
    const dueAt = Math.min(this.unsealed ? this.sink!.roll!.dueAt() : Infinity, this.upkeepAt());
    if (dueAt < Infinity) this.cancelTimer = clock.after(dueAt - clock.now(), () => this.wake());
    changed();
  }

  private async writeNext(): Promise<void> {
    const sink = this.sink!;
    const write = gather(this.setup.outbox, this.factory, this.readOffset, this.destinationSequence, sink.takesSealed);
    const { offset, deliveries, origins } = write;
    this.taken = offset.entry;
    if (deliveries.length > 0 && !(await this.send(write))) return this.overflow.abandon();
    if ((sink.roll?.dueAt() ?? Infinity) < Infinity) {
      const unsealed = (this.unsealed = { records: 0, bytes: 0, ...this.unsealed, offset });
      for (const { share } of origins.values()) {
        unsealed.records += share.records;
        unsealed.bytes += share.bytes;
      }
      return;
    }
    await this.commit({ offset, state: sink.state?.() }, false);
    if (deliveries.length > 0) this.recover();
    this.overflow.delivered(offset.entry);
  }

  /** Returns false if the write was cut short, because its next records have been dropped. */
  private async send({ deliveries, origins }: Write): Promise<boolean> {
    let [isAcknowledged, goesOn] = [false, true];
    const acknowledge: Acknowledge = async (sequence, records, refusal) => {
      isAcknowledged = true;
      return (goesOn = await this.acknowledge(origins.get(sequence)!, records, refusal));
    };
    const refusals = await this.sink!.write(deliveries, acknowledge);
    await this.keepRefused(refusals);
    if (!isAcknowledged) this.health.wrote(deliveries, refusals);
    else for (const refusal of refusals) this.health.answered('alert', refusal);
    return goesOn;
  }

  /** Saves the place within a write. Returns whether the rest of the write is still owed. */
  private async acknowledge({ share, whole }: Origin, records: number, refusal?: Refusal): Promise<boolean> {
    const { entry } = share;
    const sent = share.sent + records;
    if (refusal) await this.keepRefused([refusal]);
    this.health.answered(kindAt(whole!, sent - 1), refusal);
    this.owed.markSent(share, sent);
    const isDone = sent === share.records;
    const { part } = this.committed;
    const fingerprint = (): string =>
      part?.entry === entry && sent > records ? part.fingerprint : fingerprintOf(whole!);
    const place = isDone ? { offset: share } : { part: { entry, sent, fingerprint: fingerprint() } };
    await this.commit(place, ++this.acknowledgements % SYNC_EVERY === 0);
    this.recover();
    this.health.progressed();
    this.overflow.delivered(isDone ? entry : entry - 1);
    this.setup.changed();
    return this.committed.offset.entry < entry + Number(isDone);
  }

  private async keepRefused(refusals: readonly Refusal[]): Promise<void> {
    if (refusals.length > 0) await this.setup.refuse(this.factory.name, refusals);
  }

  private upkeepAt(): number {
    return this.sink!.upkeep?.dueAt() ?? Infinity;
  }

  private async keepUp(): Promise<void> {
    const refusals = await this.sink!.upkeep!.run();
    await this.keepRefused(refusals);
    this.health.wrote([], refusals);
    await this.commit({}, false);
  }

  /** During a backlog only size counts: otherwise old records would each make a small file. */
  private isSealDue(): boolean {
    const { unsealed, setup } = this;
    if (!unsealed) return false;
    const dueAt = this.sink!.roll!.dueAt();
    if (dueAt === -Infinity || unsealed.bytes >= setup.maxBytes / 2) return true;
    return !this.hasUnread && (this.sealRequested || dueAt <= setup.clock.now());
  }

  private async seal(): Promise<void> {
    const sink = this.sink!;
    const { offset } = this.unsealed!;
    await sink.roll!.seal();
    this.unpublished = true;
    this.unsealed = undefined;
    await this.commit({ offset, state: sink.state!() }, true);
    this.overflow.delivered(offset.entry);
    await sink.roll!.publish();
    await this.commit({ state: sink.state!() }, true);
    this.unpublished = false;
    this.recover();
  }

  private async connect(): Promise<void> {
    const { outbox, pipeline, storeId, clock, log, problems, threads } = this.setup;
    const { name, wants } = this.factory;
    const sink = await this.factory.create();
    if (this.stopped()) return;
    this.sink = sink;
    const rules = this.setup.rulesFor(wants);
    const context = {
      pipeline,
      name,
      storeId,
      rules,
      clock,
      log,
      problems,
      threads,
      memory: outbox.memoryOf(name),
    };
    const held = (this.destinationSequence = (await sink.open({ ...context, state: this.committed.state })) ?? 0);
    await (sink.state && this.commit({ state: sink.state() }, true));
    this.unpublished = false;
    let offset: EntryOffset | undefined = this.committed.offset;
    if (held <= offset.sequence) return;
    while (offset && offset.sequence < held) offset = outbox.next(name, offset);
    if (offset?.sequence === held) return;
    log.warn(
      { sink: name },
      'a sink is ahead of the state folder, as after restoring a backup: records made since then will reach it again',
    );
    this.destinationSequence = Math.min(held, outbox.head.sequence);
  }

  private async commit(change: Partial<SinkCommit>, sync: boolean): Promise<void> {
    if (this.isAbandoned) throw new Error('the sink was stopped');
    await this.setup.outbox.commit(this.factory.name, { ...change, refusing: this.health.save() }, sync);
  }

  private recover(): void {
    this.health.up();
    this.failures = 0;
  }
}
