// `picket validate`: checks a pipeline file, with no network.
import type { Command } from 'commander';
import { say } from './terminal';
import { refuseFlag } from './unbuilt';

async function run(file: string): Promise<void> {
  const { loadPipeline, preparePipeline } = await import('../pipeline/load');
  for (const table of preparePipeline(await loadPipeline(file)).plan.tables) table.load();
  say(`${file} is valid`);
}

export function addValidate(program: Command): void {
  const command = program
    .command('validate')
    .description('check a pipeline file, with no network')
    .argument('<pipeline>', 'a YAML or JSON file')
    .action(run);
  refuseFlag(command, '--connect');
}
