// One source's rules in column form. A rule that needs rows still has its `where` tested in columns, to skip most rows.
import type { Kernel } from '../../../io/formats/kernel/kernel';
import { RUN } from '../../../io/formats/kernel/layout';
import { newSelection, Run } from '../../../io/formats/kernel/run';
import type { Input } from '../../../plan/plan';
import { directRules } from '../router';
import { filterOf, narrow, type Filter } from './filter';
import { KeyTexts } from './keys';
import { PaneRule } from './pane-rule';
import { RowFiller } from './rows';

/** A reader uses its run only within one message, so the readers of a source share all this. */
const shared = new WeakMap<Input, ColumnRules>();

export class ColumnRules {
  readonly run: Run;
  /** By record: its time, and whether some rule needs its row. */
  readonly times = new Float64Array(RUN);
  readonly needsRow = new Uint8Array(RUN);
  /** The same memory, four records to a word. */
  private readonly needsRowWords = new Int32Array(this.needsRow.buffer);
  readonly wanting: Int32Array;
  readonly paneRules: PaneRule[] = [];
  private readonly rowRules: { entry: number; filter: Filter; passed: Uint8Array; words: Int32Array }[] = [];
  private readonly everything = newSelection();
  private readonly scanned = newSelection();

  private constructor(input: Input, kernel: Kernel) {
    this.run = new Run(kernel, input.fields.length);
    this.everything.records.forEach((_, i, records) => (records[i] = i));
    const rows = new RowFiller(input, this.run);
    const known = new Map<string, KeyTexts>();
    for (const rule of directRules(input)) {
      const [filter, by] = [filterOf(rule.where, rows), JSON.stringify(rule.by)];
      const paneRule = PaneRule.of(rule, rows, filter, known.get(by) ?? known.set(by, new KeyTexts()).get(by)!);
      const passed = new Uint8Array(RUN);
      if (paneRule) this.paneRules.push(paneRule);
      else
        this.rowRules.push({
          entry: filter.isExact ? rule.index : ~rule.index,
          filter,
          passed,
          words: new Int32Array(passed.buffer),
        });
    }
    this.wanting = new Int32Array(this.rowRules.length);
  }

  static of(input: Input, kernel: Kernel): ColumnRules {
    return shared.get(input) ?? shared.set(input, new ColumnRules(input, kernel)).get(input)!;
  }

  get hasRowRules(): boolean {
    return this.rowRules.length > 0;
  }

  /** Evaluates the rules' expressions for the run, and changes no state. Returns false if one of them threw. */
  read(): boolean {
    const { run, needsRowWords: needsRow, everything } = this;
    everything.count = run.count;
    const scanned = run.hasRefused ? narrow(everything, run.refused, 0, this.scanned) : everything;
    try {
      for (const rule of this.paneRules) rule.read(scanned);
      needsRow.fill(0);
      for (const { filter, passed, words } of this.rowRules) {
        filter.mark(scanned, passed);
        for (let i = 0; i < words.length; i++) needsRow[i] |= words[i];
      }
      return true;
    } catch (error) {
      // A trap in the kernel is a fault of Picket's, so the reader's supervisor must hear of it.
      if ((error as Error).name === 'RuntimeError') throw error;
      // As rows, the records meet the same error, and the one that caused it becomes an `invalid` record.
      return false;
    }
  }

  /** Lists in `wanting` the rules that may take the record as a row, as `Router.routeTo` takes them. Returns how many. */
  listWanting(record: number): number {
    const { wanting, rowRules } = this;
    let count = 0;
    for (let i = 0; i < rowRules.length; i++)
      if (rowRules[i].passed[record] === 1) wanting[count++] = rowRules[i].entry;
    return count;
  }
}
