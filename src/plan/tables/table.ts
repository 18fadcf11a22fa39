// A table for `lookup`: a file's rows by their key, read again when the file changes.
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { messageOf, PipelineError } from '../../base/errors';
import { decodeText } from '../../base/text-encoding';
import type { TableOptions } from '../../config/table-schema';
import { createDecoder } from '../../io/formats';
import { formatSchema } from '../../io/formats/options';
import { isParquet } from '../../io/parquet/magic';
import { parseJson } from '../../rules/expr/json';
import { toText, type Row, type Value } from '../../rules/expr/value';
import { WatchedFile } from '../watched-file';
import { Networks } from './networks';

interface Rows {
  get(key: string): Value | undefined;
  set(key: string, row: Value): unknown;
}

const OPENING_BYTES = 4096;

/** The decoder deals with UTF-8 and code pages, record by record. */
async function readText(file: string): Promise<Buffer> {
  const stored = readFileSync(file);
  if (isParquet(stored)) return (await import('../../io/parquet/parquet-file')).textOfParquet(stored);
  const bytes = stored[0] === 0x1f && stored[1] === 0x8b ? gunzipSync(stored) : stored;
  const isWide = bytes.subarray(0, 4).includes(0) || (bytes[0] >= 0xfe && bytes[1] >= 0xfe);
  return isWide ? Buffer.from(decodeText(bytes)) : bytes;
}

/** A CSV row without the padding that people give its cells. */
function tidied(row: Record<string, Value>, columns: readonly string[]): Value {
  const missing = columns.find((name) => !Object.hasOwn(row, name));
  if (missing !== undefined) throw new Error(`it has no column ${missing}`);
  return Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, toText(cell)?.trim() || null]));
}

/** `columns` are the columns that expressions read. A CSV header may have them in another letter case. */
function readRows(bytes: Buffer, { key, match }: TableOptions, columns: readonly string[]): Rows {
  const opening = bytes.toString('utf8', 0, OPENING_BYTES).trim();
  if (opening === '') throw new Error('it is empty');
  const isJson = /^[[{]/.test(opening);
  const rows: Rows = match === 'cidr' ? new Networks() : new Map<string, Value>();
  const fields = [...new Set([key, ...columns])];
  const row: Row = fields.map(() => null);
  const consumer = {
    event(line: number): boolean {
      const name = toText(row[0])?.trim();
      if (!name) return consumer.invalid(`the row has no ${key}`, '', line);
      const whole = parseJson(decoder.json()) as Record<string, Value>;
      const found = isJson ? whole : tidied(whole, columns);
      rows.set(name, found);
      // Some tools write the number 7 as 7.0.
      const [, integer] = (!isJson && /^(-?\d+)\.0+$/.exec(name)) || [];
      if (integer !== undefined && rows.get(integer) === undefined) rows.set(integer, found);
      return true;
    },
    invalid(reason: string, _raw: string, line: number): never {
      throw new Error(`line ${line}: ${reason}`);
    },
  };
  const decoder = createDecoder(formatSchema.parse(isJson ? 'json' : 'csv'), { fields, row, consumer });
  decoder.stream(bytes, true);
  return rows;
}

export class Table extends WatchedFile {
  readonly columns = new Set<string>();
  private rows: Rows = new Map<string, Value>();

  constructor(
    name: string,
    private readonly options: TableOptions,
  ) {
    super('table', name, options.file);
  }

  readonly find = (key: Value): Value => (key === null ? null : (this.rows.get(toText(key)!) ?? null));

  protected async read(): Promise<void> {
    try {
      this.rows = readRows(await readText(this.path), this.options, [...this.columns]);
    } catch (error) {
      throw new PipelineError(`cannot read the table ${this.name} from ${this.path}: ${messageOf(error)}`);
    }
  }
}
