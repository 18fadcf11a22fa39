// Decodes one column of one row group, a few rows ahead of its use, into values with their levels.
import type { PageHeader, SchemaElement } from 'hyparquet';
import { KIB, MIB } from '../../base/limits';
import { damaged, dictionaryOf, hybrid, newCell, valuesOf, type Advance, type Dictionary } from './encodings';
import type { Convert } from './logical-types';
import type { Pages } from './pages';

/** The most that one row may have in one column. Each value counts as its bytes and VALUE_BYTES more. */
export const MAX_CELL_BYTES = 64 * MIB;
const VALUE_BYTES = 32;
/** Whole rows are decoded until they have this size. */
const BATCH_BYTES = 64 * KIB;

/** A leaf of the schema, with its highest definition level and its highest repetition level. */
export interface Column {
  element: SchemaElement;
  definition: number;
  repetition: number;
  convert: Convert;
}

const bitsOf = (level: number): number => 32 - Math.clz32(level);
const zero = (): number => 0;

export class ColumnReader {
  /** How many whole rows are decoded and not yet used. The user of a row lowers this. */
  ready = 0;
  /** The next entry of the three lists. */
  at = 0;
  definitions: number[] = [];
  repetitions: number[] = [];
  values: unknown[] = [];
  /** The rows that are over MAX_CELL_BYTES, by their number in the row group. Only their first entries are listed. */
  readonly oversized = new Set<number>();

  /** The row that the last decoded entry belongs to. */
  private row = -1;
  /** The first level of the next row, if it was read to find the end of the last batch. */
  private hasNextRow = false;
  private readonly cell = newCell();
  private dictionary: Dictionary | undefined;
  /** The entries left in the current page, and the page's cursors. */
  private left = 0;
  private nextRepetition = zero;
  private nextDefinition = zero;
  private advance: Advance = zero;

  /** Rows before `first` are passed over. */
  constructor(
    private readonly column: Column,
    private readonly pages: Pages,
    private readonly first: number,
  ) {}

  /** Call when no row is ready, and the row group has more. */
  async fill(): Promise<void> {
    const { cell, column, first } = this;
    [this.definitions, this.repetitions, this.values, this.at] = [[], [], [], 0];
    for (let size = 0, rowSize = 0; ;) {
      if (this.left === 0) {
        // Without lists, a page ends with a row. Stop there, so that a damaged page does not cost earlier rows.
        if (column.repetition === 0 && this.ready > 0) return;
        if (await this.turnPage()) continue;
        if (this.ready > 0) return;
        throw damaged('a column has too few rows');
      }
      const repetition = this.hasNextRow ? 0 : this.nextRepetition();
      if (repetition === 0) {
        if ((this.hasNextRow = size >= BATCH_BYTES)) return;
        if (++this.row >= first) this.ready++;
        rowSize = 0;
      }
      this.left--;
      const definition = this.nextDefinition();
      const isPresent = definition === column.definition;
      if (isPresent) this.advance(cell);
      if (this.row < first) continue;
      const bytes = VALUE_BYTES + (isPresent ? cell.end - cell.start : 0);
      size += bytes;
      const fits = (rowSize += bytes) <= MAX_CELL_BYTES;
      if (!fits) this.oversized.add(this.row);
      if (!fits && repetition > 0) continue;
      this.definitions.push(definition);
      this.repetitions.push(repetition);
      this.values.push(isPresent && fits ? (cell.value ?? column.convert(cell.bytes, cell.start, cell.end)) : null);
    }
  }

  dropRow(): void {
    do this.at++;
    while (this.repetitions[this.at] > 0);
  }

  /** Returns false at the column's end. */
  private async turnPage(): Promise<boolean> {
    const { pages, column } = this;
    // Let go of the last page before the next is read.
    this.nextRepetition = this.nextDefinition = this.advance = zero;
    Object.assign(this.cell, newCell());
    const header = await pages.header();
    if (!header) return false;
    const count = (header.data_page_header ?? header.data_page_header_v2)?.num_values;
    if (header.dictionary_page_header) {
      const bytes = pages.unpack(await pages.body(header), header.uncompressed_page_size);
      const { num_values: entries } = header.dictionary_page_header;
      this.dictionary = dictionaryOf(bytes, entries, column.element, column.convert, pages.reserve);
      pages.keep();
    } else if (count === undefined || count <= 0) {
      pages.skip(header);
    } else if (column.repetition === 0 && this.row + count < this.first) {
      pages.skip(header);
      this.row += count;
    } else {
      const body = await pages.body(header);
      const bytes = header.data_page_header ? this.openLevels(header, body) : this.openLevelsV2(header, body);
      const { encoding } = (header.data_page_header ?? header.data_page_header_v2)!;
      // A page of nulls may have no values to open.
      this.advance = (cell) =>
        (this.advance = valuesOf(bytes, encoding, column.element, this.dictionary, pages.reserve))(cell);
      this.left = count;
    }
    return true;
  }

  /** The levels are compressed with the values, and each kind has its length in front. Returns the values. */
  private openLevels(header: PageHeader, body: Buffer): Buffer {
    let bytes = this.pages.unpack(body, header.uncompressed_page_size);
    const open = (highest: number, encoding: string): (() => number) => {
      if (highest === 0) return zero;
      if (encoding === 'BIT_PACKED') throw new Error('its levels are BIT_PACKED; write it again with a newer writer');
      const levels = bytes.subarray(4, 4 + bytes.readUInt32LE(0));
      bytes = bytes.subarray(4 + levels.length);
      return hybrid(levels, bitsOf(highest));
    };
    this.nextRepetition = open(this.column.repetition, header.data_page_header!.repetition_level_encoding);
    this.nextDefinition = open(this.column.definition, header.data_page_header!.definition_level_encoding);
    return bytes;
  }

  /** The levels are not compressed, and the header has their lengths. Returns the values. */
  private openLevelsV2(header: PageHeader, body: Buffer): Buffer {
    const page = header.data_page_header_v2!;
    const middle = page.repetition_levels_byte_length;
    const end = middle + page.definition_levels_byte_length;
    if (!(middle >= 0 && end >= middle)) throw damaged('its levels have a negative length');
    this.nextRepetition = hybrid(body.subarray(0, middle), bitsOf(this.column.repetition));
    this.nextDefinition = hybrid(body.subarray(middle, end), bitsOf(this.column.definition));
    const values = body.subarray(end);
    return page.is_compressed === false ? values : this.pages.unpack(values, header.uncompressed_page_size - end);
  }
}
