// A condition in column form: it narrows a selection of a run's records. A repeated value is tested only once.
import { newSelection, type Selection } from '../../../io/formats/kernel/run';
import { PARTS, traitsOf } from '../../../rules/expr/traits';
import { isTrue, type Evaluate } from '../../../rules/expr/value';
import type { RowFiller } from './rows';

export interface Filter {
  /** Whether it passes only the records that the condition is true for. If not, it passes some more. */
  readonly isExact: boolean;
  /** Sets `passed` to 1 or 0 for each selected record. */
  mark(selection: Selection, passed: Uint8Array): void;
}

const [UNKNOWN, FAILS] = [0, 1];

/** Sets `to` to the records of `from` whose mark is `wanted`. */
export function narrow(from: Selection, marks: Uint8Array, wanted: number, to: Selection): Selection {
  const [{ records, count }, kept] = [from, to.records];
  let size = 0;
  for (let i = 0; i < count; i++) {
    kept[size] = records[i];
    size += 1 ^ marks[records[i]] ^ wanted;
  }
  to.count = size;
  return to;
}

class Test implements Filter {
  readonly isExact = true;
  /** By id: UNKNOWN, or FAILS plus the mark. */
  private known = new Uint8Array(0);
  private generation = 0;

  constructor(
    private readonly condition: Evaluate,
    private readonly slots: readonly number[],
    private readonly rows: RowFiller,
    private readonly remembers: boolean,
  ) {}

  mark(selection: Selection, passed: Uint8Array): void {
    const { records, count } = selection;
    if (!this.remembers) {
      const same = this.slots.length === 0 ? this.test(0) : undefined;
      for (let i = 0; i < count; i++) passed[records[i]] = same ?? this.test(records[i]);
      return;
    }
    const ids = this.rows.run.idsOf(this.slots[0], selection);
    const known = this.memory();
    for (let i = 0; i < count; i++) {
      const record = records[i];
      const id = ids[record];
      if (id > 0 && known[id] === UNKNOWN) known[id] = FAILS + this.test(record);
      passed[record] = id > 0 ? known[id] - FAILS : this.test(record);
    }
  }

  private test(record: number): number {
    return isTrue(this.condition(this.rows.fill(this.slots, record))) ? 1 : 0;
  }

  private memory(): Uint8Array {
    const { generation, call } = this.rows.run.kernel;
    if (generation !== this.generation) this.known.fill(UNKNOWN);
    this.generation = generation;
    if (this.known.length >= call.idCount()) return this.known;
    const known = new Uint8Array(2 * call.idCount());
    known.set(this.known);
    return (this.known = known);
  }
}

class Pair implements Filter {
  readonly isExact: boolean;
  private readonly undecided = newSelection();

  constructor(
    private readonly isAnd: boolean,
    private readonly left: Filter,
    private readonly right: Filter,
  ) {
    this.isExact = left.isExact && right.isExact;
  }

  mark(selection: Selection, passed: Uint8Array): void {
    this.left.mark(selection, passed);
    if (narrow(selection, passed, Number(this.isAnd), this.undecided).count > 0)
      this.right.mark(this.undecided, passed);
  }
}

const passAll = (isExact: boolean): Filter => ({
  isExact,
  mark({ records, count }, passed) {
    for (let i = 0; i < count; i++) passed[records[i]] = 1;
  },
});

export function filterOf(condition: Evaluate | undefined, rows: RowFiller): Filter {
  if (!condition) return passAll(true);
  const [parts, readsTable] = [PARTS.get(condition), traitsOf(condition)?.readsTable];
  const slots = rows.columnsOf(condition);
  if (slots?.length === 1 && !readsTable) return new Test(condition, slots, rows, true);
  if (parts) {
    const left = filterOf(parts.left, rows);
    // A program's function on the left may throw, so it must see the records that the right side would turn away.
    if (!left.isExact) return parts.isAnd ? left : passAll(false);
    return new Pair(parts.isAnd, left, filterOf(parts.right, rows));
  }
  return slots ? new Test(condition, slots, rows, false) : passAll(false);
}
