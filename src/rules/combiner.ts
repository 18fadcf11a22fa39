// What one batch has for one rule, by key. Readers fill it, and the shard hands it out.
import type { Cells } from './aggregates/aggregate';
import { compareOrder, type Event } from './event';
import { NO_EVENTS, type Pane } from './pane';
import { takesPanes, type Rule } from './rule';
import type { Item } from './state';

export interface Combiner {
  /** How many keys it has something for. */
  readonly size: number;
  keys(): Iterable<string>;
  has(key: string): boolean;
  itemsOf(key: string): Item[];
  /** Takes an item that was made elsewhere: in another thread, or by another rule. */
  add(key: string, item: Item): void;
}

/** Half a surrogate pair would not come back from the store as it went in, so keys have none. */
abstract class Bag<Held> {
  protected readonly byKey = new Map<string, Held>();

  get size(): number {
    return this.byKey.size;
  }

  keys(): Iterable<string> {
    return this.byKey.keys();
  }

  has(key: string): boolean {
    return this.byKey.has(key);
  }
}

class EventCombiner extends Bag<Event[]> implements Combiner {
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

/** Each pane's cells come after these, counted backward: its `first` and `last`, and where the key's pane before it is. */
const [FIRST, LAST, BEFORE, HEADER] = [-3, -2, -1, 3];
const NONE = -1;
/** How many of a key's latest panes are searched for an event's. Missing it only makes a second, which the key merges. */
const PANES_SEARCHED = 8;

/**
 * The map side of a map-reduce: events are added to their panes in the reader, so a busy key gets one item and not
 * thousands. All panes lie in one list, which the garbage collector need not trace and the processor's cache can hold.
 */
export class PaneCombiner extends Bag<number> implements Combiner {
  readonly cells: Cells = [];
  panes = 0;
  /** By where the pane's cells are. */
  private readonly newest = new Map<number, readonly Event[]>();

  constructor(private readonly rule: Rule) {
    super();
  }

  /** Where the cells of the key's pane are. It is made if need be. */
  paneAt(key: string, first: number, last: number): number {
    const cells = this.cells as number[];
    const latest = this.byKey.get(key) ?? NONE;
    for (let at = latest, left = PANES_SEARCHED; at !== NONE && left > 0; at = cells[at + BEFORE] | 0, left--) {
      if (cells[at + LAST] === last && cells[at + FIRST] === first) return at;
    }
    if (latest === NONE && !key.isWellFormed()) return this.paneAt(key.toWellFormed(), first, last);
    return this.append(key, first, last, this.rule.blankCells);
  }

  /** Puts an event among a pane's newest. Says whether they are now more. */
  show(at: number, event: Event): boolean {
    const newest = (this.newest.get(at) ?? this.newest.set(at, []).get(at)) as Event[];
    let place = newest.push(event) - 1;
    for (; place > 0 && compareOrder(newest[place - 1], event) > 0; place--) newest[place] = newest[place - 1];
    newest[place] = event;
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
    // A pane from another process has fewer or more cells, if only one of the two samples.
    const blank = this.rule.blankCells;
    for (let i = 0; i < blank.length; i++) cells.push(i < values.length ? values[i] : blank[i]);
    this.byKey.set(key, at);
    this.panes++;
    return at;
  }
}

export const newCombiner = (rule: Rule): Combiner => (takesPanes(rule) ? new PaneCombiner(rule) : new EventCombiner());
