// The parts that one actor needs in order to be tested alone.
import { ActorSystem } from '../../src/actors/system';
import { takeRecords } from '../../src/actors/trigger/trigger';
import { Counters } from '../../src/base/counters';
import { preparePipeline } from '../../src/plan/prepare';
import { originOf } from '../../src/rules/event';
import { recordsOf } from '../../src/rules/records/record';
import { openBatch } from '../../src/rules/records/sealed';
import { MemoryStore } from '../../src/store/memory';
import { SimulatedClock } from '../../src/testing/clock';
import { NOW, recordingLog } from '../runtime/engine/harness';
import { testProblems } from '../support/problems';

const systems = [];
afterEach(() => systems.splice(0).forEach((system) => system.stop()));

export function partsFor(pipeline) {
  const { options, plan } = preparePipeline({ name: 'test', ...pipeline });
  const counters = new Counters(plan);
  const system = new ActorSystem();
  systems.push(system);
  return {
    system,
    options,
    plan,
    rules: plan.rules,
    ids: plan.rules.map(({ index }) => index + 1),
    counters,
    store: new MemoryStore(),
    clock: new SimulatedClock(NOW),
    log: recordingLog(),
    problems: testProblems(),
  };
}

export const recordsFrom = async (trigger) =>
  (await takeRecords(trigger)).records.flatMap((batch) => recordsOf(openBatch(batch)));

let offset = 0;
export const eventAt = (time, ...inputs) => ({
  time,
  origin: originOf('test', 0, ''),
  offset: offset++,
  part: 0,
  inputs,
  json: `{"t":${time}}`,
});

export async function turns(count = 20) {
  for (let i = 0; i < count; i++) await new Promise(setImmediate);
}
