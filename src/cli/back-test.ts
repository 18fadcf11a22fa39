// What `replay` and `train` have in common on the command line.
import type { Command } from 'commander';
import type { Progress } from '../runtime/status/progress';
import { formatCount, showStatus } from './terminal';

export interface RangeFlags {
  workers?: string;
  from?: string;
  to?: string;
}

export const INPUTS = 'files, folders, globs, webhdfs://…, or - for standard input; default: what the source holds now';

export const withRange = (command: Command): Command =>
  command
    .option('--workers <n>', 'how many threads read the input and hold the keys')
    .option('--from <time>', 'pass over events before this time')
    .option('--to <time>', 'pass over events from this time on');

/** A run shorter than this shows no progress. */
const QUIET_MS = 1000;

export function progressShower(): (progress: Progress) => void {
  const began = Date.now();
  return ({ totals, watermark }) => {
    const ms = Date.now() - began;
    if (ms < QUIET_MS) return;
    const rate = formatCount((totals.read * 1000) / ms);
    const late = totals.late_alerts > 0 ? `, ${formatCount(totals.late_alerts)} late alerts` : '';
    showStatus(
      `${formatCount(totals.read)} events, ${rate}/s, ${formatCount(totals.alerts)} alerts${late}${watermark ? `, up to ${watermark}` : ''}`,
    );
  };
}
