// `picket train`: writes the models of a pipeline's anomaly rules.
import type { Command } from 'commander';
import type { Trained } from '../app/train';
import { INPUTS, progressShower, withRange, type RangeFlags } from './back-test';
import { formatCount, repeated, say } from './terminal';

const SPREAD = { least: 1, median: 0.5, p90: 0.1, p99: 0.01, greatest: 0 };

async function report({ rule, path, model, contamination, threshold, constant }: Trained): Promise<void> {
  const { scoreAbove } = await import('../rules/anomaly/model');
  const [from, to] = [model.from, model.to].map((time) => new Date(time).toISOString());
  const spread = Object.entries(SPREAD).map(([name, share]) => `${name} ${scoreAbove(model, share).toFixed(3)}`);
  say(`${rule}: wrote ${path}, from ${formatCount(model.rows)} rows between ${from} and ${to}`);
  say(`  scores: ${spread.join(', ')}`);
  say(`  threshold: ${threshold.toFixed(3)}, for a contamination of ${contamination}`);
  for (const name of constant)
    say(`warning: ${name} never varied or was always null, so any other value will be an outlier`);
}

async function run(file: string, inputs: string[], flags: RangeFlags & { rule?: string[] }): Promise<void> {
  const { loadPipeline } = await import('../plan/prepare');
  const { startTraining } = await import('../app/train');
  const { conclude, printSummary, untilEnd } = await import('./ending');
  const { createLogger } = await import('./logger');
  const options = {
    ...flags,
    workers: flags.workers === undefined ? undefined : Number(flags.workers),
    logger: createLogger('warn'),
    onProgress: progressShower(),
  };
  const { engine, finish } = await startTraining(await loadPipeline(file), inputs, flags.rule ?? [], options);
  const summary = await untilEnd(engine, 'no model was written');
  if (!summary) return;
  printSummary({ ...summary, rules: {} });
  await conclude(summary, undefined);
  for (const trained of await finish(summary)) await report(trained);
}

export function addTrain(program: Command): void {
  const command = program
    .command('train')
    .description('write the model of each anomaly rule; touches no stored state, consumer group or sink')
    .argument('<pipeline>', 'a YAML or JSON file')
    .argument('[input...]', INPUTS)
    .option('--rule <rule>', 'train only this rule; may be repeated', repeated);
  withRange(command)
    .addHelpText('after', '\nExample:\n  picket train telemetry.yaml lake/ --from 2026-01-05 --to 2026-01-12')
    .action(run);
}
