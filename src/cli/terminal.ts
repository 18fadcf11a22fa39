// Text for people, on standard error. The text may hold users' data, so control characters are escaped.
import { harmless } from '../base/harmless';

const CLEAR_LINE = '\r\x1b[K';
let hasStatus = false;

/** Shows a status line, which the next line replaces. Does nothing unless standard error is a terminal. */
export function showStatus(text: string): void {
  if (!process.stderr.isTTY || (text === '' && !hasStatus)) return;
  process.stderr.write(CLEAR_LINE + harmless(text).slice(0, (process.stderr.columns || 80) - 1));
  hasStatus = text !== '';
}

export function say(line: string): void {
  showStatus('');
  process.stderr.write(`${harmless(line)}\n`);
}

export const formatCount = (count: number): string => Math.round(count).toLocaleString('en-US');

/** Gathers the values of a flag that may be given several times. */
export const repeated = (value: string, values: string[] = []): string[] => [...values, value];
