// The `regex` format: a line's fields are the named groups of a pattern.
import { compilePattern } from '../../../rules/expr/pattern';
import { Columns } from '../columns';
import type { OptionsOf } from '../options';
import { TextLineDecoder } from './text-lines';

export class RegexDecoder extends TextLineDecoder<OptionsOf<'regex'>> {
  private readonly pattern = compilePattern(this.options.pattern);
  private readonly groups = [...this.pattern.groups].sort((one, other) => one[1] - other[1]);
  private readonly columns = new Columns(
    this.groups.map(([name]) => name),
    this.setup.fields,
  );

  protected parse(line: string): string | undefined {
    const match = this.pattern.exec(line);
    if (!match) return 'the line does not match format.pattern';
    const values = this.groups.map(([, index]) => match[index] ?? null);
    return this.emit(this.columns, values);
  }
}
