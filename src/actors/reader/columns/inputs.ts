// The inputs of one aggregate for a run, and the loop that adds them to their panes.
import { RUN } from '../../../io/formats/kernel/layout';
import type { Selection } from '../../../io/formats/kernel/run';
import type { Cells, Placed } from '../../../rules/aggregates/aggregate';
import { count as countAggregate } from '../../../rules/aggregates/count';
import type { Kept, Order } from '../../../rules/event';
import { traitsOf } from '../../../rules/expr/traits';
import { toNumber } from '../../../rules/expr/value';
import type { Measure } from '../../../rules/rule';
import { filterOf } from './filter';
import type { RowFiller } from './rows';

export interface InputColumn {
  /** Changes nothing but the column, so it may throw. */
  read(selection: Selection): void;
  add(cells: Cells, placed: Placed, orderOf: (record: number) => Order): void;
}

function readerOf(
  { aggregate, read }: Measure,
  slots: readonly number[],
  rows: RowFiller,
  numbers: Float64Array,
): InputColumn['read'] {
  const { slot } = traitsOf(read)!;
  if (aggregate.prepare === toNumber && slot !== undefined && slots.length === 1)
    return (selection) => rows.run.readNumbers(slot, selection, numbers);
  if (aggregate !== countAggregate)
    return ({ records, count }) => {
      for (let i = 0; i < count; i++)
        numbers[records[i]] = (aggregate.prepare(read(rows.fill(slots, records[i]))) as number | null) ?? NaN;
    };
  if (slots.length === 0 && !traitsOf(read)!.readsTable) {
    numbers.fill((aggregate.prepare(read(rows.fill(slots, 0))) as number | null) ?? NaN);
    return () => {};
  }
  const [filter, passed] = [filterOf(read, rows), new Uint8Array(RUN)];
  return (selection) => {
    const { records, count } = selection;
    filter.mark(selection, passed);
    for (let i = 0; i < count; i++) numbers[records[i]] = passed[records[i]] === 1 ? 1 : NaN;
  };
}

/** `slots` are the columns that the measure reads. */
export function inputColumnOf(measure: Measure, slots: readonly number[], rows: RowFiller): InputColumn {
  const { aggregate, read, at } = measure;
  if (aggregate.addAll) {
    const numbers = new Float64Array(RUN);
    return {
      read: readerOf(measure, slots, rows, numbers),
      add: (cells, placed) => aggregate.addAll!(cells as number[], at, placed, numbers),
    };
  }
  const inputs = new Array<Kept>(RUN).fill(null);
  return {
    read({ records, count }) {
      for (let i = 0; i < count; i++) inputs[records[i]] = aggregate.prepare(read(rows.fill(slots, records[i])));
    },
    add(cells, { records, panes, count }, orderOf) {
      for (let i = 0; i < count; i++) {
        const input = inputs[records[i]];
        if (input !== null) aggregate.add(cells, panes[i] + at, input, orderOf(records[i]));
      }
    },
  };
}
