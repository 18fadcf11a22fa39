// `picket replay`: a back-test that prints every record.
import { constants } from 'node:os';
import type { Command } from 'commander';
import { FatalError } from '../errors';
import type { Progress } from '../monitor/progress';
import type { Kind } from '../records/batch';
import { say, showStatus, spellCount } from './terminal';

interface Flags {
  sinks?: boolean;
  only?: string;
  summary?: string;
  batch?: string;
  workers?: string;
  from?: string;
  to?: string;
}

/** A replay shorter than this shows no progress. */
const QUIET_MS = 1000;

function progressShower(): (progress: Progress) => void {
  const began = Date.now();
  return ({ totals, watermark }) => {
    const ms = Date.now() - began;
    if (ms < QUIET_MS) return;
    const rate = spellCount((totals.read * 1000) / ms);
    showStatus(
      `${spellCount(totals.read)} events, ${rate}/s, ${spellCount(totals.alerts)} alerts${watermark ? `, up to ${watermark}` : ''}`,
    );
  };
}

async function run(file: string, inputs: string[], flags: Flags): Promise<void> {
  const { loadPipeline } = await import('../pipeline/load');
  const { startReplay } = await import('../runtime/replay');
  const { innerOutlet } = await import('../runtime/outlets');
  const { checkSummaryFile, conclude, printSummary, untilSignal } = await import('./ending');
  const { createLogger } = await import('./logger');
  const pipeline = await loadPipeline(file);
  await checkSummaryFile(flags.summary);
  const options = {
    ...flags,
    only: flags.only?.split(',').map((kind) => kind.trim() as Kind),
    batch: flags.batch === undefined ? undefined : Number(flags.batch),
    workers: Number(flags.workers ?? 1),
    logger: createLogger('warn'),
    onProgress: progressShower(),
  };
  const cutShort = new Error('cut short');
  const print = (bytes: Buffer): Promise<void> =>
    new Promise((resolve) => {
      if (process.stdout.isTTY) showStatus('');
      process.stdout.write(bytes, (error?: NodeJS.ErrnoException | null) => {
        // Whoever reads the records may have seen enough, as `head` does.
        if (error)
          engine.fail(error.code === 'EPIPE' ? cutShort : new FatalError(`cannot write the records: ${error.message}`));
        resolve();
      });
    });
  // `print` hears of each error first.
  process.stdout.on('error', () => {});
  const engine = await startReplay(pipeline, inputs, options, (wants) =>
    innerOutlet('replay', wants, ({ bytes }) => print(bytes)),
  );
  try {
    const summary = await untilSignal(engine.done, (signal) => {
      say(`stopped by ${signal}: the records are incomplete`);
      process.exitCode = 128 + constants.signals[signal];
      engine.fail(cutShort);
    });
    printSummary(summary);
    await conclude(summary, flags.summary);
  } catch (error) {
    if (error !== cutShort) throw error;
  } finally {
    showStatus('');
  }
}

export function addReplay(program: Command): void {
  program
    .command('replay')
    .description('back-test a pipeline, and print its records; touches no stored state, consumer group or sink')
    .argument('<pipeline>', 'a YAML or JSON file')
    .argument('[input...]', 'files, folders, globs, or - for standard input; default: what the source holds now')
    .option('--sinks', "also deliver to the pipeline's sinks")
    .option('--only <kinds>', 'print only these kinds of record, such as alert,resolved')
    .option('--summary <file>', 'write the summary as JSON')
    .option('--batch <n>', 'the most events in a batch')
    .option('--workers <n>', 'how many threads read the input and hold the keys')
    .option('--from <time>', 'pass over events before this time')
    .option('--to <time>', 'pass over events from this time on')
    .addHelpText('after', '\nExample:\n  picket replay ssh.yaml /var/log/auth.log* --only alert')
    .action(run);
}
