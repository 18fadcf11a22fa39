// A rule with fixed windows, in column form: for a whole run it finds the keys, then the panes, then each aggregate.
import type { RuleCounters } from '../../../base/counters';
import { RUN } from '../../../io/formats/kernel/layout';
import { newSelection, type Selection } from '../../../io/formats/kernel/run';
import type { Placed } from '../../../rules/aggregates/aggregate';
import type { PaneCombiner } from '../../../rules/combiner';
import type { Order } from '../../../rules/event';
import { endAfter, lastEndOf } from '../../../rules/pane';
import { takesPanes, type FixedWindow, type Rule } from '../../../rules/rule';
import type { ReaderOutput } from '../output';
import { narrow, type Filter } from './filter';
import { inputColumnOf, type InputColumn } from './inputs';
import { KeyColumn, type KeyTexts } from './keys';
import type { RowFiller } from './rows';

/** So many readers at a time keep the latest pane of each key id. */
const MOST_INDEXES = 8;

interface PaneIndex {
  /** The combiner's serial number, and the generation of the ids. */
  combiner: number;
  generation: number;
  /** An entry for each key id: the pane of its last event, or 0, and the times that have the same pane. */
  panes: Float64Array;
}

const [SINCE, UNTIL, ENTRY] = [1, 2, 3];

export class PaneRule {
  private readonly selection = newSelection();
  private readonly passed = new Uint8Array(RUN);
  private readonly placed: Placed = { ...newSelection(), panes: new Int32Array(RUN) };
  /** The first of the selected records that has not been added. */
  private next = 0;
  /** The one used last comes first. */
  private readonly indexes: PaneIndex[] = [];

  private constructor(
    readonly rule: Rule,
    private readonly rows: RowFiller,
    private readonly filter: Filter,
    private readonly keys: KeyColumn,
    private readonly inputs: readonly InputColumn[],
  ) {}

  /** Undefined if the rule needs rows: it keeps whole events, or has an expression that reads more than columns. */
  static of(rule: Rule, rows: RowFiller, filter: Filter, known: KeyTexts): PaneRule | undefined {
    if (!takesPanes(rule) || !filter.isExact || rule.shown > 0 || rule.priorMeasures.length > 0) return undefined;
    const keySlots = rows.columnsOf(...rule.readKey);
    const slots = rule.measures.map(({ read }) => rows.columnsOf(read));
    if (!keySlots || slots.includes(undefined)) return undefined;
    const inputs = rule.measures.map((measure, i) => inputColumnOf(measure, slots[i]!, rows));
    return new PaneRule(rule, rows, filter, new KeyColumn(rule, keySlots, rows, known), inputs);
  }

  /** Works out all that can throw, and changes no pane. */
  read(all: Selection): void {
    const { selection } = this;
    this.next = 0;
    if (this.rule.where) {
      this.filter.mark(all, this.passed);
      if (narrow(all, this.passed, 1, selection).count === 0) return;
    } else {
      selection.records.set(all.records);
      selection.count = all.count;
    }
    this.keys.read(selection);
    for (const input of this.inputs) input.read(selection);
  }

  /** Adds the records from `from` to `to`, which are on time. The calls must go forward through the run. */
  add(
    from: number,
    to: number,
    times: Float64Array,
    orderOf: (record: number) => Order,
    output: ReaderOutput,
    counters: RuleCounters,
  ): void {
    const { rule, placed, keys } = this;
    const { records, count } = this.selection;
    let start = this.next;
    while (start < count && records[start] < from) start++;
    let end = to > records[Math.max(count - 1, 0)] ? count : start;
    while (end < count && records[end] < to) end++;
    if ((this.next = end) === start) return;
    const combiner = output.combinerOf(rule) as PaneCombiner;
    const panes = combiner.panes;
    this.place(start, end, times, combiner);
    for (const input of this.inputs) input.add(combiner.cells, placed, orderOf);
    output.added.items += combiner.panes - panes;
    counters.matched += end - start;
    counters.no_key += end - start - placed.count;
    if (rule.probe) for (let i = 0; i < placed.count; i++) rule.probe.key(keys.textAt(placed.records[i])!);
  }

  private place(start: number, end: number, times: Float64Array, combiner: PaneCombiner): void {
    const { keys, placed } = this;
    const window = this.rule.window as FixedWindow;
    const { length, step } = window;
    const latest = this.indexOf(combiner);
    const { records } = this.selection;
    const { ids } = keys;
    const { records: placedRecords, panes } = placed;
    let size = 0;
    for (let i = start; i < end; i++) {
      const record = records[i];
      const time = times[record];
      const at = ENTRY * ids[record];
      let pane = at > 0 && time >= latest[at + SINCE] && time < latest[at + UNTIL] ? latest[at] | 0 : 0;
      if (pane === 0) {
        const key = keys.textAt(record);
        if (key === null) continue;
        const first = endAfter(time, window);
        const last = lastEndOf(time, window);
        pane = (at > 0 && combiner.paneFrom(latest[at] | 0, first, last)) || combiner.paneAt(key, first, last);
        if (at > 0) {
          latest[at] = pane;
          latest[at + SINCE] = Math.max(first - step, last - length);
          latest[at + UNTIL] = Math.min(first, last - length + step);
        }
      }
      placedRecords[size] = record;
      panes[size++] = pane;
    }
    placed.count = size;
  }

  private indexOf({ serial }: PaneCombiner): Float64Array {
    const { indexes } = this;
    const { generation, call } = this.rows.run.kernel;
    const at = indexes.findIndex(({ combiner }) => combiner === serial);
    const [index = { combiner: -1, generation, panes: new Float64Array(0) }] =
      at >= 0 || indexes.length === MOST_INDEXES ? indexes.splice(at, 1) : [];
    indexes.unshift(index);
    if (index.combiner !== serial || index.generation !== generation) index.panes.fill(0);
    index.combiner = serial;
    index.generation = generation;
    if (index.panes.length < ENTRY * call.idCount()) {
      const panes = new Float64Array(ENTRY * (call.idCount() + (call.idCount() >> 2)));
      panes.set(index.panes);
      index.panes = panes;
    }
    return index.panes;
  }
}
