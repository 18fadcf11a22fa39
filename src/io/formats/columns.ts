// For formats whose events are a list of values with fixed names. Fills the row from the list, or formats it as JSON.
import { lookUp, toJson, type Row, type Value } from '../../rules/expr/value';

export class Columns {
  /** For each field, its column index or -1. */
  readonly indexes: readonly number[];
  /** The slots of fields that reach inside a column's value, such as `answers.0`. */
  private readonly inner: readonly number[];
  private readonly labels: readonly string[];

  constructor(
    readonly names: readonly string[],
    private readonly fields: readonly string[],
  ) {
    this.indexes = fields.map((field) => names.indexOf(field));
    this.inner = fields.flatMap((field, slot) =>
      this.indexes[slot] < 0 && names.some((name) => field.startsWith(`${name}.`)) ? [slot] : [],
    );
    this.labels = names.map((name, index) => `${index === 0 ? '' : ','}${JSON.stringify(name)}:`);
  }

  fill(values: readonly Value[], row: Row): void {
    const { indexes } = this;
    for (let slot = 0; slot < indexes.length; slot++) row[slot] = indexes[slot] < 0 ? null : values[indexes[slot]];
    if (this.inner.length === 0) return;
    const event = Object.fromEntries(this.names.map((name, index) => [name, values[index]]));
    for (const slot of this.inner) row[slot] = lookUp(event, this.fields[slot]);
  }

  json(values: readonly Value[]): string {
    let json = '{';
    for (let index = 0; index < this.labels.length; index++) json += this.labels[index] + toJson(values[index]);
    return `${json}}`;
  }
}
