// Looks ahead in a JSON stream to tell what a byte begins or ends. Undefined means that the bytes ran out first.
import type { Cursor } from './cursor';
import type { JsonSyntax } from './syntax';

const SPACE = 0x20;
const COMMA = 0x2c;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;

/**
 * The offset of stray text after a value outside any list, or -1 if the line ends or another value starts. This makes a
 * record wait for the end of its line, so that the first half of a damaged line is not read as an event.
 */
export function strayAfter(bytes: Buffer, at: number, end: number): number | undefined {
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte === SPACE || byte === 0x09 || byte === COMMA) continue;
    return byte < SPACE || byte === OPEN_OBJECT || byte === OPEN_LIST || byte === 0xef ? -1 : at;
  }
  return undefined;
}

/** Whether this `[` opens a list of records, and not a line such as `[1,2]` or `[INFO] started`. */
export function opensRecords(syntax: JsonSyntax, bytes: Buffer, start: number, end: number): boolean | undefined {
  syntax.breaks = 0;
  let at = syntax.space(bytes, start + 1, end);
  if (at < end && bytes[at] === CLOSE_LIST) return true;
  for (; ; at = syntax.space(bytes, at + 1, end)) {
    if (syntax.breaks > 0 || (at < end && bytes[at] === OPEN_OBJECT)) return true;
    at = syntax.value(bytes, at, end, 1);
    if (at < 0) return syntax.fault === 'short' ? undefined : false;
    at = syntax.space(bytes, at, end);
    if (at === end) return undefined;
    if (bytes[at] !== COMMA) return false;
  }
}

/** The ways in which a wrapper for this `records` path usually begins. */
export function wrapperStarts(records: string): Buffer[] {
  const [head] = records.split('.');
  const start = `{${JSON.stringify(head)}:`;
  return ['', ' '].map((space) => Buffer.from(start + space + (head === records ? '[' : '{')));
}

/** True if this byte, in the first column, starts a new list or wrapper, which means that the open one was cut off. */
export function startsAfresh(
  cursor: Cursor,
  starts: Buffer[],
  bytes: Buffer,
  at: number,
  end: number,
): boolean | undefined {
  if (bytes[at] === OPEN_LIST) return cursor.open[0] === null;
  if (bytes[at] !== OPEN_OBJECT || cursor.open[0] === null) return false;
  if (cursor.open.at(-1) !== null || cursor.inset) return true;
  if (!cursor.expectsElement && cursor.line === cursor.firstLine + 1) return true;
  for (const start of starts) {
    const length = Math.min(start.length, end - at);
    if (start.compare(bytes, at, at + length, 0, length) === 0) return length === start.length ? true : undefined;
  }
  return false;
}
