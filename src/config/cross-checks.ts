// Checks that the parts of a pipeline agree with each other. The planner checks the rules.
import { sinkName } from '../sinks';
import { advise, type Fault } from './faults';
import { inputsOf, kafkaSourceOf } from './inputs';
import type { PipelineOptions } from './schema';

function checkInputs(options: PipelineOptions, hasSource: boolean): Fault[] {
  const faults: Fault[] = [];
  const inputs = inputsOf(options);
  const names = Object.keys(options.sources ?? {});
  if (options.sources && hasSource) faults.push({ path: ['sources'], message: 'give `source` or `sources`, not both' });
  if (inputs.length === 0) faults.push({ path: ['sources'], message: 'must name a source' });
  for (const { name, source, format } of inputs) {
    const path = name === undefined ? [] : ['sources', name];
    if (name !== undefined && !/^[\w.-]+$/.test(name))
      faults.push({ path, message: "a source's name has letters, digits, '_', '.' and '-'" });
    if (source.type === 'kafka' && format.type === 'csv' && format.columns === undefined) {
      faults.push({
        path: [...path, 'format'],
        message: 'CSV from Kafka has no header row: name its fields in `columns`',
      });
    }
    if (options.cluster && source.type !== 'kafka') {
      const message = `a cluster's processes cannot share a ${source.type} source: send its events to Kafka, or remove \`cluster\``;
      faults.push({ path: name === undefined ? [hasSource ? 'source' : 'cluster'] : path, message });
    }
    if (source.type === 'stdin' && inputs.find((other) => other.source.type === 'stdin')!.name !== name) {
      faults.push({ path, message: 'only one source can read standard input' });
    }
  }
  options.tests.forEach(({ events, inputs: given }, i) => {
    const refuse = (message: string, ...keys: string[]): number =>
      faults.push({ path: ['tests', i, ...keys], message });
    if (!options.sources && !events) refuse('is required', 'events');
    if (options.sources && (events || !given))
      refuse('with `sources`, a test has `inputs` in place of `events`: name → its events');
    for (const name of Object.keys(given ?? {}))
      if (!names.includes(name)) refuse(`no source is named '${name}'`, 'inputs', name);
  });
  return faults;
}

/**
 * `hasSource` is true if the pipeline, as written, has a `source` key. `ruleNames` is undefined if a fault in a rule
 * means that the names are unknown.
 */
export function crossCheck(options: PipelineOptions, hasSource: boolean, ruleNames: string[] | undefined): Fault[] {
  const { rules, sigma, sinks = [] } = options;
  const faults = checkInputs(options, hasSource);
  if (rules.length === 0 && !sigma)
    faults.push({ path: ['rules'], message: 'is required: give at least one rule, or `sigma`' });
  const sinkNames = sinks.map((sink) => sinkName(sink));
  sinks.forEach((sink, i) => {
    sink.rules?.forEach((rule, j) => {
      if (!ruleNames || ruleNames.includes(rule)) return;
      faults.push({
        path: ['sinks', i, 'rules', j],
        message: `no rule is named '${rule}'; ${advise(rule, ruleNames)}`,
      });
    });
    const first = sinkNames.indexOf(sinkNames[i]);
    if (first < i) {
      const message = `cannot be told apart from sinks[${first}]: merge the two, or give each its own \`name\``;
      faults.push({ path: ['sinks', i], message });
    }
    if (sink.type === 'kafka' && sink.brokers === undefined && !kafkaSourceOf(options)) {
      faults.push({ path: ['sinks', i, 'brokers'], message: 'is required, since the source is not Kafka' });
    }
  });
  return faults;
}
