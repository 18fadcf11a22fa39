// The state of a JSON decoder between records: its line, and the lists and wrappers that are open.
import { hasBom } from '../../../base/code-pages';
import type { Resync } from './resync';

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const COMMA = 0x2c;

/** Plain data: this is what the decoder saves. */
export interface Cursor {
  type: 'json';
  line: number;
  /** The indentation of this line, and whether the line has had only white space so far. */
  indent: number;
  lineStart: boolean;
  /** Outermost first: null for a list; for a wrapper, what is left of the `records` path. */
  open: (string | null)[];
  /** The line on which `open[0]` opened. */
  firstLine: number;
  /** The innermost list opened on an indented line, so none of its elements starts in the first column. */
  inset: boolean;
  /** A list has just opened or had a comma. */
  expectsElement: boolean;
  /** The first characters of a wrapper whose records are not found yet. Null after the records are found. */
  wrapper: string | null;
  /** The last value was reported as invalid, so any brackets that it left open are not reported again. */
  damaged: boolean;
  resync: Resync | null;
}

export function startCursor(): Cursor {
  return {
    type: 'json',
    line: 1,
    indent: 0,
    lineStart: true,
    open: [],
    firstLine: 0,
    inset: false,
    expectsElement: false,
    wrapper: null,
    damaged: false,
    resync: null,
  };
}

export function copyCursor(cursor: Cursor): Cursor {
  return { ...cursor, open: [...cursor.open], resync: cursor.resync && { ...cursor.resync } };
}

/**
 * Skips what may lie between records: white space, commas, byte-order marks, and control bytes, such as the zeros left
 * when a log is rotated by truncation.
 */
export function passGap(cursor: Cursor, bytes: Buffer, at: number, end: number): number {
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte === NEWLINE || byte === RETURN) {
      if (byte === NEWLINE) cursor.line++;
      cursor.indent = 0;
      cursor.lineStart = true;
    } else if (byte <= SPACE) {
      if (cursor.lineStart && (byte === SPACE || byte === 0x09)) cursor.indent++;
    } else if (byte === COMMA) {
      cursor.expectsElement = true;
      cursor.lineStart = false;
    } else if (byte === 0xef && hasBom(bytes, at, end)) at += 2;
    else break;
  }
  return at;
}

/** Counts the lines in a record's bytes. */
export function passLines(cursor: Cursor, bytes: Buffer, start: number, end: number): void {
  for (let at = start; at < end; at++) if (bytes[at] === NEWLINE) cursor.line++;
  cursor.lineStart = false;
}

/** As `PlainRecords.seek`. */
export function seekLine(cursor: Cursor, bytes: Buffer, from: number): { at: number; line: number | undefined } {
  if (cursor.open.length > 0 || cursor.resync !== null) return { at: from, line: undefined };
  const at = passGap(cursor, bytes, from, bytes.length);
  return { at, line: cursor.lineStart ? cursor.line : undefined };
}

/** Moves past lines that each have one record. */
export function passRecords(cursor: Cursor, lines: number): void {
  if (lines === 0) return;
  cursor.line += lines;
  cursor.indent = 0;
  cursor.expectsElement = cursor.damaged = false;
}
