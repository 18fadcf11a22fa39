// A table for `lookup`: a file's rows by their key, read again when the file changes.
import { readFileSync, statSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import type { Cancel, Clock } from '../clock';
import { messageOf, PipelineError } from '../errors';
import { toText, type Row, type Value } from '../expr/value';
import { createDecoder } from '../formats';
import { parseJson } from '../formats/json-text';
import { formatSchema } from '../formats/options';
import type { Log } from '../log';
import { decodeText } from '../pipeline/encoding';
import { Networks } from './networks';
import type { TableOptions } from './options';

interface Rows {
  get(key: string): Value | undefined;
  set(key: string, row: Value): unknown;
}

const POLL_MS = 1000;
const OPENING_BYTES = 4096;

/** The decoder deals with UTF-8 and code pages, record by record. */
function readText(file: string): Buffer {
  const stored = readFileSync(file);
  if (stored.toString('latin1', 0, 4) === 'PAR1')
    throw new Error('Parquet is not supported yet: save it as CSV or JSON');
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

/** `columns` are those that expressions name. A CSV header may spell them in another case. */
function readRows({ file, key, match }: TableOptions, columns: readonly string[]): Rows {
  const bytes = readText(file);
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

export class Table {
  readonly columns = new Set<string>();
  private rows: Rows = new Map<string, Value>();
  /** What the file was like when it was last read, whether or not that worked. */
  private tried = '';

  constructor(
    private readonly name: string,
    private readonly options: TableOptions,
  ) {}

  readonly find = (key: Value): Value => (key === null ? null : (this.rows.get(toText(key)!) ?? null));

  /** If it throws, the old rows stay. */
  load(): void {
    this.tried = this.version();
    try {
      this.rows = readRows(this.options, [...this.columns]);
    } catch (error) {
      throw new PipelineError(`cannot read the table ${this.name} from ${this.options.file}: ${messageOf(error)}`);
    }
  }

  /** A changed file is read once it has stayed the same for one more look, so that a half-written one is not. */
  watch(clock: Clock, log: Log): Cancel {
    let seen = this.tried;
    const look = (): void => {
      const [before, now] = [seen, (seen = this.version())];
      cancel = clock.after(POLL_MS, look);
      if (now !== before || now === this.tried) return;
      try {
        this.load();
        log.info({ table: this.name }, 'a table has changed, and was read again');
      } catch (error) {
        log.warn({ table: this.name }, `${messageOf(error)}; the old table stays`);
      }
    };
    let cancel = clock.after(POLL_MS, look);
    return () => cancel();
  }

  private version(): string {
    try {
      const { ino, size, mtimeMs } = statSync(this.options.file);
      return `${ino} ${size} ${mtimeMs}`;
    } catch (error) {
      return messageOf(error);
    }
  }
}
