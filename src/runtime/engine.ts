// The engine: it connects an input, a shard, a trigger and sinks, and runs the batch loop until it is stopped or its input ends.
import type { CommitKind } from '../actors/protocol';
import { ActorSystem } from '../actors/system';
import type { Cancel } from '../base/clock';
import { Counters } from '../base/counters';
import type { Problems } from '../base/problems';
import { openPlanFiles } from '../plan/files';
import type { Samples } from '../rules/anomaly/sample';
import { settleHeader } from '../store/header';
import { BatchLoop, hasRoom, type Batch, type Readable, type Review, type Stage } from './batch-loop';
import { Committer, type Committed } from './commit';
import type { EngineSetup } from './setup';
import { SinkSupervisor } from './sink-supervisor';
import { Health } from './status/health';
import { Reporter } from './status/reporter';
import type { Status } from './status/status';
import { summarise, type Summary } from './status/summary';

/** How long a stop waits for a sink that is up. */
const STOP_PATIENCE_MS = 10_000;

export class Engine {
  /** `started` resolves once the engine reads, and `done` once nothing is left running. Both reject if it fails first. */
  readonly started: Promise<void>;
  readonly done: Promise<Summary>;
  /** The last commit that is saved. */
  saved: Committed | undefined;
  readonly counters: Counters;
  readonly health: Health;
  readonly sinks: SinkSupervisor;
  private readonly problems: Problems;
  private readonly system = new ActorSystem();
  private readonly loop: BatchLoop;
  private readonly reporter: Pick<Reporter, 'report'>;
  private readonly startedAt: number;
  private committer: Committer | undefined;
  private watches: Cancel[] = [];
  /** Calls off the first load of the tables, which may take many seconds. */
  private readonly opening = new AbortController();
  private stopBy: number | undefined;
  private ready = false;

  constructor(private readonly setup: EngineSetup) {
    const { plan, options, clock } = setup;
    this.counters = setup.shared?.counters ?? new Counters(plan);
    this.health = new Health(setup, this.counters);
    this.problems = (setup.shared?.problems ?? this.health.problems).scope();
    this.loop = new BatchLoop(options.flow, clock);
    this.sinks = new SinkSupervisor(setup, this.counters, this.problems, this.loop);
    this.reporter = setup.shared?.reporter ?? new Reporter(setup, this);
    this.startedAt = clock.now();
    const opened = this.open();
    this.done = opened
      .then(() => this.committer && this.run(this.committer))
      .finally(() => this.close())
      .then(() => this.summary());
    this.started = opened.catch(() => this.done.then(() => {}));
    // The owner may wait for either promise alone.
    for (const promise of [this.started, this.done]) promise.catch(() => {});
  }

  /** Commits what has been read, gives the sinks that are up a moment to finish, and stops. */
  stop(): Promise<Summary> {
    this.setup.input.finish?.();
    this.stopBy ??= this.setup.clock.now() + STOP_PATIENCE_MS;
    if (this.setup.mode !== 'replay') this.opening.abort();
    this.loop.stop();
    return this.done;
  }

  /** Stops with nothing more saved or sent, as a crash would. */
  readonly fail = (error: unknown): void => this.loop.fail(error);

  /** Whether the engine has nothing to do until an event comes or time passes. */
  isQuiet(): boolean {
    return this.loop.isQuiet && !this.sinks.isBusy;
  }

  /** By rule index, the rows that `picket train` has collected. */
  get samples(): ReadonlyMap<number, Samples> {
    return this.committer!.models.collected;
  }

  status(): Status {
    const { loop, committer } = this;
    const { watermark = -Infinity, rules = [] } = this.saved?.checkpoint ?? {};
    return {
      ready: this.ready && !loop.stopping && !loop.failure,
      paused: this.isPaused(),
      estimate: loop.sizer.rate,
      modelVersions: committer?.models.versions,
      partitions: this.setup.input.reports(this.setup.clock.now()),
      watermark,
      keys: rules.reduce((total, [, states]) => total + states, 0),
      actors: committer?.status.actors ?? 0,
      sinks: this.sinks.status(),
    };
  }

  /** Whether a sink's backlog is past its bound, so that nothing is read. */
  isPaused(): boolean {
    return this.sinks.isFull;
  }

  summary(): Summary {
    return summarise(this.counters, this.setup.plan, (this.setup.clock.now() - this.startedAt) / 1000);
  }

  private async open(): Promise<void> {
    const { setup, system, counters, problems, loop } = this;
    const { plan, options, input, store, clock, log, mode, flush = false, range, shared } = setup;
    const { wake, fail } = loop;
    const { signal } = this.opening;
    try {
      if (!shared) this.watches = await openPlanFiles(plan, mode === 'follow', { clock, log, problems }, signal);
    } catch (error) {
      if (signal.aborted) return;
      throw error;
    }
    const header = shared?.header ?? (await settleHeader(store, plan.name, plan.rules, setup.reset ?? [], log));
    const { storeId } = header;
    const { shard, trigger, outbox, last } = (this.committer = await Committer.open(setup, header, system, counters));
    this.saved = last;
    this.sinks.start(system, outbox, header);
    const actors = { system, shard, trigger };
    input
      .start({
        ...actors,
        plan,
        flow: options.flow,
        store,
        storeId,
        counters,
        clock,
        log,
        problems,
        screeners: setup.screeners,
        mode,
        flush,
        range,
        wake,
        fail,
      })
      .then(() => ((this.ready = true), wake()), fail);
    while (!this.ready && !loop.stopping) await loop.sleep(Infinity);
  }

  private async run(committer: Committer): Promise<void> {
    const { loop, setup } = this;
    const stage: Stage = {
      watermarks: () => committer.watermarks,
      next: (now) => setup.input.next(now, this.isPaused()),
      review: (batch) => this.review(batch),
    };
    await this.finishSweep();
    for (let ended = false; !ended;) {
      // Nobody waits for a replay's commits, so its batches are as big as they may be.
      const batch = loop.newBatch(setup.mode === 'replay' ? setup.options.flow.max_batch : undefined);
      await loop.gather(stage, batch);
      for (let last = this.lastToRead(); last && hasRoom(batch); last = this.lastToRead())
        await loop.read(last, batch, stage.watermarks());
      ended = loop.stopping ? !this.lastToRead() : this.isAtEnd();
      await this.commit('usual', batch);
      // Outside a cluster the next model is available at once, so commit again without reading.
      while (committer.waitsForModel && !setup.shared && !loop.stopping) await this.commit('usual');
    }
    if (!loop.stopping) {
      // One move of the watermark can allow another, as when a window's alert is then resolved.
      while ((await committer.review(false)).hasWork) await this.commit('usual');
      if (setup.flush) await this.flush(committer);
    }
    await loop.saving;
    await this.sinks.drain(() => this.stopBy);
    loop.throwIfFailed();
  }

  /** Closing one rule's windows can open those of a rule that it feeds. */
  private async flush(committer: Committer): Promise<void> {
    do await this.commit('flush');
    while (committer.waitsForModel || committer.checkpoint.closing > Math.min(...committer.watermarks));
    await this.commit('last');
  }

  private async review({ size }: Batch): Promise<Review> {
    const { input, options, mode, shared } = this.setup;
    const paused = this.isPaused();
    const ended = this.isAtEnd();
    const next = ended || size.events > 0 ? undefined : await this.committer!.review(paused);
    const hasNews = !next || next.hasWork || input.hasChanged();
    // A shard never ends by itself, so this is where it finds that a sink has been down for too long.
    const giveUpAt = !ended && mode !== 'follow' && (paused || shared) ? this.sinks.giveUpAt() : Infinity;
    return {
      ended,
      hasNews,
      expectsMore: !paused && input.hasBacklog(),
      interval: options.flow.trigger,
      recheckAt: Math.min(hasNews ? Infinity : next.recheckAt, giveUpAt, input.readableAt?.() ?? Infinity),
    };
  }

  /** After a stop, events that cannot be read again are read now, for up to half of the time that the stop may take. */
  private lastToRead(): Readable | undefined {
    const hasTime = this.stopBy !== undefined && this.setup.clock.now() < this.stopBy - STOP_PATIENCE_MS / 2;
    return hasTime ? this.setup.input.notReplayable?.() : undefined;
  }

  private async commit(kind: CommitKind, batch = this.loop.newBatch()): Promise<void> {
    await this.commitOnce(kind, batch);
    await this.finishSweep();
  }

  /** A move of the watermarks that wakes very many keys takes several commits. Nothing may be read between them. */
  private async finishSweep(): Promise<void> {
    while (this.committer!.checkpoint.sweep) await this.commitOnce('usual', this.loop.newBatch());
  }

  private commitOnce(kind: CommitKind, batch: Batch): Promise<void> {
    return this.loop.commit(batch, () =>
      this.committer!.prepare(kind, this.isPaused(), (committed, records, durations) => {
        this.saved = committed;
        this.sinks.wake();
        this.reporter.report({ batch: committed.checkpoint.commit, events: batch.size.events, records, durations });
      }),
    );
  }

  /** Standard input is the only source that ends while it is being followed. */
  private isAtEnd(): boolean {
    const { mode, plan, input } = this.setup;
    return (mode !== 'follow' || plan.inputs.every(({ source }) => source.type === 'stdin')) && input.isFinished();
  }

  private async close(): Promise<void> {
    const { input, store } = this.setup;
    for (const cancel of this.watches) cancel();
    await this.loop.saving?.catch(() => {});
    await Promise.allSettled([input.stop(), this.sinks.stop()]);
    await this.setup.onClose?.();
    this.problems.close();
    this.system.stop();
    await store.close();
  }
}
