// The engine: it gathers a batch, commits it, and starts on the next, until it is stopped or its input ends.
import { Batch } from '../actors/batch';
import { sheddingOf } from '../actors/reader/shedding/shedder';
import { SinkActor } from '../actors/sink/sink';
import { ActorSystem } from '../actors/system';
import type { Cancel } from '../base/clock';
import { Counters } from '../base/counters';
import { FatalError } from '../base/errors';
import { Signal } from '../base/signal';
import { openPlanFiles } from '../plan/files';
import { refusalRecord, type Refusal } from '../rules/records/refusal';
import { RecordWriter } from '../rules/records/writer';
import { settleHeader } from '../store/header';
import { Committer, type Checkpoint, type Saved } from './commit';
import { BatchSizer } from './flow/batch-sizer';
import type { CommitKind, Inflow, Readable } from './input';
import type { EngineSetup } from './setup';
import { Intake } from './source-coordinator';
import { Health } from './status/health';
import { Reporter } from './status/reporter';
import type { Status } from './status/status';
import { summarise, type Summary } from './status/summary';

/** A backlog is read for at least this long before a commit, however short the trigger. */
export const LEAST_READ_MS = 10;
/** How long a run with an end waits for a sink that is down, and a stop for one that is up. */
const OUTAGE_PATIENCE_MS = 60_000;
const STOP_PATIENCE_MS = 10_000;

export class Engine {
  /** Resolves once the engine reads; `done` once nothing is left running. Both reject if it fails first. */
  readonly started: Promise<void>;
  readonly done: Promise<Summary>;
  /** The last commit that is saved, and when the next timer was then due. */
  saved: { checkpoint: Checkpoint; due: number; held: boolean } | undefined;
  private readonly system = new ActorSystem();
  readonly counters: Counters;
  readonly health: Health;
  private readonly pace: BatchSizer;
  private readonly writer: RecordWriter;
  private readonly signal: Signal;
  private readonly reporter: Pick<Reporter, 'report'>;
  private readonly startedAt: number;
  private intake!: Inflow;
  private committer: Committer | undefined;
  private sinks: SinkActor[] = [];
  private watches: Cancel[] = [];
  private stopBy: number | undefined;
  private failure: { error: unknown } | undefined;
  private ready = false;
  private committedAt = -Infinity;

  constructor(private readonly setup: EngineSetup) {
    const { plan, clock } = setup;
    this.counters = setup.shared?.counters ?? new Counters(plan);
    this.writer = new RecordWriter(plan.name, plan.rules, this.counters);
    this.pace = new BatchSizer(setup.options.flow);
    this.health = new Health(setup.options.flow, this.counters);
    this.signal = new Signal(clock);
    this.reporter = setup.shared?.reporter ?? new Reporter(setup, this);
    this.startedAt = clock.now();
    const opened = this.open();
    this.done = opened
      .then(() => this.run())
      .finally(() => this.close())
      .then(() => this.summary());
    this.started = opened.catch(() => this.done.then(() => {}));
    // The owner may wait for either one alone.
    for (const promise of [this.started, this.done]) promise.catch(() => {});
  }

  /** Commits what has been read, gives the sinks that are up a moment to finish, and stops. */
  stop(): Promise<Summary> {
    this.setup.source.finish?.();
    this.stopBy ??= this.setup.clock.now() + STOP_PATIENCE_MS;
    this.signal.raise();
    return this.done;
  }

  /** Stops with nothing more saved or sent, as a crash would. */
  readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.signal.raise();
  };

  /** Whether it has nothing to do until an event comes or time passes. */
  isQuiet(): boolean {
    return this.signal.waiting && !this.committer?.saving && !this.sinks.some((sink) => sink.busy);
  }

  /** By rule, the rows that `picket train` has collected. */
  get samples(): RecordWriter['samples'] {
    return this.writer.samples;
  }

  status(): Status {
    const { watermark = -Infinity, rules = [] } = this.saved?.checkpoint ?? {};
    return {
      ready: this.ready && this.stopBy === undefined && !this.failure,
      paused: this.isPaused(),
      estimate: this.pace.rate,
      eras: this.committer?.parts.models.eras,
      partitions: (this.saved && this.intake.view?.(this.setup.clock.now())) ?? [],
      watermark,
      keys: rules.reduce((total, [, states]) => total + states, 0),
      actors: this.committer?.parts.keys.standing.actors ?? 0,
      sinks: this.sinks.map(({ factory, backlog, outage }) => ({
        name: factory.name,
        backlog,
        down: outage !== undefined,
      })),
    };
  }

  /** The most records that some sink has yet to deliver. */
  get unsent(): number {
    return Math.max(0, ...this.sinks.map(({ unsent }) => unsent));
  }

  /** Has the sinks that gather records deliver them now. */
  hurry(): void {
    for (const sink of this.sinks) sink.hurry();
  }

  /** Whether the outbox is past its bound, so that nothing is read. */
  isPaused(): boolean {
    return (this.committer?.parts.outbox.backlogBytes() ?? 0) > this.setup.options.state.max_outbox;
  }

  summary(): Summary {
    return summarise(this.counters, this.setup.plan, (this.setup.clock.now() - this.startedAt) / 1000);
  }

  private async open(): Promise<void> {
    const { setup, system, counters, writer, signal, fail } = this;
    const { plan, store, clock, log, mode, flush = false, range = { from: -Infinity, to: Infinity } } = setup;
    const { source, shared } = setup;
    if (!shared) this.watches = await openPlanFiles(plan, mode === 'follow', clock, log);
    const header = shared?.header ?? (await settleHeader(store, plan.name, plan.rules, setup.reset ?? [], log));
    const { storeId } = header;
    const host = { storeId, mode, flush, range: setup.range, wake: signal.raise, fail };
    this.intake =
      'ticks' in source
        ? source
        : await Intake.open(
            store,
            { system, plan, counters, range, clock, log, shedding: sheddingOf(setup.options.flow, mode) },
            host,
          );
    this.committer = await Committer.open(setup, header, system, this.intake, writer);
    this.saved = { checkpoint: this.committer.checkpoint, due: this.committer.parts.keys.standing.due, held: false };
    const refuse = (sink: string, refusals: readonly Refusal[]): Promise<void> => {
      counters.refused += refusals.length;
      log.warn({ sink, records: refusals.length, reason: refusals[0].reason }, 'a sink refused records');
      return setup.keepRefused(refusals.map((refusal) => refusalRecord(plan.name, sink, refusal, clock.now())));
    };
    const { outbox } = this.committer.parts;
    const sinkSetup = {
      system,
      outbox,
      pipeline: plan.name,
      storeId,
      clock,
      log,
      mostUnsealed: setup.options.state.max_outbox / 2,
      refuse,
      changed: signal.raise,
      fail,
    };
    this.sinks = setup.sinkFactories.map((factory) => new SinkActor(sinkSetup, factory));
    const starting = 'ticks' in source ? source.start(host) : source.start(this.intake as Intake);
    starting.then(() => ((this.ready = true), signal.raise()), fail);
    while (!this.ready && this.stopBy === undefined) await this.sleep(Infinity);
  }

  private async run(): Promise<void> {
    for (let ended = false; !ended;) {
      const batch = this.newBatch();
      const reading = await this.gather(batch);
      ended = this.stopBy === undefined ? this.isAtEnd() : !this.lastToRead();
      await this.commit(batch, reading, 'usual');
      // Alone, it has the next model at once. A shard goes on reading until it hears of that.
      while (this.committer!.held && !this.setup.shared && this.stopBy === undefined)
        await this.commit(this.newBatch(), 0, 'usual');
    }
    if (this.stopBy === undefined) {
      // One move of the watermark can open the way for another, as when a window's alert is then resolved.
      while (this.committer!.outlook(false).closes) await this.commit(this.newBatch(), 0, 'usual');
      if (this.setup.flush) await this.flush();
    }
    await this.committer!.saving;
    await this.drain();
    if (this.failure) throw this.failure.error;
  }

  /** Closing one rule's windows can open those of a rule that it feeds. */
  private async flush(): Promise<void> {
    const committer = this.committer!;
    do await this.commit(this.newBatch(), 0, 'flush');
    while (committer.held || committer.checkpoint.closing > committer.checkpoint.watermark);
    await this.commit(this.newBatch(), 0, 'last');
  }

  /** Fills a batch until it is time to commit. Returns the time spent reading. */
  private async gather(batch: Batch): Promise<number> {
    const { clock, options } = this.setup;
    const { trigger } = options.flow;
    const committer = this.committer!;
    let reading = 0;
    let readUntil = Infinity;
    // A full batch does not wait for the trigger: that would cap the speed at which a backlog is read.
    while (this.stopBy === undefined && batch.hasRoom()) {
      if (this.failure) throw this.failure.error;
      const now = clock.now();
      const paused = this.isPaused();
      // While the last commit is being saved, this one cannot start, and may as well grow.
      if (now >= readUntil && !committer.saving) break;
      this.intake.look?.(now, paused);
      const reader = paused ? undefined : this.intake.next();
      if (reader) {
        if (readUntil === Infinity) readUntil = now + Math.max(trigger, LEAST_READ_MS);
        await reader.read(batch);
        reading += clock.now() - now;
        continue;
      }
      if (this.isAtEnd()) break;
      const { closes, recheckAt } = committer.outlook(paused);
      const hasNews = batch.events > 0 || closes || this.intake.hasChanged();
      const moreIsComing = readUntil < Infinity && !paused && this.intake.hasBacklog();
      const commitAt = !hasNews ? recheckAt : moreIsComing ? readUntil : this.committedAt + trigger;
      if (hasNews && commitAt <= now && !committer.saving) break;
      // A shard never ends by itself, so it is here that it finds a sink to be down for too long.
      const giveUpAt = paused || this.setup.shared ? this.giveUpAt() : Infinity;
      await this.sleep(Math.min(hasNews && committer.saving ? Infinity : commitAt, giveUpAt));
    }
    for (let reader = this.lastToRead(); reader && batch.hasRoom(); reader = this.lastToRead())
      await reader.read(batch);
    return reading;
  }

  /** After a stop, what cannot be read again is read now, for up to half of the time that the stop may take. */
  private lastToRead(): Readable | undefined {
    const hasTime = this.stopBy !== undefined && this.setup.clock.now() < this.stopBy - STOP_PATIENCE_MS / 2;
    return hasTime ? this.intake.fleeting() : undefined;
  }

  private async commit(batch: Batch, reading: number, kind: CommitKind): Promise<void> {
    const committer = this.committer!;
    if (this.failure) throw this.failure.error;
    this.committedAt = this.setup.clock.now();
    const full = !batch.hasRoom() || this.intake.hasBacklog();
    await committer.commit(batch, this.isPaused(), kind, (saved) => this.announce(saved, reading, full));
    committer.saving?.catch(this.fail);
  }

  private announce(saved: Saved, read: number, full: boolean): void {
    const { checkpoint, events, records, positions } = saved;
    const durations = { read, ...saved.durations };
    this.pace.learn(events, durations, full, this.setup.clock.now());
    for (const sink of this.sinks) if (sink.backlog > 0) sink.wake();
    if (positions.size > 0) this.setup.source.committed?.(positions);
    this.saved = { checkpoint, due: this.committer!.parts.keys.standing.due, held: this.committer!.held };
    this.reporter.report({ batch: checkpoint.commit, events, records, durations });
    this.signal.raise();
  }

  /** Waits for the sinks to take what is saved. After a stop, only for those that are up, and not for long. */
  private async drain(): Promise<void> {
    const { clock, log } = this.setup;
    for (;;) {
      this.hurry();
      const behind = this.sinks.filter((sink) => sink.unsent > 0);
      const { stopBy } = this;
      if (behind.length === 0) return;
      if (stopBy !== undefined && (clock.now() >= stopBy || behind.every((sink) => sink.outage))) {
        for (const { factory, unsent } of behind)
          log.warn({ sink: factory.name, records: unsent }, 'records wait for the next run');
        return;
      }
      await this.sleep(stopBy ?? this.giveUpAt());
    }
  }

  /** When a run with an end stops waiting for a sink that is down. Throws once that time has come. */
  private giveUpAt(): number {
    const { mode, clock } = this.setup;
    let soonest = Infinity;
    if (mode === 'follow' && !this.isAtEnd()) return soonest;
    for (const { outage, unsent, factory } of this.sinks) {
      if (!outage || unsent === 0) continue;
      soonest = Math.min(soonest, outage.since + OUTAGE_PATIENCE_MS);
      if (soonest > clock.now()) continue;
      const kept = mode === 'replay' ? '' : '. Its records are kept, and go out on the next run';
      throw new FatalError(`the sink ${factory.name} has been down for a minute: ${outage.reason}${kept}`);
    }
    return soonest;
  }

  private async sleep(until: number): Promise<void> {
    if (!this.failure) await this.signal.wait(until);
    if (this.failure) throw this.failure.error;
  }

  private newBatch(): Batch {
    const { plan, options, mode } = this.setup;
    // Nobody waits for a replay's commits.
    return new Batch(
      plan.rules,
      mode === 'replay' ? options.flow.max_batch : this.pace.size,
      this.committer!.checkpoint.watermark,
      this.writer,
    );
  }

  /** Standard input is the one source that ends while it is being followed. */
  private isAtEnd(): boolean {
    const { mode, plan } = this.setup;
    return (
      (mode !== 'follow' || plan.inputs.every(({ source }) => source.type === 'stdin')) && this.intake.isFinished()
    );
  }

  private async close(): Promise<void> {
    const { source, store } = this.setup;
    for (const cancel of this.watches) cancel();
    await this.committer?.saving?.catch(() => {});
    await Promise.allSettled([source.stop(), ...this.sinks.map((sink) => sink.stop())]);
    this.system.stop();
    await store.close();
  }
}
