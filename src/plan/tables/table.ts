// A table for `lookup`: a file's rows by their key, read again when the file changes.
import { messageOf, PipelineError } from '../../base/errors';
import type { TableOptions } from '../../config/table-schema';
import { createDecoder } from '../../io/formats';
import type { Decoder } from '../../io/formats/decoder';
import { formatSchema } from '../../io/formats/options';
import { parseJson } from '../../rules/expr/json';
import { toText, type Row, type Value } from '../../rules/expr/value';
import { WatchedFile, type Loading } from '../watched-file';
import { sizeOfRow, TableMemory } from './memory';
import { Networks } from './networks';
import { SplitMap } from './split-map';
import { tableText } from './text';

interface Rows {
  get(key: string): Value | undefined;
  /** Returns whether the key is new. */
  set(key: string, row: Value): boolean;
}

const OPENING_BYTES = 4096;

/** A CSV row without the padding that people give its cells. */
function tidied(row: Record<string, Value>, columns: readonly string[]): Value {
  const missing = columns.find((name) => !Object.hasOwn(row, name));
  if (missing !== undefined) throw new Error(`it has no column ${missing}`);
  for (const name of Object.keys(row)) row[name] = toText(row[name])?.trim() || null;
  return row;
}

/** Makes rows from the pieces of a text, which may be cut anywhere. */
class RowReader {
  readonly rows: Rows;
  /** How many rows there are, and about how much of the heap they take. */
  count = 0;
  bytes = 0;
  private readonly fields: string[];
  private readonly row: Row;
  private decoder: Decoder | undefined;
  private isJson = false;
  private rest: Buffer = Buffer.alloc(0);

  /** `columns` are the columns that expressions read. A CSV header may have them in another letter case. */
  constructor(
    private readonly options: TableOptions,
    private readonly columns: readonly string[],
  ) {
    this.rows = options.match === 'cidr' ? new Networks() : new SplitMap();
    this.fields = [...new Set([options.key, ...columns])];
    this.row = this.fields.map(() => null);
  }

  push(piece: Buffer, last: boolean): void {
    this.rest = Buffer.concat([this.rest, piece]);
    if (!this.decoder && this.rest.length < OPENING_BYTES && !last) return;
    this.rest = this.rest.subarray((this.decoder ??= this.newDecoder()).stream(this.rest, last));
  }

  event(line: number): boolean {
    const { rows, isJson } = this;
    const name = toText(this.row[0])?.trim();
    if (!name) return this.invalid(`the row has no ${this.options.key}`, '', line);
    const whole = parseJson(this.decoder!.json()) as Record<string, Value>;
    const found = isJson ? whole : tidied(whole, this.columns);
    if (rows.set(name, found)) {
      this.count++;
      this.bytes += sizeOfRow(name, found);
    }
    // Some tools write the number 7 as 7.0.
    const integer = isJson ? undefined : /^(-?\d+)\.0+$/.exec(name)?.[1];
    if (integer !== undefined && rows.get(integer) === undefined) rows.set(integer, found);
    return true;
  }

  invalid(reason: string, _raw: string, line: number): never {
    throw new Error(`line ${line}: ${reason}`);
  }

  private newDecoder(): Decoder {
    const opening = this.rest.toString('utf8', 0, OPENING_BYTES).trim();
    if (opening === '') throw new Error('it is empty');
    this.isJson = /^[[{]/.test(opening);
    const { fields, row } = this;
    return createDecoder(formatSchema.parse(this.isJson ? 'json' : 'csv'), { fields, row, consumer: this });
  }
}

export class Table extends WatchedFile {
  readonly columns = new Set<string>();
  private rows: Rows = new SplitMap();
  /** About how much of the heap `rows` takes. */
  private bytes = 0;

  /** A pipeline's tables share one `memory`. */
  constructor(
    name: string,
    private readonly options: TableOptions,
    private readonly memory = new TableMemory(),
  ) {
    super('table', name, options.file);
  }

  readonly find = (key: Value): Value => (key === null ? null : (this.rows.get(toText(key)!) ?? null));

  protected async read(loading: Loading): Promise<void> {
    const { memory } = this;
    const reader = new RowReader(this.options, [...this.columns]);
    // What `memory` counts, and will be garbage at the end: the new rows, or once they are in use the old rows.
    let spare = 0;
    try {
      await loading.use(async (descriptor) => {
        for await (const piece of tableText(descriptor, loading.pause)) {
          reader.push(piece, false);
          memory.bytes += reader.bytes - spare;
          spare = reader.bytes;
          memory.check(spare, reader.count);
        }
        reader.push(Buffer.alloc(0), true);
      });
      [this.rows, this.bytes, spare] = [reader.rows, spare, this.bytes];
    } catch (error) {
      throw new PipelineError(`cannot read the table ${this.name} from ${this.path}: ${messageOf(error)}`);
    } finally {
      memory.bytes -= spare;
    }
  }
}
