// The fast path from a CSV line's bytes to a row. One pass finds the cells, and only wanted cells become strings. The
// scanner gives up on anything unusual, and `splitCells` then reads the line.
import { isUtf8 } from 'node:buffer';
import type { Row } from '../../../rules/expr/value';
import type { TimeSlot } from '../decoder';
import { Interner } from '../intern';
import { readTime } from '../time/bytes';
import { withDecimalPoint } from './cells';
import { fold } from './header';

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;

/** Whether numbers have a decimal comma. */
export type Commas = 'never' | 'perhaps' | 'always';

export class CsvScanner {
  private readonly separator: number;
  /** Each cell's start and end in the last line, without its quotes. */
  private readonly bounds: Int32Array;
  private readonly indexes: Int32Array;
  private readonly texts: Interner[];
  /**
   * For each first byte, a bit mask of the lengths of the header's names that start with that byte. A line whose first
   * cell matches may be a repeated header.
   */
  readonly headerLengths = new Int32Array(256);
  private bytes: Buffer = Buffer.alloc(0);
  private ascii = true;

  /** `indexes` has each field's column, or -1. */
  constructor(
    delimiter: string,
    header: readonly string[],
    indexes: readonly number[],
    private readonly commas: Commas,
    private readonly row: Row,
    private readonly time?: TimeSlot,
  ) {
    this.separator = delimiter.charCodeAt(0);
    this.bounds = new Int32Array(header.length * 2);
    this.indexes = Int32Array.from(indexes);
    this.texts = indexes.map(() => new Interner());
    // A byte-order mark.
    this.headerLengths[0xef] = -1;
    for (const name of header.map(fold).filter(Boolean)) {
      const first = name.charCodeAt(0);
      const lengths = /^[ -~]*$/.test(name) ? 1 << name.length : -1;
      if (first > 0x7f) this.headerLengths.fill(-1, 0x80);
      else for (const byte of [first, name.toUpperCase().charCodeAt(0)]) this.headerLengths[byte] |= lengths;
    }
  }

  /** Returns true, with the row filled, if the bytes are exactly one ordinary record. */
  scan(bytes: Buffer, start: number, end: number): boolean {
    const { bounds, separator } = this;
    let count = 0;
    let bits = 0;
    for (let at = start; at <= end; at++) {
      if (count === bounds.length) return false;
      const quoted = at < end && bytes[at] === QUOTE;
      const stopper = quoted ? QUOTE : separator;
      if (quoted) at++;
      bounds[count++] = at;
      for (; at < end; at++) {
        const byte = bytes[at];
        if (byte === stopper) break;
        if (byte <= QUOTE && (byte === QUOTE || byte === NEWLINE || byte === RETURN)) return false;
        bits |= byte;
      }
      bounds[count++] = at;
      if (quoted && (at++ === end || (at < end && bytes[at] !== separator))) return false;
    }
    if (count !== bounds.length || this.mayBeNoEvent(bytes)) return false;
    this.ascii = bits < 0x80;
    if (!this.ascii && !isUtf8(bytes.subarray(start, end))) return false;

    if (bytes !== this.bytes) this.bytes = bytes;
    const { indexes, row } = this;
    for (let slot = 0; slot < indexes.length; slot++) {
      const from = indexes[slot] < 0 ? 0 : bounds[indexes[slot] * 2];
      const to = indexes[slot] < 0 ? 0 : bounds[indexes[slot] * 2 + 1];
      if (from === to) row[slot] = null;
      else if (slot !== this.time?.slot || !readTime(bytes, from, to, row, this.time)) {
        const text = this.ascii ? this.texts[slot].read(bytes, from, to) : bytes.toString('utf8', from, to);
        row[slot] = this.commas === 'never' ? text : withDecimalPoint(text, this.commas === 'always');
      }
    }
    return true;
  }

  /** Every cell of the last line. */
  cells(): string[] {
    const { bytes, bounds } = this;
    const start = bounds[0];
    const line = this.ascii ? bytes.toString('latin1', start, bounds[bounds.length - 1]) : undefined;
    const cells: string[] = [];
    for (let at = 0; at < bounds.length; at += 2) {
      cells.push(
        line?.slice(bounds[at] - start, bounds[at + 1] - start) ?? bytes.toString('utf8', bounds[at], bounds[at + 1]),
      );
    }
    return cells;
  }

  /** True if the first non-empty cell suggests that the line is blank or is a header. */
  private mayBeNoEvent(bytes: Buffer): boolean {
    const { bounds } = this;
    for (let at = 0; at < bounds.length; at += 2) {
      const start = bounds[at];
      const end = bounds[at + 1];
      if (start === end) continue;
      if (bytes[start] <= SPACE || bytes[end - 1] <= SPACE) return true;
      return (this.headerLengths[bytes[start]] & (1 << (end - start))) !== 0;
    }
    return true;
  }
}
