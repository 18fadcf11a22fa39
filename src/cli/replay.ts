// `picket replay`: a back-test that prints every record.
import type { Command } from 'commander';
import { FatalError } from '../base/errors';
import type { Kind } from '../rules/records/batch';
import { INPUTS, progressShower, withRange, type RangeFlags } from './back-test';
import { showStatus } from './terminal';

interface Flags extends RangeFlags {
  sinks?: boolean;
  only?: string;
  summary?: string;
  batch?: string;
}

async function run(file: string, inputs: string[], flags: Flags): Promise<void> {
  const { loadPipeline } = await import('../plan/prepare');
  const { startReplay } = await import('../app/replay');
  const { internalSink } = await import('../runtime/sink-factories');
  const { checkSummaryFile, conclude, CUT_SHORT, printSummary, untilEnd } = await import('./ending');
  const { createLogger } = await import('./logger');
  const pipeline = await loadPipeline(file);
  await checkSummaryFile(flags.summary);
  const options = {
    ...flags,
    only: flags.only?.split(',').map((kind) => kind.trim() as Kind),
    batch: flags.batch === undefined ? undefined : Number(flags.batch),
    workers: flags.workers === undefined ? undefined : Number(flags.workers),
    logger: createLogger('warn'),
    onProgress: progressShower(),
  };
  const print = (bytes: Buffer): Promise<void> =>
    new Promise((resolve) => {
      if (process.stdout.isTTY) showStatus('');
      process.stdout.write(bytes, (error?: NodeJS.ErrnoException | null) => {
        // The program that reads the records may close the pipe early, as `head` does.
        if (error)
          engine.fail(
            error.code === 'EPIPE' ? CUT_SHORT : new FatalError(`cannot write the records: ${error.message}`),
          );
        resolve();
      });
    });
  // `print` already handles each error.
  process.stdout.on('error', () => {});
  const engine = await startReplay(pipeline, inputs, options, (wants) =>
    internalSink('replay', wants, ({ bytes }) => print(bytes)),
  );
  const summary = await untilEnd(engine, 'the records are incomplete');
  if (!summary) return;
  printSummary(summary);
  await conclude(summary, flags.summary);
}

export function addReplay(program: Command): void {
  const command = program
    .command('replay')
    .description('back-test a pipeline, and print its records; touches no stored state, consumer group or sink')
    .argument('<pipeline>', 'a YAML or JSON file')
    .argument('[input...]', INPUTS)
    .option('--sinks', "also deliver to the pipeline's sinks")
    .option('--only <kinds>', 'print only these kinds of record, such as alert,resolved')
    .option('--summary <file>', 'write the summary as JSON')
    .option('--batch <n>', 'the most events in a batch');
  withRange(command)
    .addHelpText('after', '\nExample:\n  picket replay ssh.yaml /var/log/auth.log* --only alert')
    .action(run);
}
