// What one reader has for one rule in one batch, by key. The reader fills it, and then sends it to the shard.
import type { Cells } from './aggregates/aggregate';
import { compareOrder, type Event } from './event';
import { NO_EVENTS, type Pane } from './pane';
import { takesPanes, type Rule } from './rule';
import type { Item } from './state';

export interface Combiner {
  keys(): Iterable<string>;
  has(key: string): boolean;
  itemsOf(key: string): Item[];
  /** Takes an item that was made elsewhere: in another thread or by another rule. */
  add(key: string, item: Item): void;
}

/** Keys are made well-formed, because the store would not return half a surrogate pair unchanged. */
abstract class ByKey<Value> {
  protected readonly byKey = new Map<string, Value>();

  keys(): Iterable<string> {
    return this.byKey.keys();
  }

  has(key: string): boolean {
    return this.byKey.has(key);
  }
}

class EventCombiner extends ByKey<Event[]> implements Combiner {
  itemsOf(key: string): Event[] {
    return this.byKey.get(key) ?? [];
  }

  add(key: string, event: Event): void {
    const events = this.byKey.get(key);
    if (events !== undefined) events.push(event);
    else if (key.isWellFormed()) this.byKey.set(key, [event]);
    else this.add(key.toWellFormed(), event);
  }
}

/** A pane's header, as offsets from its cells: its `first`, its `last`, and the index of the key's previous pane. */
const [FIRST, LAST, BEFORE, HEADER] = [-3, -2, -1, 3];
const NONE = -1;
/** How many of a key's latest panes are searched for an event's pane. A miss only makes a second pane, which the key actor merges. */
const PANES_SEARCHED = 8;

let combiners = 0;

/**
 * The map side of a map-reduce: events are added to their panes in the reader, so a busy key gets one item and not
 * thousands. All panes lie in one list, which the garbage collector need not trace and the processor's cache can keep.
 */
export class PaneCombiner extends ByKey<number> implements Combiner {
  readonly cells: Cells = [];
  /** Tells combiners apart without keeping one alive. */
  readonly serial = combiners++;
  panes = 0;
  /** The panes' newest events, by the index of the pane's cells. */
  private readonly newest = new Map<number, readonly Event[]>();

  constructor(private readonly rule: Rule) {
    super();
  }

  /** The index of the cells of the key's pane. The pane is made if it does not exist. */
  paneAt(key: string, first: number, last: number): number {
    const latest = this.byKey.get(key) ?? NONE;
    const found = this.paneFrom(latest, first, last);
    if (found > 0) return found;
    if (latest === NONE && !key.isWellFormed()) return this.paneAt(key.toWellFormed(), first, last);
    return this.append(key, first, last, this.rule.blankCells);
  }

  /** Looks for a pane, starting at an earlier answer of `paneAt` for the same key. 0 stands for no pane. */
  paneFrom(known: number, first: number, last: number): number {
    const cells = this.cells as number[];
    for (let at = known, left = PANES_SEARCHED; at > 0 && left > 0; at = cells[at + BEFORE] | 0, left--) {
      if (cells[at + LAST] === last && cells[at + FIRST] === first) return at;
    }
    return 0;
  }

  /** Puts an event among a pane's newest events. Returns whether the pane now keeps one event more. */
  show(at: number, event: Event): boolean {
    const newest = (this.newest.get(at) ?? this.newest.set(at, []).get(at)) as Event[];
    let index = newest.push(event) - 1;
    for (; index > 0 && compareOrder(newest[index - 1], event) > 0; index--) newest[index] = newest[index - 1];
    newest[index] = event;
    if (newest.length <= this.rule.shown) return true;
    newest.shift();
    return false;
  }

  itemsOf(key: string): Pane[] {
    const cells = this.cells as number[];
    const width = this.rule.blankCells.length;
    const panes: Pane[] = [];
    for (let at = this.byKey.get(key) ?? NONE; at !== NONE; at = cells[at + BEFORE] | 0) {
      const newest = this.newest.size > 0 ? (this.newest.get(at) ?? NO_EVENTS) : NO_EVENTS;
      panes.push({
        first: cells[at + FIRST],
        last: cells[at + LAST],
        cells: cells.slice(at, at + width),
        newest,
        owned: false,
      });
    }
    return panes.length > 1 ? panes.reverse() : panes;
  }

  add(key: string, { first, last, cells, newest }: Pane): void {
    const at = this.append(key, first, last, cells);
    if (newest.length > 0) this.newest.set(at, newest);
  }

  private append(key: string, first: number, last: number, values: readonly unknown[]): number {
    const cells = this.cells;
    const at = cells.length + HEADER;
    cells.push(first, last, this.byKey.get(key) ?? NONE);
    // A pane from another process has fewer or more cells, if only one of the two processes uses sampling.
    const blank = this.rule.blankCells;
    for (let i = 0; i < blank.length; i++) cells.push(i < values.length ? values[i] : blank[i]);
    this.byKey.set(key, at);
    this.panes++;
    return at;
  }
}

export const newCombiner = (rule: Rule): Combiner => (takesPanes(rule) ? new PaneCombiner(rule) : new EventCombiner());
