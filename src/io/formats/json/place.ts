// Where a JSON decoder stands between records: its line, and the lists and wrappers that are open around it.
import { hasBom } from '../../../base/code-pages';
import type { Resync } from './resync';

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const COMMA = 0x2c;

/** Plain data: this is what the decoder saves. */
export interface Place {
  type: 'json';
  line: number;
  /** The indentation of this line, and whether nothing else has been seen on it. */
  indent: number;
  lineStart: boolean;
  /** Outermost first: null for a list; for a wrapper, what is left of the `records` path. */
  open: (string | null)[];
  /** The line on which the outermost of them opened. */
  firstLine: number;
  /** The innermost list opened on an indented line, so none of its elements starts in the first column. */
  inset: boolean;
  /** A list has just opened or had a comma. */
  expectsElement: boolean;
  /** The start of a wrapper whose records have not been found yet; null once they have. */
  wrapper: string | null;
  /** The last thing read was reported as invalid, which also accounts for any brackets that it leaves open. */
  damaged: boolean;
  resync: Resync | null;
}

export function startPlace(): Place {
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

export function copyPlace(place: Place): Place {
  return { ...place, open: [...place.open], resync: place.resync && { ...place.resync } };
}

/**
 * Passes what may lie between records: white space, commas, byte-order marks, and control bytes such as the zeros that
 * rotation by truncation leaves.
 */
export function passGap(place: Place, bytes: Buffer, at: number, end: number): number {
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte === NEWLINE || byte === RETURN) {
      if (byte === NEWLINE) place.line++;
      place.indent = 0;
      place.lineStart = true;
    } else if (byte <= SPACE) {
      if (place.lineStart && (byte === SPACE || byte === 0x09)) place.indent++;
    } else if (byte === COMMA) {
      place.expectsElement = true;
      place.lineStart = false;
    } else if (byte === 0xef && hasBom(bytes, at, end)) at += 2;
    else break;
  }
  return at;
}

/** Passes bytes of a record that may span lines. */
export function passLines(place: Place, bytes: Buffer, start: number, end: number): void {
  for (let at = start; at < end; at++) if (bytes[at] === NEWLINE) place.line++;
  place.lineStart = false;
}
