// `picket inspect` and `picket backup`: both work on a copy of the state folder, so the pipeline may be running.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { PipelineError } from '../base/errors';
import { harmless } from '../base/harmless';
import type { Prepared } from '../plan/prepare';
import { repeated, say } from './terminal';

interface Flags {
  state?: string;
  rule?: string;
  key?: string[];
}

async function locate(file: string, flags: Flags): Promise<{ prepared: Prepared; dir: string }> {
  const { loadPipeline, preparePipeline } = await import('../plan/prepare');
  const { stateDirOf } = await import('../config/paths');
  const pipeline = await loadPipeline(file);
  const prepared = preparePipeline({ ...pipeline, sinks: pipeline.sinks ?? 'stdout' });
  return { prepared, dir: stateDirOf(prepared.options, flags.state) };
}

async function show(file: string, flags: Flags): Promise<void> {
  const { rule, key = [] } = flags;
  if (rule === undefined && key.length > 0) throw new PipelineError('--key needs --rule');
  const { inspect } = await import('../app/inspect');
  const { prepared, dir } = await locate(file, flags);
  const report = await inspect(prepared, dir, rule === undefined ? undefined : { rule, key });
  const json = JSON.stringify(
    report,
    (_name, value: unknown) => (typeof value === 'bigint' ? String(value) : value),
    2,
  );
  process.stdout.write(`${json.split('\n').map(harmless).join('\n')}\n`);
}

async function backUp(file: string, folder: string, flags: Flags): Promise<void> {
  if (existsSync(join(folder, 'store'))) throw new PipelineError(`${folder} already holds state: name a new folder`);
  const { copyStore } = await import('../store/copy');
  const { prepared, dir } = await locate(file, flags);
  if (prepared.options.cluster)
    throw new PipelineError(
      "a cluster's state is in its Kafka topics, and its folders are only caches: replicate the topics instead",
    );
  await copyStore(dir, folder);
  say(`${folder} holds the state as of the last commit; to carry on from it, run with --state ${folder}`);
}

export function addInspect(program: Command): void {
  const onState = (name: string): Command =>
    program.command(name).argument('<pipeline>', 'a YAML or JSON file').option('--state <dir>', 'the state folder');
  onState('inspect')
    .description("show positions, watermarks and state sizes, or one key's state")
    .option('--rule <rule>', 'show one key of this rule')
    .option('--key <value>', 'the key: once for each `by` field, in order', repeated)
    .addHelpText('after', '\nExample:\n  picket inspect ddos.yaml --rule flood --key 192.0.2.7')
    .action(show);
  onState('backup')
    .description('copy the state folder, as of its last commit')
    .argument('<folder>', 'where the copy goes')
    .addHelpText('after', '\nExample:\n  picket backup ddos.yaml /mnt/backups/ddos-monday')
    .action(backUp);
}
