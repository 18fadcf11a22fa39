// Reads one row group as slices of JSON lines, so that memory does not grow with the number of its rows.
import type { RowGroup } from 'hyparquet';
import { MIB } from '../../base/limits';
import type { Stored } from '../storage/volume';
import type { Assembly } from './assembly';
import type { Fields } from './cells';
import { ColumnReader, MAX_CELL_BYTES } from './column-reader';
import { damaged } from './encodings';
import { Pages } from './pages';

const SLICE_CHARACTERS = 8 * MIB;
const SLICE_ROWS = 65_536;

/** Rows as text: row `first + i` of the row group is from `ends[i - 1]` to `ends[i]`. */
export interface Lines {
  first: number;
  bytes: Buffer;
  ends: Float64Array;
  /** For a file of the lake: each record's time. */
  times: Float64Array | undefined;
}

/** How a file's rows become lines. */
export interface RowFormat {
  assembly: Assembly;
  text(row: Fields): string;
  time?(row: Fields): number;
}

/** Only the next row is lost. After any other error, the reader cannot be used. */
export class OversizedRow extends Error {}

export class RowGroupReader {
  private readonly budget = { bytes: 0 };
  private readonly readers: ColumnReader[];
  private readonly rows: number;
  /** A failure that was met after some rows of a slice. Those rows are given first. */
  private failure: { error: unknown } | undefined;

  /** `row` is the next row to read, from 0. */
  constructor(
    stored: Stored,
    group: RowGroup,
    private readonly format: RowFormat,
    public row: number,
  ) {
    this.rows = Number(group.num_rows);
    this.readers = format.assembly.columns.map((column) => {
      const chunk = group.columns[column.index];
      if (!chunk?.meta_data) throw damaged('a column is missing');
      if (chunk.file_path) throw new Error('its columns are in other files');
      return new ColumnReader(column, new Pages(stored, chunk.meta_data, this.budget), row);
    });
  }

  get isDone(): boolean {
    return this.row >= this.rows;
  }

  /** About how much memory it holds: the open pages, and what each column has read or decoded ahead. */
  get bytes(): number {
    return this.budget.bytes + this.readers.length * MIB;
  }

  /** Gives at least one row. */
  async next(mostRows = SLICE_ROWS): Promise<Lines> {
    if (this.failure) throw this.failure.error;
    const { readers, format, row: first } = this;
    const texts: string[] = [];
    const times: number[] = [];
    try {
      for (let size = 0; !this.isDone && size < SLICE_CHARACTERS && texts.length < mostRows; this.row++) {
        if (readers.some(isEmpty)) await this.fill();
        const oversized = readers.findIndex(({ oversized }) => oversized.size > 0 && oversized.has(this.row));
        if (oversized >= 0 && texts.length > 0) break;
        for (const reader of readers) reader.ready--;
        if (oversized >= 0) throw this.dropRow(oversized);
        const row = format.assembly.row(readers);
        const text = format.text(row);
        texts.push(text);
        size += text.length;
        if (format.time) times.push(format.time(row));
      }
    } catch (error) {
      if (texts.length === 0) throw error;
      this.failure = { error };
    }
    let size = 0;
    const ends = Float64Array.from(texts, (text) => (size += Buffer.byteLength(text)));
    const bytes = Buffer.allocUnsafeSlow(size);
    texts.forEach((text, i) => bytes.write(text, i === 0 ? 0 : ends[i - 1]));
    return { first, bytes, ends, times: format.time && Float64Array.from(times) };
  }

  /** Waits for every read, so that none is left running after a failure. */
  private async fill(): Promise<void> {
    for (const result of await Promise.allSettled(this.readers.filter(isEmpty).map((reader) => reader.fill())))
      if (result.status === 'rejected')
        throw result.reason?.name === 'RangeError' ? damaged('a page ends early') : result.reason;
  }

  private dropRow(column: number): OversizedRow {
    for (const reader of this.readers) reader.dropRow();
    this.row++;
    const { name } = this.format.assembly.columns[column];
    return new OversizedRow(`its column ${name} holds more than ${MAX_CELL_BYTES / MIB} MiB, the limit`);
  }
}

const isEmpty = ({ ready }: ColumnReader): boolean => ready === 0;
