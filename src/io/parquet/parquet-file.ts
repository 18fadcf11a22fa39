// Reads a Parquet file from any writer as lines of JSON, one slice of a row group at a time.
import { unescape } from 'node:querystring';
import type { FileMetaData, RowGroup } from 'hyparquet';
import { digest } from '../../base/bytes';
import { FatalError } from '../../base/errors';
import { parseJson } from '../../rules/expr/json';
import type { Value } from '../../rules/expr/value';
import type { Stored } from '../storage/volume';
import { Assembly } from './assembly';
import { PARSERS, formatCell, formatRecord, type Fields, type Json } from './cells';
import { LABEL, LAKE_VERSION, REST, TIME, type Label } from './layout';
import { outer, reading } from './libraries';
import { marksText } from './logical-types';
import { RowGroupReader, type RowFormat } from './row-group-reader';

export interface Group {
  index: number;
  /** How many of the file's rows come before this row group, and how many rows the group has. */
  start: number;
  rows: number;
  /** The earliest and latest time. Infinite if the file's statistics do not have them. */
  from: number;
  to: number;
}

const FOOTER_BYTES = 64 * 1024;

export class ParquetFile {
  /** A digest of the footer, which has the offset and size of everything in the file. */
  readonly digest: string;
  /** Only for a file of the lake. */
  readonly label: Label | undefined;
  private format: RowFormat | undefined;

  private constructor(
    readonly stored: Stored,
    private readonly metadata: FileMetaData,
    ends: Buffer[],
  ) {
    this.digest = digest(Buffer.concat(ends), 16);
    const label = metadata.key_value_metadata?.find(({ key }) => key === LABEL)?.value;
    this.label = label === undefined ? undefined : (JSON.parse(label) as Label);
    if (this.label && this.label.version > LAKE_VERSION)
      throw new FatalError(`${stored.name} is of a lake that a newer Picket wrote: upgrade this one`);
  }

  static async open(stored: Stored): Promise<ParquetFile> {
    const { size, read } = stored;
    const slice = async (start: number, end = size): Promise<ArrayBuffer> => {
      if (start < 0 || end > size) throw new Error('it is damaged');
      const { buffer, byteOffset, length } = await read(start, end);
      return buffer.slice(byteOffset, byteOffset + length) as ArrayBuffer;
    };
    const tail = await read(Math.max(0, size - FOOTER_BYTES), size);
    if (size < 12 || tail.toString('latin1', tail.length - 4) !== 'PAR1')
      throw new Error('it is cut off, encrypted, or still being written');
    const buffer = {
      byteLength: size,
      slice: (start: number, end?: number) => outer.Promise.resolve(slice(start, end)),
    };
    const metadata = await reading().parquetMetadataAsync(buffer, { initialFetchSize: FOOTER_BYTES, parsers: PARSERS });
    return new ParquetFile(stored, metadata, [tail]);
  }

  /** The times come from the lake's time column, or else from the column `timeField` if it holds UTC timestamps. */
  groups(timeField: string): Group[] {
    const name = this.label ? TIME : timeField;
    const { logical_type: type } =
      reading()
        .parquetSchema(this.metadata)
        .children.find(({ element }) => element.name === name)?.element ?? {};
    const isInstant = type?.type === 'TIMESTAMP' && type.isAdjustedToUTC;
    const bound = ({ columns }: RowGroup, which: 'min_value' | 'max_value'): number => {
      const value = columns.find(({ meta_data }) => meta_data?.path_in_schema.join('\0') === name)?.meta_data
        ?.statistics?.[which];
      return isInstant && typeof value === 'string' ? Date.parse(value) : NaN;
    };
    let start = 0;
    return this.metadata.row_groups.map((group, index) => {
      const [rows, from, to] = [Number(group.num_rows), bound(group, 'min_value'), bound(group, 'max_value')];
      return {
        index,
        start: (start += rows) - rows,
        rows,
        from: Number.isNaN(from) ? -Infinity : from,
        to: Number.isNaN(to) ? Infinity : to,
      };
    });
  }

  /** Reads a row group from its row number `row` on, counted from 0. */
  read({ index }: Group, row: number): RowGroupReader {
    return new RowGroupReader(this.stored, this.metadata.row_groups[index], (this.format ??= this.rowFormat()), row);
  }

  private rowFormat(): RowFormat {
    const { metadata, label } = this;
    const wanted = label?.kind === 'event' && this.hasColumn('event') ? ['event', TIME, REST] : undefined;
    const dialect = { isLake: label !== undefined, marksText: marksText(metadata) };
    const assembly = new Assembly(reading().parquetSchema(metadata), dialect, wanted);
    return label
      ? { assembly, text: (row) => this.recordOf(row), time: (row) => Date.parse(row[TIME] as string) }
      : { assembly, text: this.rowFormatter() };
  }

  private hasColumn(name: string): boolean {
    return reading()
      .parquetSchema(this.metadata)
      .children.some(({ element }) => element.name === name);
  }

  /** For an `event` record, returns only the event. For any other kind, returns the whole record. */
  private recordOf({ [REST]: cell, ...row }: Fields): string {
    const rest = cell ? (parseJson((cell as Json).text) as Record<string, Value & Fields>) : undefined;
    if (this.label!.kind === 'event' && (row.event || rest?.event))
      return formatRecord((row.event ?? {}) as Fields, rest?.event);
    return formatRecord({ ...row, rule: this.label!.rule }, rest);
  }

  /** Folders named KEY=VALUE add fields. */
  private rowFormatter(): (row: Fields) => string {
    const folders = this.stored.name
      .split('/')
      .slice(0, -1)
      .filter((folder) => folder.includes('='));
    const shared = Object.fromEntries(
      folders.map((folder) =>
        folder.split(/=(.*)/s, 2).map((part) => (part === '__HIVE_DEFAULT_PARTITION__' ? null : unescape(part))),
      ),
    );
    return (row) => formatCell(folders.length > 0 ? { ...shared, ...row } : row);
  }
}
