// The aggregates of a run of events that only grows, and its newest events: a session, or a key's running totals.
import type { Cells } from '../aggregates/aggregate';
import { previous } from '../aggregates/picks';
import { compareOrder, unwrap, type Event } from '../event';
import type { Row } from '../expr/value';
import { fillCarried, fillCells } from '../frame';
import { addEvent, valuesIn } from '../pane';
import type { Rule } from '../rule';
import { loadEvents, saveEvents } from '../saved-events';

type Saved = [since: number, cells: Cells, recent: unknown];

export class Total {
  /**
   * At least the newest two events, and as many as the rule shows, in order. Results point into it, so it is only added
   * to or replaced.
   */
  recent: Event[] = [];
  private cells: Cells;

  constructor(
    private readonly rule: Rule,
    /** The time of its first event. */
    readonly since: number,
  ) {
    this.cells = rule.blankCells.slice();
  }

  static load(rule: Rule, saved: unknown): Total {
    const [since, cells, recent] = saved as Saved;
    return Object.assign(new Total(rule, since), { cells, recent: loadEvents(rule, recent) });
  }

  get newest(): Event {
    return this.recent[this.recent.length - 1];
  }

  add(event: Event): void {
    addEvent(this.cells, this.rule.measures, event);
    if (this.recent.length > 0 && compareOrder(event, this.newest) < 0)
      this.recent = [...this.recent, event].sort(compareOrder);
    else this.recent.push(event);
    if (this.recent.length > 2 * this.kept() + 8) this.recent = this.recent.slice(-this.kept());
  }

  /** Puts the aggregates' results and the newest event's fields into a frame. */
  fill(frame: Row): void {
    const { rule, recent } = this;
    fillCells(frame, rule, this.cells);
    fillCarried(frame, rule, this.newest);
    for (const { aggregate, input, slot } of rule.measures) {
      if (aggregate === previous && recent.length > 1) frame[slot] = unwrap(recent[recent.length - 2].inputs[input]);
    }
  }

  /** Whether adding the event would add no distinct value. */
  absorbs({ inputs }: Event): boolean {
    return this.rule.measures.every(
      ({ aggregate, at, input }) =>
        !aggregate.subtract ||
        inputs[input] === null ||
        (this.cells[at] as Map<unknown, number> | null)?.has(inputs[input]),
    );
  }

  /** Adds the events of another total. */
  merge(other: Total): void {
    for (const { aggregate, at } of this.rule.measures) aggregate.merge(this.cells, at, other.cells);
    this.recent = [...this.recent, ...other.recent].sort(compareOrder).slice(-this.kept());
  }

  copy(): Total {
    const copy = new Total(this.rule, this.since);
    for (const { aggregate, at } of this.rule.measures) aggregate.merge(copy.cells, at, this.cells);
    copy.recent = this.recent.slice(-this.kept());
    return copy;
  }

  size(): number {
    return 1 + valuesIn(this.cells, this.rule.measures);
  }

  save(): unknown {
    return [this.since, this.cells, saveEvents(this.rule, this.recent.slice(-this.kept()))] satisfies Saved;
  }

  private kept(): number {
    return Math.max(this.rule.shown, 2);
  }
}
