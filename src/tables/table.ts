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

function readRows({ file, key, match }: TableOptions): Rows {
  const bytes = readFileSync(file);
  if (bytes.toString('latin1', 0, 4) === 'PAR1')
    throw new Error('Parquet is not supported yet: save it as CSV or JSON');
  const text = decodeText(bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes) : bytes);
  if (text.trim() === '') throw new Error('it is empty');
  const rows: Rows = match === 'cidr' ? new Networks() : new Map<string, Value>();
  const row: Row = [null];
  const consumer = {
    event(line: number): boolean {
      const name = toText(row[0])?.trim();
      if (!name) return consumer.invalid(`the row has no ${key}`, '', line);
      rows.set(name, parseJson(decoder.json()));
      return true;
    },
    invalid(reason: string, _raw: string, line: number): never {
      throw new Error(`line ${line}: ${reason}`);
    },
  };
  const decoder = createDecoder(formatSchema.parse(/^\s*[[{]/.test(text) ? 'json' : 'csv'), {
    fields: [key],
    row,
    consumer,
  });
  decoder.stream(Buffer.from(text), true);
  return rows;
}

export class Table {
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
      this.rows = readRows(this.options);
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
