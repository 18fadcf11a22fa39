// How a command that runs a pipeline ends: signals, the summary, and the exit code.
import { mkdir, writeFile } from 'node:fs/promises';
import { constants } from 'node:os';
import { dirname } from 'node:path';
import { FatalError, messageOf, PipelineError } from '../base/errors';
import { formatDuration } from '../base/units';
import type { Engine } from '../runtime/engine';
import type { Summary } from '../runtime/status/summary';
import { formatCount, say, showStatus } from './terminal';

/** In ms: how long output may take to leave once the work has ended, and how long a whole stop may take. */
const OUTPUT_PATIENCE = 2000;
const STOP_LIMIT = 25_000;

/** Node waits for a terminal that takes no output, as after Ctrl-S, and runs no signal handler meanwhile. */
function neverWaitForTerminal(): void {
  for (const stream of [process.stdout, process.stderr]) {
    const { _handle: handle } = stream as { _handle?: { setBlocking?(blocks: boolean): void } };
    if (stream.isTTY && process.platform !== 'win32') handle?.setBlocking?.(false);
  }
}

/** Output that nobody reads would keep the process alive. Records in it are not committed, so they are sent again. */
function leaveStuckOutput(): void {
  setInterval(() => {
    if (process.stdout.writableLength + process.stderr.writableLength > 0) process.exit();
  }, OUTPUT_PATIENCE).unref();
}

/**
 * Calls `stop` at the first SIGINT or SIGTERM during `work`, and sees to it that the process then ends. A second signal
 * ends the process at once, which loses nothing.
 */
export async function untilSignal<T>(work: Promise<T>, stop: (signal: NodeJS.Signals) => void): Promise<T> {
  const forget = (): unknown => process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
  const onSignal = (signal: NodeJS.Signals): void => {
    forget();
    work.then(leaveStuckOutput, leaveStuckOutput);
    // Only a signal ends a process that has a thread stuck in a write, as to a named pipe or a dead mount.
    setTimeout(() => {
      say(`still not stopped ${STOP_LIMIT / 1000} s after ${signal}: ending now, at the last commit`);
      process.kill(process.pid, signal);
    }, STOP_LIMIT).unref();
    stop(signal);
  };
  neverWaitForTerminal();
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  return work.finally(forget);
}

/** An engine that fails with this error has been stopped on purpose. */
export const CUT_SHORT = new Error('cut short');

/** Waits for an engine whose work is useless unless it is complete. Returns undefined if the engine is cut short. */
export async function untilEnd(engine: Engine, loss: string): Promise<Summary | undefined> {
  const ended = untilSignal(engine.done, (signal) => {
    say(`stopped by ${signal}: ${loss}`);
    process.exitCode = 128 + constants.signals[signal];
    engine.fail(CUT_SHORT);
  });
  return ended
    .catch((error: unknown) => (error === CUT_SHORT ? undefined : Promise.reject(error)))
    .finally(() => showStatus(''));
}

/** Fails now, and not after hours of work, if the summary file cannot be written. */
export async function checkSummaryFile(file: string | undefined): Promise<void> {
  if (file === undefined) return;
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, '', { flag: 'a' });
  } catch (error) {
    throw new PipelineError(`--summary: ${messageOf(error)}`);
  }
}

/** If there are many rules, leaves out the rules that matched nothing. */
export function rulesToShow(rules: Summary['rules']): [string, Summary['rules'][string]][] {
  const all = Object.entries(rules);
  return all.filter(([, { matched }]) => matched > 0 || all.length <= 20);
}

export function printSummary({
  read,
  invalid,
  shed,
  skipped,
  seconds,
  disorder,
  rules,
  sigma,
  warnings,
}: Summary): void {
  const others = [
    invalid > 0 && `${formatCount(invalid)} invalid`,
    shed > 0 && `${formatCount(shed)} shed`,
    skipped > 0 && `${formatCount(skipped)} out of range`,
  ].filter(Boolean);
  say(`read ${formatCount(read)} events in ${seconds.toFixed(1)} s${others.map((text) => `, ${text}`).join('')}`);
  if (disorder.max > 0)
    say(
      `out of order by ${Object.entries(disorder)
        .map(([name, ms]) => `${formatDuration(ms)} (${name})`)
        .join(', ')}`,
    );
  if (sigma) say(`Sigma: ${formatCount(sigma.loaded)} loaded, ${formatCount(sigma.refused)} not`);
  for (const [name, { title = name, ...counters }] of rulesToShow(rules)) {
    const counts = Object.entries(counters).filter(([what, count]) => count > 0 || what === 'matched');
    say(
      `  ${title === name ? name : `${name} (${title})`}: ${counts.map(([what, count]) => `${formatCount(count)} ${what}`).join(', ')}`,
    );
  }
  for (const warning of warnings) say(`warning: ${warning}`);
}

export async function conclude(summary: Summary, file: string | undefined): Promise<void> {
  if (file !== undefined) await writeFile(file, `${JSON.stringify(summary, null, 2)}\n`);
  if (summary.read > 0 && summary.invalid >= summary.read) {
    throw new FatalError('none of the input could be read: check `format` and `time`, as the warning above says');
  }
}
