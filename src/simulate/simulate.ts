// `picket simulate`: sends a scenario or a recording to standard output or Kafka.
import { existsSync } from 'node:fs';
import type { Writable } from 'node:stream';
import type { Clock } from '../base/clock';
import { PipelineError } from '../base/errors';
import { silentLog, type Log } from '../base/log';
import type { Environment } from '../config/environment';
import { checkFlags, kafkaTarget, refuseFlags, type Flags } from './flags';
import { retime } from './recording';
import { inBatches, send, streamDestination, type Outgoing } from './send';
import { DEFAULT_RATE, scenarioNamed, SCENARIOS, traffic } from './traffic';

export interface Surroundings {
  output: Writable;
  environment: Environment;
  clock: Clock;
  log: Log;
}

/** Called once the destination is ready, so that "now" is when sending starts. */
type Supply = () => Iterable<Outgoing[]> | AsyncIterable<Outgoing[]>;

/** How far in the past endless `--fast` traffic starts, so that its times do not reach the future for a long while. */
const HEAD_START_MS = 365 * 24 * 3_600_000;

/** `subject` is a scenario's name or a recorded file. */
export async function simulate(subject: string, given: object, surroundings: Surroundings): Promise<void> {
  const { output, environment, clock, log } = surroundings;
  const flags = checkFlags(given);
  const target = kafkaTarget(flags, environment);
  const isFile = flags.file === undefined && !SCENARIOS.has(subject) && existsSync(subject);
  const scenario = isFile ? undefined : scenarioNamed(subject);
  const file = isFile ? subject : flags.file;
  const supply =
    file === undefined
      ? madeUp(subject, flags, clock)
      : recorded(file, { ...scenario?.layout, ...flags }, surroundings);
  const pacingClock = flags.fast ? undefined : clock;
  if (!target) return send(supply(), streamDestination(output), pacingClock);

  const { openProducer } = await import('../io/kafka/producer');
  const { brokers = [], ssl, sasl, topic } = target;
  const producer = await openProducer({ brokers, ssl, sasl }, topic, log);
  try {
    await send(supply(), (messages) => producer.send(messages).then(() => true), pacingClock);
  } finally {
    await producer.close();
  }
}

/** By default `--fast` traffic ends now. If it started now, a pipeline would refuse most of it as in the future. */
function madeUp(scenario: string, flags: Flags, clock: Clock): Supply {
  refuseFlags(flags, ['time', 'unit', 'key', 'speed'], 'is for a recorded file; made-up traffic has --rate and --fast');
  const { count = Infinity, duration = Infinity, rate = DEFAULT_RATE } = flags;
  const length = Math.min(duration, Math.ceil((count * 1000) / rate));
  const before = !flags.fast ? 0 : length === Infinity ? HEAD_START_MS : length;
  return () => inBatches(traffic(scenario, { ...flags, start: flags.start ?? Math.max(0, clock.now() - before) }));
}

function recorded(file: string, flags: Flags, { clock, log }: Surroundings): Supply {
  refuseFlags(flags, ['rate', 'keys', 'skew', 'late', 'seed'], 'is for made-up traffic; a recorded file has --speed');
  const { time, speed = 1 } = flags;
  if (time === undefined) throw new PipelineError('a recorded file needs --time: the field or column of its times');
  const options = { ...flags, time, speed, header: flags.topic === undefined };
  return async function* () {
    let length = 0;
    if (flags.fast && flags.start === undefined) {
      for await (const batch of retime(file, { ...options, start: 0 }, silentLog))
        length = batch.at(-1)?.time ?? length;
    }
    yield* retime(file, { ...options, start: flags.start ?? clock.now() - Math.ceil(length) }, log);
  };
}
