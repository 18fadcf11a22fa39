// Runs Sigma documents, given as objects, on the real engine.
import { dump } from 'js-yaml';
import { preparePipeline } from '../../../src/plan/prepare';
import { at, Rig } from '../../runtime/engine/harness';
import { scratch } from '../../support/scratch';

export const yamlOf = (documents) => documents.map((document) => dump(document)).join('---\n');

/** A rule that matches when `selection` does. */
export const rule = (name, selection, more = {}) => ({
  title: name,
  name,
  detection: { selection, condition: 'selection' },
  ...more,
});

export const pipelineOf = (documents, options = {}) => ({
  sigma: { rules: scratch({ 'rules.yml': yamlOf(documents) })(), ...options },
});

export const refusalsOf = (pipeline) =>
  preparePipeline({ name: 'test', ...pipeline }).plan.sigma.refused.map(({ name, reason }) => [name, reason]);

/** For each event, the rules that match it. */
export async function matches(documents, events, options = {}) {
  const rig = await new Rig(pipelineOf(documents, options)).start();
  await rig.send(events.map((event, i) => ({ '@timestamp': at(i), ...event })));
  await rig.kill();
  expect(rig.of('invalid')).toEqual([]);
  return events.map((_, i) =>
    rig.records
      .filter((record) => record['@timestamp'] === at(i))
      .map((record) => record.rule)
      .sort(),
  );
}
