// The base of the formats that parse each line as a text into named values.
import { decodeRecord, tooLarge } from '../../../base/code-pages';
import type { Value } from '../../../rules/expr/value';
import type { Columns } from '../columns';
import type { PlainRecords } from '../decoder';
import { LineDecoder, type LineOptions } from '../lines';

export abstract class TextLineDecoder<Options extends LineOptions = LineOptions> extends LineDecoder<Options> {
  private plainRecords: PlainRecords | undefined = undefined;
  private eventColumns: Columns | undefined = undefined;
  private eventValues: readonly Value[] = [];

  /** Calls `emit` for each event in the line, or returns why the line is invalid. */
  protected abstract parse(line: string): string | undefined;

  plain(): PlainRecords {
    return (this.plainRecords ??= this.plainLines());
  }

  json(): string {
    return (this.eventColumns as Columns).json(this.eventValues);
  }

  streamLine(bytes: Buffer, start: number, end: number): number {
    return this.walkLine(bytes, start, end);
  }

  override message(bytes: Buffer, start: number, end: number, whole = false): void {
    if (!whole) return super.message(bytes, start, end);
    const { max_record } = this.options;
    while (end > start && (bytes[end - 1] === 0x0a || bytes[end - 1] === 0x0d || bytes[end - 1] === 0)) end--;
    if (end - start > max_record) this.invalid(tooLarge(max_record), bytes, start, end);
    else if (end > start) this.read(bytes, start, end);
  }

  protected read(bytes: Buffer, start: number, end: number): number {
    const reason = this.parse(decodeRecord(bytes, start, end, this.options.encoding));
    if (reason !== undefined) this.invalid(reason, bytes, start, end);
    return end;
  }

  protected emit(columns: Columns, values: readonly Value[]): undefined {
    this.eventColumns = columns;
    this.eventValues = values;
    columns.fill(values, this.setup.row);
    this.event();
  }
}
