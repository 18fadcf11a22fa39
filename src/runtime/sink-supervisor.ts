// An engine's sink actors: starts them, waits for them at the end of a run, and stops them.
import { SinkActor, type SinkSetup } from '../actors/sink/sink';
import type { ActorSystem } from '../actors/system';
import type { Counters } from '../base/counters';
import { FatalError } from '../base/errors';
import type { Problems } from '../base/problems';
import { threadsOf } from '../config/flow-schema';
import { refusalRecord, type Refusal } from '../rules/records/refusal';
import type { Header } from '../store/header';
import type { Outbox } from '../store/outbox';
import type { BatchLoop } from './batch-loop';
import type { EngineSetup } from './setup';
import { alertingRules } from './sink-factories';
import type { SinkStatus } from './status/status';

/** How long a run with an end waits for a sink that is down. */
const OUTAGE_PATIENCE_MS = 60_000;

export class SinkSupervisor {
  private actors: SinkActor[] = [];
  private outbox: Outbox | undefined;

  constructor(
    private readonly setup: EngineSetup,
    private readonly counters: Counters,
    private readonly problems: Problems,
    private readonly loop: Pick<BatchLoop, 'wake' | 'fail' | 'sleep'>,
  ) {}

  start(system: ActorSystem, outbox: Outbox, header: Header): void {
    const { plan, options, sinkFactories, mode, clock, log } = this.setup;
    const setup: SinkSetup = {
      ...{ system, outbox, clock, log },
      rulesFor: (wants) => alertingRules(plan.rules, header, wants),
      pipeline: plan.name,
      storeId: header.storeId,
      problems: this.problems,
      counters: this.counters,
      maxBytes: options.state.max_outbox,
      threads: threadsOf(options.flow),
      refuse: (sink, refusals) => this.keepRefused(sink, refusals),
      changed: this.loop.wake,
      fail: this.loop.fail,
    };
    // A replay's input can wait, so a replay drops nothing, and a slow sink only slows it down.
    const overrides = mode === 'replay' && { dropsOldest: false, mayWait: true };
    this.outbox = outbox;
    this.actors = sinkFactories.map((factory) => new SinkActor(setup, { ...factory, ...overrides }));
  }

  /** Whether the source must wait for some sink. */
  get isFull(): boolean {
    return this.actors.some((sink) => sink.isFull);
  }

  get isBusy(): boolean {
    return this.actors.some((sink) => sink.busy);
  }

  /** The most records that some sink has yet to deliver. */
  get unsent(): number {
    return Math.max(0, ...this.actors.map(({ unsent }) => unsent));
  }

  status(): SinkStatus[] {
    return this.actors.map(({ factory: { name }, backlog, oldest, outage, health }) => ({
      ...{ name, backlog, oldest, down: Boolean(outage), reason: health.reason },
      ...this.counters.ofSink(name),
    }));
  }

  /** The outbox has new records. */
  wake(): void {
    for (const sink of this.actors) sink.offer();
    this.outbox?.compact().catch(this.loop.fail);
  }

  /** Tells the sinks to finish their open files now. */
  sealNow(): void {
    for (const sink of this.actors) sink.sealNow();
  }

  /** Waits for the sinks to deliver what is saved. After a stop it waits only for sinks that are up, until `stopBy`. */
  async drain(stopBy: () => number | undefined): Promise<void> {
    const { clock, log } = this.setup;
    for (;;) {
      this.sealNow();
      const behind = this.actors.filter((sink) => sink.unsent > 0);
      const deadline = stopBy();
      if (behind.length === 0) return;
      if (deadline !== undefined && (clock.now() >= deadline || behind.every((sink) => sink.outage))) {
        for (const { factory, unsent } of behind)
          log.warn({ sink: factory.name, records: unsent }, 'records wait for the next run');
        return;
      }
      await this.loop.sleep(deadline ?? this.giveUpAt());
    }
  }

  /** When a run with an end stops waiting for a sink that is down. Throws once that time has come. */
  giveUpAt(): number {
    const { mode, clock } = this.setup;
    let soonest = Infinity;
    for (const { outage, unsent, factory } of this.actors) {
      if (!outage || unsent === 0) continue;
      soonest = Math.min(soonest, outage.since + OUTAGE_PATIENCE_MS);
      if (soonest > clock.now()) continue;
      const kept = mode === 'replay' ? '' : '. Its records are kept, and go out on the next run';
      throw new FatalError(`the sink ${factory.name} has been down for a minute: ${outage.reason}${kept}`);
    }
    return soonest;
  }

  async stop(): Promise<void> {
    await Promise.allSettled(this.actors.map((sink) => sink.stop()));
    await this.outbox?.settled();
  }

  private async keepRefused(sink: string, refusals: readonly Refusal[]): Promise<void> {
    const { plan, clock, keepRefused } = this.setup;
    const lines = refusals.map((refusal) => refusalRecord(plan.name, sink, refusal, clock.now()));
    await keepRefused(lines, this.problems);
    this.counters.refused += refusals.length;
    this.counters.ofSink(sink).refused += refusals.length;
  }
}
