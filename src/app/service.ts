// A pipeline as a service: stored state, its own source and sinks, and the dead-letter file.
import { EventEmitter } from 'node:events';
import { systemClock } from '../base/clock';
import { silentLog, type Log } from '../base/log';
import { stateDirOf } from '../config/paths';
import type { Pipeline } from '../config/schema';
import type { Monitor } from '../http/monitor';
import type { Source } from '../io/source';
import { preparePipeline } from '../plan/prepare';
import { recordsOf, type PicketRecord } from '../rules/records/record';
import { openBatch, type SealedBatch } from '../rules/records/sealed';
import { refuseOtherKind } from '../runtime/cluster/folder';
import { Engine } from '../runtime/engine';
import type { RunSetup } from '../runtime/setup';
import { serviceSinks } from '../runtime/sink-factories';
import { SourceCoordinator } from '../runtime/source-coordinator';
import type { HealthReport } from '../runtime/status/health';
import type { Progress } from '../runtime/status/progress';
import type { Monitored } from '../runtime/status/status';
import type { Summary } from '../runtime/status/summary';
import { ScreenPool } from '../runtime/workers/screen-pool';
import { DeadLetterFile } from '../sinks/dead-letter';
import { createSource } from '../sources';
import { combineSources } from '../sources/named';
import type { PushedEvent } from '../sources/push';
import { Pushes } from '../sources/pushes';
import { openStore } from '../store/level';

export interface StartOptions {
  /** The state folder, instead of `state.dir`. */
  state?: string;
  /** Stop at the source's present end, with windows left open. */
  untilEnd?: boolean;
  /** With `untilEnd`: close every window at the end, as `replay` does. */
  flush?: boolean;
  /** Rules whose stored state is dropped. */
  reset?: readonly string[];
  /** For example, a pino logger. Without a logger, nothing is logged. */
  logger?: Log;
}

interface Events {
  /** Every kind of record, after its commit. */
  record: [PicketRecord];
  progress: [Progress];
  /** The pipeline has begun to read. */
  start: [];
  /** The pipeline has stopped without a failure. */
  stop: [Summary];
  /** The cause of a problem, when it begins and each minute while it lasts. */
  warning: [string];
  /**
   * Either the error that stopped the pipeline, or an error that a listener threw, in which case the pipeline
   * continues.
   */
  error: [unknown];
}

export interface Service {
  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this;
  once<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this;
  off<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this;
  /** For a `push` source, which is named if there are several. Resolves once the events are saved. */
  send(events: PushedEvent | readonly PushedEvent[], source?: string): Promise<void>;
  /** The problems that the pipeline has now. */
  health(): HealthReport;
  /** Commits, and leaves nothing running. */
  stop(): Promise<Summary>;
  /** Settles when the pipeline has stopped, for whatever reason. */
  readonly done: Promise<Summary>;
  /** The dashboard's address, if the pipeline has `http`. */
  readonly url: string | undefined;
}

const CHECK_EVERY_MS = 2000;

/** One engine, or a process's part in a cluster. */
type Runner = Pick<Engine, 'started' | 'done' | 'stop' | 'fail'> & Monitored;

class RunningService extends EventEmitter implements Service {
  engine!: Runner;
  done!: Promise<Summary>;

  constructor(
    private readonly pushes: Pushes,
    private readonly log: Log,
    private readonly monitor: Monitor | undefined,
  ) {
    super();
  }

  get url(): string | undefined {
    return this.monitor?.url;
  }

  send(events: PushedEvent | readonly PushedEvent[], source?: string): Promise<void> {
    return this.pushes.send(events, source);
  }

  health(): HealthReport {
    return this.engine.health.check(this.engine.status());
  }

  stop(): Promise<Summary> {
    void this.engine.stop();
    return this.done;
  }

  announce(progress: Progress, batches: readonly SealedBatch[]): void {
    this.monitor?.committed(progress, batches);
    for (const batch of this.listenerCount('record') > 0 ? batches : []) {
      for (const record of recordsOf(openBatch(batch))) this.tell('record', record);
    }
    this.tell('progress', progress);
  }

  /**
   * A listener's error does not stop the pipeline. If there is no `error` listener, it is thrown, as from any emitter.
   */
  tell(name: Exclude<keyof Events, 'error'>, ...news: unknown[]): void {
    try {
      this.emit(name, ...news);
    } catch (error) {
      this.log.error({ err: error }, `a ${name} listener threw`);
      process.nextTick(() => this.emit('error', error));
    }
  }
}

async function openRunner(setup: RunSetup, pushes: Pushes): Promise<{ runner: Runner; done: Promise<Summary> }> {
  const { options, plan, dir } = setup;
  refuseOtherKind(dir, options.cluster !== undefined);
  if (options.cluster) {
    const runner = new (await import('../runtime/cluster/member')).Member(setup);
    return { runner, done: runner.done };
  }
  const sources = new Map<string | undefined, Source>(pushes);
  for (const { name, source } of plan.inputs) if (source.type !== 'push') sources.set(name, await createSource(source));
  const deadLetters = new DeadLetterFile(dir, options.state.max_dead_letters);
  const runner = new Engine({
    ...setup,
    input: new SourceCoordinator(combineSources(sources)),
    store: await openStore(dir),
    sinkFactories: serviceSinks(options, deadLetters),
    keepRefused: (lines, problems) => deadLetters.append(lines, problems),
  });
  return { runner, done: runner.done.finally(() => deadLetters.close()) };
}

/** Returns as soon as the service can be stopped, which may be before its source is reached. */
export async function launch(pipeline: Pipeline, settings: StartOptions): Promise<Service & { engine: Runner }> {
  const prepared = preparePipeline(pipeline);
  const { options } = prepared;
  const { untilEnd = false, flush = false, reset, logger: log = silentLog } = settings;
  if (flush && !untilEnd) throw new TypeError('`flush` needs `untilEnd`');
  const dir = stateDirOf(options, settings.state);
  const { inputs } = prepared.plan;
  const pushes = new Pushes(inputs.filter(({ source }) => source.type === 'push').map(({ name }) => name));
  const monitor = options.http && (await (await import('../http/monitor')).Monitor.open(options.http, log));
  const service = new RunningService(pushes, log, monitor);
  const screeners = ScreenPool.of(pipeline, prepared, log);
  const setup: RunSetup = {
    ...prepared,
    dir,
    clock: systemClock,
    log,
    mode: untilEnd ? 'until-end' : 'follow',
    flush,
    reset,
    screeners,
    onCommit: (progress, records) => service.announce(progress, records),
    onWarning: (text) => service.tell('warning', text),
  };
  const { runner, done } = await openRunner(setup, pushes).catch(async (error: unknown) => {
    await monitor?.close();
    throw error;
  });
  monitor?.attach(prepared, runner, systemClock);
  service.engine = runner;
  // Commits check the health too, but a pipeline that is stuck makes none.
  const checks = untilEnd ? undefined : setInterval(() => service.health(), CHECK_EVERY_MS).unref();
  service.done = done
    .finally(() => (clearInterval(checks), Promise.all([monitor?.close(), screeners?.close()])))
    .then((summary) => (service.tell('stop', summary), summary));
  // Emit `start` later, so that a listener that is added just after `start()` resolves still gets the event.
  runner.started.then(
    () => setImmediate(() => service.tell('start')),
    () => {},
  );
  // A failure that has no listener, and that nobody waits for, is an unhandled rejection: it must not go unnoticed.
  service.engine.done.catch((error: unknown) => {
    if (service.listenerCount('error') === 0) return;
    service.done.catch(() => {});
    service.emit('error', error);
  });
  return service;
}

/** Starts a pipeline, and resolves once it is reading. Listeners added at once miss no record. */
export async function start(pipeline: Pipeline, options: StartOptions = {}): Promise<Service> {
  const service = await launch(pipeline, options);
  await service.engine.started.catch(() => service.done);
  return service;
}
