// Seeded traffic: a scenario's events, evenly spaced in time, with a share of them late.
import { PipelineError } from '../base/errors';
import { Random } from '../base/random';
import { advise } from '../config/faults';
import { cluster } from './cluster';
import { ddos } from './ddos';
import { fraud } from './fraud';
import type { Message, Scenario } from './scenario';
import { telemetry } from './telemetry';

export const SCENARIOS: ReadonlyMap<string, Scenario> = new Map(Object.entries({ ddos, cluster, telemetry, fraud }));

export const DEFAULT_RATE = 1000;

export interface TrafficOptions {
  /** Events a second. */
  rate?: number;
  /** Traffic ends after `count` events or `duration` ms, whichever comes first. With neither, it never ends. */
  count?: number;
  duration?: number;
  keys?: number;
  /** Zipf's exponent: 0, the default, spreads events evenly over the keys. */
  skew?: number;
  /** The share of events that are late, from 0 (the default) to 1. */
  late?: number;
  /** How late, in ms: an exact number, or a range. Default: up to 30 s. */
  lateBy?: number | readonly [number, number];
  seed?: number;
  /** The first event's time, in ms. Default: now. */
  start?: number;
}

export function scenarioNamed(name: string): Scenario {
  const scenario = SCENARIOS.get(name);
  if (scenario) return scenario;
  throw new PipelineError(`no scenario or file is named '${name}'; ${advise(name, [...SCENARIOS.keys()])}`);
}

/** Does not wait: each message's `time` says when the message is due, and never falls. */
export function traffic(scenario: string, options: TrafficOptions = {}): IterableIterator<Message> {
  return generate(scenarioNamed(scenario), options);
}

function* generate(scenario: Scenario, options: TrafficOptions): IterableIterator<Message> {
  const { rate = DEFAULT_RATE, count = Infinity, duration = Infinity, keys = scenario.keys, skew = 0 } = options;
  const { late = 0, lateBy = [0, 30_000], seed = 1, start = Date.now() } = options;
  const [leastLate, mostLate] = typeof lateBy === 'number' ? [lateBy, lateBy] : lateBy;
  const random = new Random(seed);
  // A separate random stream, so that lateness changes the events' times and nothing else.
  const lateness = new Random(~seed);
  const makeEvent = scenario.open({ random, rate, keys, nextKey: () => random.skewed(keys, skew) });

  for (let made = 0; made < count; made++) {
    const elapsed = (made * 1000) / rate;
    if (elapsed >= duration) return;
    const delay = lateness.chance(late) ? lateness.between(leastLate, mostLate) : 0;
    const { key, value } = makeEvent(elapsed, start + elapsed - delay);
    yield { time: Math.floor(start + elapsed), key, value };
  }
}
