// Fills a row from a run's columns, for the expressions and rules that have no column form.
import type { Run } from '../../../io/formats/kernel/run';
import type { Input } from '../../../plan/plan';
import { traitsOf } from '../../../rules/expr/traits';
import type { Evaluate, Row } from '../../../rules/expr/value';

export class RowFiller {
  readonly row: Row;
  private readonly computed: readonly number[];

  constructor(
    private readonly input: Input,
    readonly run: Run,
  ) {
    this.row = Array.from({ length: input.rowWidth }, () => null);
    this.computed = input.computed.map(({ slot }) => slot);
    if (input.metadata.$input !== undefined) this.row[input.metadata.$input] = input.name ?? null;
  }

  /** The columns that the expressions read, or undefined if they need more than columns, such as `$offset`. */
  columnsOf(...expressions: Evaluate[]): number[] | undefined {
    const { fields, metadata } = this.input;
    const slots = expressions
      .flatMap((each) => traitsOf(each)?.slots ?? Infinity)
      .filter((slot) => slot !== metadata.$input);
    return slots.every((slot) => slot < fields.length) ? [...new Set(slots)] : undefined;
  }

  fill(slots: readonly number[], record: number): Row {
    const { row, run, computed } = this;
    for (let i = 0; i < slots.length; i++) row[slots[i]] = run.valueAt(slots[i], record);
    for (let i = 0; i < computed.length; i++) row[computed[i]] = undefined!;
    return row;
  }
}
