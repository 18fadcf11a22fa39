// Text for people, on standard error. The text may hold users' data, so control characters are escaped.

// eslint-disable-next-line no-control-regex -- these are what it escapes
const UNSAFE = /[\0-\x08\n-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

export function harmless(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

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
