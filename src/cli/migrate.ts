// `picket migrate`: moves stored state between a folder and a cluster, or to another count of shards.
import type { Command } from 'commander';
import { systemClock } from '../base/clock';
import { say } from './terminal';

async function run(file: string, { state }: { state?: string }): Promise<void> {
  const { loadPipeline, preparePipeline } = await import('../plan/prepare');
  const { stateDirOf } = await import('../config/paths');
  const { migrate } = await import('../app/migrate');
  const { createLogger } = await import('./logger');
  const pipeline = await loadPipeline(file);
  const prepared = preparePipeline({ ...pipeline, sinks: pipeline.sinks ?? 'stdout' });
  const dir = stateDirOf(prepared.options, state);
  say(await migrate({ ...prepared, dir, clock: systemClock, log: createLogger('warn'), mode: 'until-end' }));
}

export function addMigrate(program: Command): void {
  program
    .command('migrate')
    .description('move stored state to a cluster, to another count of shards, or back to one process')
    .argument('<pipeline>', 'the pipeline as it is to be, with or without `cluster`')
    .option('--state <dir>', "the single process's state folder")
    .addHelpText(
      'after',
      '\nExample: stop every process, add or change `cluster` in the file, and\n  picket migrate ddos.yaml',
    )
    .action(run);
}
