// What the parts of a pipeline must agree on, outside its rules.
import { sinkName } from '../sinks';
import { advise, type Fault } from './faults';
import type { PipelineOptions } from './schema';

export function crossCheck({ source, format, rules, sinks = [] }: PipelineOptions): Fault[] {
  const faults: Fault[] = [];
  if (source.type === 'kafka' && format.type === 'csv' && format.columns === undefined) {
    faults.push({ path: ['format'], message: 'CSV from Kafka has no header row: name its fields in `columns`' });
  }

  const ruleNames = rules.map((rule) => rule.name);
  const sinkNames = sinks.map((sink) => sinkName(sink));
  sinks.forEach((sink, i) => {
    sink.rules?.forEach((rule, j) => {
      if (ruleNames.includes(rule)) return;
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
    if (sink.type === 'kafka' && sink.brokers === undefined && source.type !== 'kafka') {
      faults.push({ path: ['sinks', i, 'brokers'], message: 'is required, since the source is not Kafka' });
    }
  });
  return faults;
}
