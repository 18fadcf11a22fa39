// Reads the pages of one column of one row group, in order, and unpacks them within stated limits.
import * as zlib from 'node:zlib';
import type { ColumnMetaData, Compressors, PageHeader } from 'hyparquet';
import { asBuffer } from '../../base/bytes';
import { KIB, MAX_KAFKA_BATCH_BYTES, MIB } from '../../base/limits';
import { lz4 } from '../../base/lz4';
import { CODECS, decompress } from '../kafka/protocol/codecs';
import type { Stored } from '../storage/volume';
import { damaged } from './encodings';
import { internals, zstd } from './libraries';

/** Most writers make pages of 1 MB, and DuckDB of up to 100 MB. */
export const MAX_PAGE_BYTES = 256 * MIB;
/** For the current page and the dictionary of all of a row group's columns together. */
export const MAX_OPEN_PAGES_BYTES = 1024 * MIB;
const READ_AHEAD = MIB;
/** A header may hold the page's smallest and largest value, so it has no fixed size. */
const HEADER_SIZES = [KIB, MIB, 16 * MIB];
const ADVICE = 'write the file with smaller pages or row groups';

type Unpack = (bytes: Uint8Array, options: { maxOutputLength: number }) => Buffer;

function unpackZstd(bytes: Uint8Array, size: number): Uint8Array {
  if (size <= MAX_KAFKA_BATCH_BYTES) return decompress(CODECS.zstd, asBuffer(bytes));
  // Node has Zstandard built in from version 22.15.
  const native = (zlib as { zstdDecompressSync?: Unpack }).zstdDecompressSync;
  return native ? native(bytes, { maxOutputLength: size }) : zstd().decompress(bytes, new Uint8Array(size));
}

const COMPRESSORS: Compressors = {
  GZIP: (bytes, size) => zlib.gunzipSync(bytes, { maxOutputLength: size }),
  BROTLI: (bytes, size) => zlib.brotliDecompressSync(bytes, { maxOutputLength: size }),
  ZSTD: unpackZstd,
  // The library expects the uncompressed size in front of the block.
  LZ4_RAW: (bytes, size) => lz4().uncompressSync(Buffer.concat([new Uint8Array(Uint32Array.of(size).buffer), bytes])),
};

/** The memory that the columns of one row group hold. */
export interface Budget {
  bytes: number;
}

export class Pages {
  /** The unread part of the column is from `at` to `end` in the file. `ahead` holds its first bytes. */
  private at: number;
  private readonly end: number;
  private ahead: Buffer = Buffer.alloc(0);
  /** What the current page has taken from the budget. */
  private reserved = 0;

  constructor(
    private readonly stored: Stored,
    private readonly column: ColumnMetaData,
    private readonly budget: Budget,
  ) {
    this.at = Number(column.dictionary_page_offset || column.data_page_offset);
    this.end = this.at + Number(column.total_compressed_size);
    if (!(this.at >= 0 && this.end <= stored.size)) throw damaged('a column is outside the file');
  }

  /** Must be followed by `skip` or `body`. Returns undefined at the column's end. */
  async header(): Promise<PageHeader | undefined> {
    this.budget.bytes -= this.reserved;
    this.reserved = 0;
    if (this.at >= this.end) return undefined;
    for (const size of HEADER_SIZES) {
      const bytes = await this.peek(Math.min(size, this.end - this.at));
      const reader = { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
      let header: PageHeader;
      try {
        header = internals().parquetHeader(reader);
      } catch {
        continue;
      }
      if (!(header.compressed_page_size >= 0 && header.uncompressed_page_size >= 0)) break;
      this.pass(reader.offset);
      return header;
    }
    throw damaged('a page has no header');
  }

  skip(header: PageHeader): void {
    this.pass(header.compressed_page_size);
  }

  /** The page as it is stored. The limits are checked before any of it is read. */
  async body({ compressed_page_size: stored, uncompressed_page_size: unpacked }: PageHeader): Promise<Buffer> {
    this.reserve(Math.max(stored, unpacked));
    const bytes = (await this.peek(stored)).subarray(0, stored);
    this.pass(stored);
    return bytes;
  }

  unpack(bytes: Buffer, size: number): Buffer {
    if (size === 0) return bytes.subarray(0, 0);
    return asBuffer(internals().decompressPage(bytes, size, this.column.codec, COMPRESSORS));
  }

  readonly reserve = (bytes: number): void => {
    this.reserved += bytes;
    this.budget.bytes += bytes;
    const name = this.column.path_in_schema.join('.');
    if (bytes > MAX_PAGE_BYTES)
      throw new Error(
        `a page of the column ${name} is over ${MAX_PAGE_BYTES / MIB} MiB unpacked, the limit; ${ADVICE}`,
      );
    if (this.budget.bytes > MAX_OPEN_PAGES_BYTES)
      throw new Error(`one page of each column is over ${MAX_OPEN_PAGES_BYTES / MIB} MiB in all, the limit; ${ADVICE}`);
  };

  /** The current page stays in use until the row group's end, as a dictionary does. */
  keep(): void {
    this.reserved = 0;
  }

  private async peek(length: number): Promise<Buffer> {
    if (this.ahead.length >= length) return this.ahead;
    const end = Math.min(this.at + Math.max(length, READ_AHEAD), this.end);
    this.ahead = await this.stored.read(this.at, end);
    if (this.ahead.length < length) throw damaged('a page is cut off');
    return this.ahead;
  }

  private pass(length: number): void {
    this.at += length;
    // An empty view would keep a large page's stored bytes alive.
    this.ahead = length < this.ahead.length ? this.ahead.subarray(length) : Buffer.alloc(0);
  }
}
