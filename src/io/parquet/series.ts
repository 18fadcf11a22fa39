// The unfinished Parquet files of one rule, kind and day. They are kept in memory, compressed.
import type { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { parseJson } from '../../rules/expr/json';
import type { Value } from '../../rules/expr/value';
import { Columns } from './columns';
import { LABEL, TIME, type Label } from './layout';
import { writing } from './libraries';

interface Draft {
  schema: string;
  bytes: ByteWriter;
  writer: ParquetWriter;
}

export class Series {
  /** The total length, in characters, of the records that are not in a row group yet. */
  waiting = 0;
  private lines: string[] = [];
  private readonly columns = new Columns();
  /** A file has one schema, so when a field appears or changes type, the next file begins. */
  private readonly drafts: Draft[] = [];

  constructor(
    readonly folder: string,
    readonly label: Label,
  ) {}

  get bytes(): number {
    return this.drafts.reduce((total, { bytes }) => total + bytes.offset, 0);
  }

  add(line: string): void {
    this.lines.push(line);
    this.waiting += line.length;
  }

  /** Encodes the waiting records as one row group, in time order. */
  encode(): void {
    if (this.lines.length === 0) return;
    const records = this.lines.map((line) => {
      const record = parseJson(line) as Record<string, Value>;
      // The label has the rule. A null makes no column, and unlike `delete` it keeps the object fast in V8.
      record.rule = null;
      return record;
    });
    [this.lines, this.waiting] = [[], 0];
    records.sort(({ [TIME]: a }, { [TIME]: b }) => (a! < b! ? -1 : a! > b! ? 1 : 0));
    for (const record of records) this.columns.learn(record);
    const columnData = this.columns.split(records).map((column) => ({ ...column, offsetIndex: false }));
    // Writing to memory returns no promise.
    void this.draft().writer.write({ columnData, rowGroupSize: records.length });
  }

  finish(): Uint8Array[] {
    this.encode();
    for (const { writer } of this.drafts) {
      // DuckDB reads only the older annotation, `converted_type`. Set it last: if it were set from the start, the
      // library would format the JSON itself, and lose digits.
      for (const element of writer.schema) if (element.logical_type?.type === 'JSON') element.converted_type = 'JSON';
      void writer.finish();
    }
    return this.drafts.map(({ bytes }) => bytes.getBytes());
  }

  private draft(): Draft {
    const schema = this.columns.schema();
    if (this.drafts.at(-1)?.schema !== JSON.stringify(schema)) {
      const { ByteWriter, ParquetWriter } = writing();
      const bytes = new ByteWriter();
      const kvMetadata = [{ key: LABEL, value: JSON.stringify(this.label) }];
      this.drafts.push({
        schema: JSON.stringify(schema),
        bytes,
        writer: new ParquetWriter({ writer: bytes, schema, kvMetadata }),
      });
    }
    return this.drafts.at(-1)!;
  }
}
