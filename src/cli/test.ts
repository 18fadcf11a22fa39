// `picket test`: runs a pipeline's own tests.
import type { Command } from 'commander';
import { PipelineError } from '../base/errors';
import { toJson, type Value } from '../rules/expr/value';
import { say } from './terminal';

async function run(file: string): Promise<void> {
  const { loadPipeline, preparePipeline } = await import('../plan/prepare');
  const { runCase } = await import('../testing/cases');
  const prepared = preparePipeline(await loadPipeline(file));
  const { tests } = prepared.options;
  if (tests.length === 0) throw new PipelineError(`${file} has no \`tests\`: add a list of {name, events, expect}`);
  let failed = 0;
  for (const test of tests) {
    const { missing, unexpected } = await runCase(prepared, test);
    const passed = missing.length + unexpected.length === 0;
    say(`${passed ? 'ok  ' : 'FAIL'} ${test.name}`);
    for (const record of missing) say(`     missing    ${toJson(record as Value)}`);
    for (const record of unexpected) say(`     unexpected ${JSON.stringify(record)}`);
    if (!passed) failed++;
  }
  say(`${tests.length - failed} passed, ${failed} failed`);
  if (failed > 0) process.exitCode = 1;
}

export function addTest(program: Command): void {
  program
    .command('test')
    .description("run a pipeline's tests")
    .argument('<pipeline>', 'a YAML or JSON file')
    .addHelpText('after', '\nExample:\n  picket test ddos.yaml')
    .action(run);
}
