// A pipeline under test: the real actors, on a simulated clock, with its state in memory. Of its sinks, only functions run.
import { PipelineError } from '../base/errors';
import { silentLog } from '../base/log';
import { parseDuration } from '../base/units';
import type { Pipeline } from '../config/schema';
import { readInstant, type Instant } from '../io/formats/time/instant';
import { preparePipeline } from '../plan/prepare';
import { recordsOf, type PicketRecord } from '../rules/records/record';
import { openBatch } from '../rules/records/sealed';
import { Engine } from '../runtime/engine';
import { sinkFactoriesOf } from '../runtime/sink-factories';
import { SourceCoordinator } from '../runtime/source-coordinator';
import { combineSources } from '../sources/named';
import type { PushedEvent } from '../sources/push';
import { Pushes } from '../sources/pushes';
import { MemoryStore } from '../store/memory';
import { SimulatedClock } from './clock';
import { settle } from './settle';

export interface TestPipeline {
  /** Every record so far, of every kind. */
  readonly records: PicketRecord[];
  /** Resolves once the events are saved, and their records are in `records`. With `sources`, name one. */
  send(events: PushedEvent | readonly PushedEvent[], source?: string): Promise<void>;
  /** Moves the clock by a duration, or by milliseconds. Windows close once the input has been idle for `time.idle`. */
  advance(duration: string | number): Promise<void>;
  /** Throws away all that is in memory, and starts again from the last commit. */
  crash(): Promise<void>;
  stop(): Promise<void>;
}

export async function testPipeline(
  pipeline: Pipeline,
  { now = Date.now() }: { now?: Instant } = {},
): Promise<TestPipeline> {
  const { options, plan } = preparePipeline(pipeline);
  // Whatever the pipeline's sources are, the events are pushed.
  const inputs = plan.inputs.map((input) => ({ ...input, maxAhead: input.time.max_ahead ?? input.time.max_future }));
  const clock = new SimulatedClock(readInstant(now, 'now', options.time.zone));
  const store = new MemoryStore();
  const records: PicketRecord[] = [];
  let pushes: Pushes;
  let engine: Engine;

  async function boot(): Promise<void> {
    pushes = new Pushes(plan.inputs.map(({ name }) => name));
    engine = new Engine({
      // `send` cannot wait for a trigger on a clock that does not move.
      options: { ...options, flow: { ...options.flow, trigger: 0 } },
      plan: { ...plan, inputs },
      input: new SourceCoordinator(combineSources(pushes)),
      store,
      sinkFactories: sinkFactoriesOf({ ...options, sinks: options.sinks?.filter(({ type }) => type === 'function') }),
      keepRefused: async () => {},
      clock,
      log: silentLog,
      mode: 'follow',
      onCommit: (_, batches) => batches.forEach((batch) => records.push(...recordsOf(openBatch(batch)))),
    });
    await engine.started;
    await settle(engine);
  }

  await boot();
  return {
    records,
    async send(events, source) {
      await pushes.send(events, source).finally(() => settle(engine));
    },
    async advance(duration) {
      const ms = typeof duration === 'number' ? duration : parseDuration(duration);
      if (ms === undefined || !(ms >= 0 && ms < Infinity))
        throw new PipelineError(`'${duration}' is not a duration, such as 30s or 5m`);
      await clock.advance(ms, () => settle(engine));
    },
    async crash() {
      engine.fail(new Error('a simulated crash'));
      await engine.done.catch(() => {});
      await boot();
    },
    async stop() {
      await engine.stop();
    },
  };
}
