// Adds up the panes of one sliding window after another, at a cost per window that does not grow with its length.
import { mergePane, newPane, type Pane } from '../pane';
import type { Measure, Rule } from '../rule';

/**
 * A queue of panes with their total. Small aggregates use two stacks: `suffixes` has the total of each older pane and
 * the older panes after it, and `recent` has the total of the newer panes. Big aggregates keep a single running total,
 * and subtract.
 */
export class Sweep {
  private readonly stacked: readonly Measure[];
  private readonly subtracted: readonly Measure[];
  private queue: Pane[] = [];
  private head = 0;
  private suffixes: Pane[] = [];
  private recent: Pane;
  private readonly running: Pane;

  constructor(private readonly rule: Rule) {
    this.stacked = rule.measures.filter(({ aggregate }) => !aggregate.subtract);
    this.subtracted = rule.measures.filter(({ aggregate }) => aggregate.subtract);
    this.recent = this.blank();
    this.running = this.blank();
  }

  /** The pane must not change afterwards. */
  enter(pane: Pane): void {
    const queue = this.queue;
    mergePane(this.running, pane, this.subtracted, 0);
    let index = queue.length;
    while (index > this.head && queue[index - 1].last > pane.last) index--;
    queue.splice(index, 0, pane);
    // A pane of late events leaves before panes that entered earlier, so the stacks must be rebuilt.
    if (index < queue.length - 1) this.restack();
    else mergePane(this.recent, pane, this.stacked, this.rule.shown);
  }

  /** The total of the window with this end, valid until the next call. Ends must rise. */
  total(end: number): Pane {
    while (this.head < this.queue.length && this.queue[this.head].last < end) this.leave();
    const total = mergePane(this.blank(), this.recent, this.stacked, this.rule.shown);
    if (this.suffixes.length > 0) mergePane(total, this.suffixes.at(-1)!, this.stacked, this.rule.shown);
    for (const { at } of this.subtracted) total.cells[at] = this.running.cells[at];
    return total;
  }

  /** The end of the last window before a pane leaves. Call it after `total`. */
  get firstToLeave(): number {
    return this.queue[this.head].last;
  }

  private leave(): void {
    if (this.suffixes.length === 0) this.restack();
    this.suffixes.pop();
    const pane = this.queue[this.head++];
    for (const { aggregate, at } of this.subtracted) aggregate.subtract!(this.running.cells, at, pane.cells);
  }

  private restack(): void {
    this.queue = this.queue.slice(this.head);
    this.head = 0;
    this.recent = this.blank();
    this.suffixes = [];
    let after = this.recent;
    for (let i = this.queue.length - 1; i >= 0; i--) {
      const suffix = mergePane(this.blank(), after, this.stacked, this.rule.shown);
      this.suffixes.push((after = mergePane(suffix, this.queue[i], this.stacked, this.rule.shown)));
    }
  }

  private blank(): Pane {
    return newPane(this.rule, 0, 0, true);
  }
}
