// `picket validate`: checks a pipeline file and its tables, and with --connect, its sources and sinks.
import type { Command } from 'commander';
import { silentLog } from '../base/log';
import { shownRules } from '../rules/rule';
import { formatCount, say } from './terminal';

async function run(file: string, { connect }: { connect?: boolean }): Promise<void> {
  const { loadPipeline, preparePipeline } = await import('../plan/prepare');
  const prepared = preparePipeline(await loadPipeline(file));
  const log = { ...silentLog, warn: (_: object, message: string) => say(`warning: ${message}`) };
  const { readPlanFiles, unreachedRuleWarnings } = await import('../plan/files');
  await readPlanFiles(prepared.plan, log);
  const { sigma } = prepared.plan;
  for (const { file, name, title } of sigma?.loaded ?? [])
    say(`ok   ${file}: ${name === title ? name : `${name} (${title})`}`);
  for (const { file, name, reason } of sigma?.refused ?? [])
    say(`SKIP ${[file, name, reason].filter(Boolean).join(': ')}`);
  if (sigma) say(`Sigma: ${formatCount(sigma.loaded.length)} loaded, ${formatCount(sigma.refused.length)} not`);
  for (const warning of unreachedRuleWarnings(prepared.plan)) say(`warning: ${warning}`);
  for (const { name, alert, silent, whyNotLate } of shownRules(prepared.plan.rules)) {
    if (alert?.late && !silent && whyNotLate)
      say(`note: late events cannot raise the alert of rule ${name}: ${whyNotLate}`);
  }
  say(`${file} is valid`);
  if (!connect) return;
  const { tryConnections } = await import('../app/connect');
  const { createLogger } = await import('./logger');
  for (const { what, fault } of await tryConnections(prepared, createLogger('warn'))) {
    say(fault === undefined ? `ok   ${what}` : `FAIL ${what}: ${fault}`);
    if (fault !== undefined) process.exitCode = 1;
  }
}

export function addValidate(program: Command): void {
  program
    .command('validate')
    .description('check a pipeline file, with no network')
    .argument('<pipeline>', 'a YAML or JSON file')
    .option('--connect', 'also try the sources and sinks; nothing is written')
    .addHelpText('after', '\nExample:\n  picket validate ddos.yaml --connect')
    .action(run);
}
