// Reads a Parquet file from any writer as lines of JSON, one row group at a time.
import { unescape } from 'node:querystring';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { AsyncBuffer, Compressors, FileMetaData, RowGroup } from 'hyparquet';
import { asBuffer, digest } from '../../base/bytes';
import { FatalError } from '../../base/errors';
import { lz4 } from '../../base/lz4';
import { parseJson } from '../../rules/expr/json';
import type { Value } from '../../rules/expr/value';
import { CODECS, decompress } from '../kafka/protocol/codecs';
import type { Stored } from '../storage/volume';
import { Json, PARSERS, formatCell, formatRecord, type Fields } from './cells';
import { LABEL, LAKE_VERSION, REST, TIME, type Label } from './layout';
import { OuterPromise, reading } from './libraries';

/** A row group as text: row `i` is from `ends[i - 1]` to `ends[i]`. */
export interface Lines {
  bytes: Buffer;
  ends: Float64Array;
  /** For a file of the lake: each record's time. */
  times: Float64Array | undefined;
}

export interface Group {
  /** How many of the file's rows come before this row group, and how many rows the group has. */
  start: number;
  rows: number;
  /** The earliest and latest time. Infinite if the file's statistics do not have them. */
  from: number;
  to: number;
}

const NEWLINE = Buffer.from('\n');
const FOOTER_BYTES = 64 * 1024;

const COMPRESSORS: Compressors = {
  GZIP: (bytes, size) => gunzipSync(bytes, { maxOutputLength: size || 1 }),
  BROTLI: (bytes, size) => brotliDecompressSync(bytes, { maxOutputLength: size || 1 }),
  ZSTD: (bytes) => decompress(CODECS.zstd, asBuffer(bytes)),
  // The library expects the uncompressed size in front of the block.
  LZ4_RAW: (bytes, size) => lz4().uncompressSync(Buffer.concat([new Uint8Array(Uint32Array.of(size).buffer), bytes])),
};

export class ParquetFile {
  /** A digest of the footer, which has the offset and size of everything in the file. */
  readonly digest: string;
  /** Only for a file of the lake. */
  readonly label: Label | undefined;

  private constructor(
    readonly stored: Stored,
    private readonly buffer: AsyncBuffer,
    private readonly metadata: FileMetaData,
    ends: Buffer[],
  ) {
    this.digest = digest(Buffer.concat(ends), 16);
    const label = metadata.key_value_metadata?.find(({ key }) => key === LABEL)?.value;
    this.label = label === undefined ? undefined : (JSON.parse(label) as Label);
    if (this.label && this.label.version > LAKE_VERSION)
      throw new FatalError(`${stored.name} is of a lake that a newer Picket wrote: upgrade this one`);
    // The library reads only the older annotation, `converted_type`.
    for (const element of metadata.schema) if (element.logical_type?.type === 'JSON') element.converted_type = 'JSON';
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
      slice: (start: number, end?: number) => OuterPromise.resolve(slice(start, end)),
    };
    const metadata = await reading().parquetMetadataAsync(buffer, { initialFetchSize: FOOTER_BYTES, parsers: PARSERS });
    return new ParquetFile(stored, buffer, metadata, [tail]);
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
    return this.metadata.row_groups.map((group) => {
      const [rows, from, to] = [Number(group.num_rows), bound(group, 'min_value'), bound(group, 'max_value')];
      return {
        start: (start += rows) - rows,
        rows,
        from: Number.isNaN(from) ? -Infinity : from,
        to: Number.isNaN(to) ? Infinity : to,
      };
    });
  }

  async lines({ start, rows: count }: Group): Promise<Lines> {
    const { buffer: file, metadata, label } = this;
    const columns = label?.kind === 'event' && this.hasColumn('event') ? ['event', TIME, REST] : undefined;
    const parsers = label ? { ...PARSERS, jsonFromBytes: (bytes: Uint8Array) => bytes && new Json(bytes) } : PARSERS;
    const rows = await reading().parquetReadObjects({
      file,
      metadata,
      columns,
      rowStart: start,
      rowEnd: start + count,
      compressors: COMPRESSORS,
      parsers,
    });
    const times = label && Float64Array.from(rows, (row) => Date.parse(row[TIME]));
    const texts = rows.map(label ? (row) => this.recordOf(row) : this.rowFormatter());
    let size = 0;
    const ends = Float64Array.from(texts, (text) => (size += Buffer.byteLength(text)));
    const bytes = Buffer.allocUnsafeSlow(size);
    texts.forEach((text, i) => bytes.write(text, i === 0 ? 0 : ends[i - 1]));
    return { bytes, ends, times };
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

  /** Folders named KEY=VALUE add fields, and a time that has no zone is left for `time.zone`. */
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
    const local = reading()
      .parquetSchema(this.metadata)
      .children.flatMap(({ element: { name, logical_type: type } }) =>
        type?.type === 'TIMESTAMP' && !type.isAdjustedToUTC ? name : [],
      );
    return (row) => {
      for (const name of local) if (typeof row[name] === 'string') row[name] = row[name].slice(0, -1);
      return formatCell(folders.length > 0 ? { ...shared, ...row } : row);
    };
  }
}

/** All of a file's rows, for a table. */
export async function textOfParquet(bytes: Buffer): Promise<Buffer> {
  const file = await ParquetFile.open({
    name: '',
    size: bytes.length,
    read: async (start, end) => bytes.subarray(start, end),
  });
  const texts = [Buffer.from('[]\n')];
  for (const group of file.groups('')) {
    const { bytes, ends } = await file.lines(group);
    ends.forEach((end, i) => texts.push(bytes.subarray(ends[i - 1] ?? 0, end) as Buffer<ArrayBuffer>, NEWLINE));
  }
  return Buffer.concat(texts);
}
