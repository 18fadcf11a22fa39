// The general, slower way to split a CSV record into cells. Handles quotes, and newlines inside quotes.
import { isUtf8 } from 'node:buffer';
import { decodeLegacy, type CodePage } from '../../../base/code-pages';
import { NO_MORE, WAIT } from '../lines';

const SPACE = 0x20;
const QUOTE = 0x22;

/** `end` is where the record's last line ends. */
export type Split = { cells: string[]; end: number } | { fault: string };

export interface CsvLine {
  bytes: Buffer;
  start: number;
  end: number;
  encoding: CodePage;
  /** Takes the end of a line. Returns the end of the next line, WAIT or NO_MORE. */
  next(end: number): number;
}

const UNCLOSED = 'a quote is not closed, or not within format.max_record';

/** Returns undefined if more bytes are needed. A record with more than `most` cells cannot go on to further lines. */
export function splitCells(line: CsvLine, delimiter: string, most: number): Split | undefined {
  const { bytes, start } = line;
  const separator = delimiter.charCodeAt(0);
  // Until the record's encoding is known, a character stands for a byte.
  const cells: string[] = [];
  let end = line.end;
  for (let at = start; at <= end; at++) {
    const first = at;
    while (at < end && bytes[at] === SPACE && separator !== SPACE) at++;
    if (at === end || bytes[at] !== QUOTE) {
      while (at < end && bytes[at] !== separator) at++;
      cells.push(bytes.toString('latin1', first, at));
      continue;
    }

    const open = ++at;
    for (; ; at++) {
      if (at === end) {
        end = cells.length < most ? line.next(end) : NO_MORE;
        if (end < 0) return end === WAIT ? undefined : { fault: UNCLOSED };
      } else if (bytes[at] === QUOTE) {
        if (at + 1 === end || bytes[at + 1] !== QUOTE) break;
        at++;
      }
    }
    const cell = bytes.toString('latin1', open, at++).replaceAll('""', '"');
    cells.push(end === line.end ? cell : cell.replace(/\r\n?/g, '\n'));
    while (at < end && bytes[at] === SPACE && separator !== SPACE) at++;
    if (at < end && bytes[at] !== separator) {
      return { fault: end === line.end ? `cell ${cells.length} has text after its closing quote` : UNCLOSED };
    }
  }

  const utf8 = isUtf8(bytes.subarray(start, end));
  const decode = (cell: string): string => {
    if (!/[\x80-\xff]/.test(cell)) return cell;
    const raw = Buffer.from(cell, 'latin1');
    return utf8 ? raw.toString() : decodeLegacy(raw, line.encoding);
  };
  return { cells: cells.map(decode), end };
}

/**
 * Turns `1,5` into `1.5`, and `1.234,5` into `1234.5`. `1.234` becomes `1234` only if it is `certain` that the decimal
 * mark is a comma.
 */
export function withDecimalPoint(cell: string, certain: boolean): string {
  if (!certain && !cell.includes(',')) return cell;
  if (!/^ *[+-]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+(?:[eE][+-]?\d+)?)? *$/.test(cell)) return cell;
  // Four groups with no decimals may be an IPv4 address.
  return /^[^,.]*(?:\.\d{3}){3} *$/.test(cell) ? cell : cell.replaceAll('.', '').replace(',', '.');
}
