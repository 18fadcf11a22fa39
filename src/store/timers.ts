// An index of timers, stored by rule and in time order. A commit writes its new timers as a few sorted pages, and a page
// is read only when the rule's watermark reaches it. A timer is never cancelled: waking a key with nothing due is harmless.
import { numberIn, sharedTimersKey, timerKey, timerPageIn, timersKey, type TimerKind } from './keys';
import { pack, read } from './snapshot';
import type { Store, Writes } from './store';

const PAGE_TIMERS = 1024;

type Columns = [dues: number[], keys: string[]];

interface Page {
  /** The due time of the page's first timer that has not fired. */
  due: number;
  key: Buffer;
  timers: Columns | undefined;
  next: number;
  /** For a page of an earlier run, the most that it can have. */
  size: number;
}

/** The watermark of a rule, by its number in the store. */
export type WatermarkOf = (rule: number) => number;

export class Timers {
  /** By rule, sorted so that the page that is due first is at the end. */
  private readonly pages = new Map<number, Page[]>();
  private readonly added = new Map<number, { due: number; key: string }[]>();

  private constructor(
    private readonly store: Store,
    private readonly kind: TimerKind,
  ) {}

  /** `watermarkOf` gives the saved watermarks: the timers up to them have already fired. */
  static async open(store: Store, kind: TimerKind, watermarkOf: WatermarkOf): Promise<Timers> {
    const timers = new Timers(store, kind);
    for (const key of (await store.keys(timersKey(kind))).reverse()) {
      const { rule, due } = timerPageIn(key);
      timers.insert(rule, { due, key, timers: undefined, next: 0, size: PAGE_TIMERS });
    }
    timers.fire(watermarkOf, undefined, () => {});
    return timers;
  }

  /** By rule, when its next timer is due. */
  nextDues(): [rule: number, due: number][] {
    return Array.from(this.pages, ([rule, pages]) => [rule, pages.at(-1)?.due ?? Infinity]);
  }

  /** `due` must be past the rule's watermark. The timer can fire only after the next `save`. */
  add(due: number, rule: number, key: string): void {
    const added = this.added.get(rule);
    if (added) added.push({ due, key });
    else this.added.set(rule, [{ due, key }]);
  }

  fire(watermarkOf: WatermarkOf, changes: Writes | undefined, wake: (rule: number, key: string) => void): void {
    for (const [rule, pages] of this.pages) {
      const watermark = watermarkOf(rule);
      while (pages.length > 0 && pages.at(-1)!.due <= watermark) {
        const page = pages.pop()!;
        const [dues, keys] = (page.timers ??= read<Columns>(this.store, page.key)!);
        for (; page.next < dues.length && dues[page.next] <= watermark; page.next++) wake(rule, keys[page.next]);
        if (page.next < dues.length) this.insert(rule, { ...page, due: dues[page.next] });
        else changes?.delete(page.key);
      }
    }
  }

  /** Visits the timers that `fire` would fire, and keeps them. */
  eachDue(watermarkOf: WatermarkOf, visit: (rule: number, key: string, due: number) => void): void {
    for (const [rule, pages] of this.pages) {
      const watermark = watermarkOf(rule);
      for (let i = pages.length - 1; i >= 0 && pages[i].due <= watermark; i--) {
        const [dues, keys] = pages[i].timers ?? read<Columns>(this.store, pages[i].key)!;
        for (let at = pages[i].next; at < dues.length && dues[at] <= watermark; at++) visit(rule, keys[at], dues[at]);
      }
    }
  }

  /** At least as many as the timers that are due. It reads no page. */
  mostDue(watermarkOf: WatermarkOf): number {
    let most = 0;
    for (const [rule, pages] of this.pages) {
      const watermark = watermarkOf(rule);
      for (let i = pages.length - 1; i >= 0 && pages[i].due <= watermark; i--) most += pages[i].size - pages[i].next;
    }
    return most;
  }

  save(changes: Writes, commit: number): void {
    for (const [rule, added] of this.added) {
      added.sort((a, b) => a.due - b.due);
      for (let start = 0; start < added.length; start += PAGE_TIMERS) {
        const page = added.slice(start, start + PAGE_TIMERS);
        const key = timerKey(this.kind, rule, page[0].due, commit, start);
        changes.put(key, pack([page.map(({ due }) => due), page.map(({ key }) => key)] satisfies Columns));
        this.insert(rule, { due: page[0].due, key, timers: undefined, next: 0, size: page.length });
      }
    }
    this.added.clear();
  }

  private insert(rule: number, page: Page): void {
    const pages = this.pages.get(rule) ?? this.pages.set(rule, []).get(rule)!;
    let low = 0;
    let high = pages.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (pages[middle].due > page.due) low = middle + 1;
      else high = middle;
    }
    pages.splice(low, 0, page);
  }
}

/** How many of format 1's pages are moved in one write. */
const PAGES_PER_WRITE = 64;

/** Moves format 1's timers to pages of their own rules. It can be interrupted at any point, and run again. */
export async function upgradeTimers(store: Store, ids: readonly number[]): Promise<void> {
  const known = new Set(ids);
  for (const kind of ['state', 'latch'] as const) {
    const oldKeys = await store.keys(sharedTimersKey(kind));
    while (oldKeys.length > 0) {
      const changes = store.changes();
      for (const old of oldKeys.splice(0, PAGES_PER_WRITE)) {
        const [dues, rules, keys] = read<[number[], number[], string[]]>(store, old)!;
        const [commit, index] = [numberIn(old.subarray(8)), numberIn(old.subarray(16))];
        for (const rule of new Set(rules)) {
          const own = <Value>(column: Value[]): Value[] => column.filter((_, at) => rules[at] === rule);
          const page: Columns = [own(dues), own(keys)];
          if (known.has(rule)) changes.put(timerKey(kind, rule, page[0][0], commit, index), pack(page));
        }
        changes.delete(old);
      }
      await changes.write(true);
    }
  }
}
