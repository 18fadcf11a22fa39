// One key's tumbling or sliding windows.
import { concludeWindow, fillCells, newFrame } from '../frame';
import { endAfter, flattenPanes, inflatePanes, mergePane, newPane, valuesIn, type Pane } from '../pane';
import type { FixedWindow } from '../rule';
import type { Effects, Item, Owner, Report, RuleState, Tick } from '../state';
import { Sweep } from './sweep';

/** Up to this many panes are added up from scratch for each window, which is quicker than a sweep. */
const FEW_PANES = 6;

/**
 * A pass over windows in ascending order. `panes[0]` to `panes[entered - 1]` have begun; `reach` is the last end that
 * they count in.
 */
interface Walk {
  entered: number;
  reach: number;
  sweep: Sweep | undefined;
}

export class FixedState implements RuleState {
  /** Sorted by `first`. A new pane's `first` is always past the watermark, so the panes that have begun never change. */
  private panes: Pane[] = [];
  private readonly closing: Walk = { entered: 0, reach: -Infinity, sweep: undefined };
  /** The windows that end at or before this are closed. */
  private closed = -Infinity;
  private lastEnd = -Infinity;
  /** The panes that came in this batch, for `emit: update`. */
  private fresh: Pane[] | undefined = undefined;

  constructor(
    private readonly owner: Owner,
    private readonly window: FixedWindow,
  ) {}

  add(items: readonly Item[]): void {
    for (const pane of items as readonly Pane[]) {
      this.insert(pane);
      if (this.owner.rule.emit === 'update') (this.fresh ??= []).push(pane);
    }
  }

  advance(tick: Tick, effects: Effects, report: Report): void {
    for (let end = this.due(); end <= tick.watermark; end = this.due()) {
      const from = effects.results.length;
      this.evaluate(this.closing, end, true, effects);
      this.closed = effects.joinsRows ? this.repeat(end, tick.watermark, effects, from) : end;
    }
    this.resume(tick);
    if (report === 'open' && this.owner.rule.emit === 'complete') this.reportOpen(this.panes, effects);
    else if (this.fresh)
      this.reportOpen(
        this.fresh.sort((a, b) => a.first - b.first),
        effects,
      );
    this.fresh = undefined;
  }

  load(saved: unknown): void {
    for (const pane of inflatePanes(saved as unknown[])) this.insert(pane);
  }

  resume({ watermark }: Tick): void {
    const { panes, closing } = this;
    this.closed = watermark;
    this.enter(closing, watermark);
    // Waiting until half of the panes that have begun are over keeps the cost per pane constant.
    if (closing.entered === 0 || panes[(closing.entered - 1) >> 1].last > watermark) return;
    this.panes = panes.filter((pane) => pane.last > watermark);
    closing.entered -= panes.length - this.panes.length;
  }

  absorbs(item: Item): boolean {
    const { first, last, cells } = item as Pane;
    const twin = this.panes.findLast((pane) => pane.first === first && pane.last === last);
    return this.owner.rule.measures.every(({ aggregate, at }) => {
      const values = aggregate.subtract && (cells[at] as Map<unknown, number> | null);
      return !values || [...values.keys()].every((value) => (twin?.cells[at] as typeof values | null)?.has(value));
    });
  }

  due(): number {
    const { panes, closing } = this;
    if (closing.reach > this.closed) return endAfter(this.closed, this.window);
    return closing.entered < panes.length ? panes[closing.entered].first : Infinity;
  }

  isEmpty(): boolean {
    return this.due() === Infinity;
  }

  closesAt(): number {
    return this.lastEnd;
  }

  size(): number {
    const { measures } = this.owner.rule;
    let size = 0;
    if (!measures.some(({ aggregate }) => aggregate.subtract)) return size;
    for (const { cells, last } of this.panes) if (last > this.closed) size += valuesIn(cells, measures);
    return size;
  }

  isLittleMoreThan(): boolean {
    // One pane may contain any number of distinct values.
    return false;
  }

  save(): unknown {
    return this.saveItems(this.panes.filter((pane) => pane.last > this.closed));
  }

  saveItems(items: readonly Item[]): unknown {
    return flattenPanes(items as readonly Pane[]);
  }

  private insert(pane: Pane): void {
    const { panes, owner } = this;
    const { rule } = owner;
    if (this.hasEvents(pane.cells)) this.lastEnd = Math.max(this.lastEnd, pane.last);
    let index = panes.length;
    while (index > 0 && (panes[index - 1].first - pane.first || panes[index - 1].last - pane.last) > 0) index--;
    let twin = index > 0 ? panes[index - 1] : undefined;
    if (twin?.first === pane.first && twin.last === pane.last) {
      if (!twin.owned) twin = mergePane(newPane(rule, twin.first, twin.last, true), twin, rule.measures, rule.shown);
      panes[index - 1] = mergePane(twin, pane, rule.measures, rule.shown);
    } else if (panes.length === 0) {
      // `push` would make room for sixteen more, and most keys never have them.
      this.panes = [pane];
    } else if (index === panes.length) {
      panes.push(pane);
    } else {
      panes.splice(index, 0, pane);
    }
  }

  private enter(walk: Walk, end: number): void {
    const panes = this.panes;
    for (; walk.entered < panes.length && panes[walk.entered].first <= end; walk.entered++) {
      walk.reach = Math.max(walk.reach, panes[walk.entered].last);
      walk.sweep?.enter(panes[walk.entered]);
    }
  }

  private total(walk: Walk, end: number): Pane {
    const { panes, window } = this;
    const { rule } = this.owner;
    this.enter(walk, end);
    if (!walk.sweep && window.length > FEW_PANES * window.step && walk.entered > FEW_PANES) {
      walk.sweep = new Sweep(rule);
      for (const pane of panes.slice(0, walk.entered).sort((a, b) => a.last - b.last)) walk.sweep.enter(pane);
    }
    if (walk.sweep) return walk.sweep.total(end);
    let only: Pane | undefined;
    let total: Pane | undefined;
    // No pane lasts longer than a window, so the panes that began earlier are over.
    for (let i = walk.entered - 1; i >= 0 && panes[i].first > end - window.length; i--) {
      if (panes[i].last < end) continue;
      if (only) total ??= mergePane(newPane(rule, end, end, true), only, rule.measures, rule.shown);
      if (total) mergePane(total, panes[i], rule.measures, rule.shown);
      else only = panes[i];
    }
    return total ?? only!;
  }

  private evaluate(walk: Walk, end: number, final: boolean, effects: Effects): void {
    const owner = this.owner;
    const { rule, key } = owner;
    const { cells, newest } = this.total(walk, end);
    if (!this.hasEvents(cells)) return;
    const frame = newFrame(rule, key);
    fillCells(frame, rule, cells);
    concludeWindow(owner, frame, undefined, end, newest, final, effects);
  }

  /**
   * The windows after `end` have the same values until a pane enters or leaves. If the window gave only a row, or nothing,
   * they need no evaluation. Its results are those from the index `from` on. Returns the last end that is now closed.
   */
  private repeat(end: number, watermark: number, { results }: Effects, from: number): number {
    const { panes, closing, window } = this;
    const { anomaly, probe, judges, feeds } = this.owner.rule;
    if (end + window.step > watermark || anomaly || probe || judges) return end;
    const row = results.length > from ? results[from] : undefined;
    if (row && (row.type !== 'row' || results.length > from + 1 || feeds.length > 0)) return end;
    let until = closing.entered < panes.length ? Math.min(watermark, panes[closing.entered].first - 1) : watermark;
    if (closing.sweep) until = Math.min(until, closing.sweep.firstToLeave);
    else
      for (let i = closing.entered - 1; i >= 0 && panes[i].first > end - window.length; i--)
        if (panes[i].last >= end) until = Math.min(until, panes[i].last);
    const more = Math.floor((until - end) / window.step);
    if (row) row.windows = 1 + more;
    return end + more * window.step;
  }

  /** With `prior`, the cells may have data only from the previous window. */
  private hasEvents(cells: Pane['cells']): boolean {
    const { presenceAt } = this.owner.rule;
    return presenceAt === undefined || cells[presenceAt] !== 0;
  }

  /** Gives a row for each open window that one of these panes counts in. They are sorted by `first`. */
  private reportOpen(panes: readonly Pane[], effects: Effects): void {
    const walk: Walk = { entered: 0, reach: -Infinity, sweep: undefined };
    let end = endAfter(this.closed, this.window);
    for (const pane of panes) {
      for (end = Math.max(end, pane.first); end <= pane.last; end += this.window.step)
        this.evaluate(walk, end, false, effects);
    }
  }
}
