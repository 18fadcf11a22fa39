// An index of timers, stored in time order. A commit writes its new timers as a few sorted pages, and a page is read
// only when the watermark reaches it. A timer is never cancelled: waking a key that has nothing due does no harm.
import { numberIn, timerKey, type TimerKind } from './keys';
import { pack, read } from './snapshot';
import type { Store, Writes } from './store';

const PAGE_TIMERS = 1024;

interface Timer {
  due: number;
  rule: number;
  key: string;
}

type Columns = [dues: number[], rules: number[], keys: string[]];

interface Page {
  /** The due time of the page's first timer that has not fired. */
  due: number;
  key: Buffer;
  timers: Columns | undefined;
  next: number;
}

export class Timers {
  /** Sorted so that the page that is due first is at the end. */
  private pages: Page[] = [];
  private added: Timer[] = [];

  private constructor(
    private readonly store: Store,
    private readonly kind: TimerKind,
  ) {}

  /** `watermark` is the saved watermark: the timers up to it have already fired. */
  static async open(store: Store, kind: TimerKind, watermark: number): Promise<Timers> {
    const timers = new Timers(store, kind);
    const keys = await store.keys(timerKey(kind));
    timers.pages = keys.reverse().map((key) => ({ due: numberIn(key), key, timers: undefined, next: 0 }));
    timers.fire(watermark, undefined, () => {});
    return timers;
  }

  nextDue(): number {
    return this.pages.at(-1)?.due ?? Infinity;
  }

  /** `due` must be past the watermark. The timer can fire only after the next `save`. */
  add(due: number, rule: number, key: string): void {
    this.added.push({ due, rule, key });
  }

  fire(watermark: number, changes: Writes | undefined, wake: (rule: number, key: string, due: number) => void): void {
    while (this.pages.length > 0 && this.nextDue() <= watermark) {
      const page = this.pages.pop()!;
      const [dues, rules, keys] = (page.timers ??= read<Columns>(this.store, page.key)!);
      for (; page.next < dues.length && dues[page.next] <= watermark; page.next++)
        wake(rules[page.next], keys[page.next], dues[page.next]);
      if (page.next < dues.length) this.insert({ ...page, due: dues[page.next] });
      else changes?.delete(page.key);
    }
  }

  save(changes: Writes, commit: number): void {
    const added = this.added.sort((a, b) => a.due - b.due);
    this.added = [];
    for (let start = 0; start < added.length; start += PAGE_TIMERS) {
      const page = added.slice(start, start + PAGE_TIMERS);
      const key = timerKey(this.kind, page[0].due, commit, start);
      changes.put(
        key,
        pack([page.map(({ due }) => due), page.map(({ rule }) => rule), page.map(({ key }) => key)] satisfies Columns),
      );
      this.insert({ due: page[0].due, key, timers: undefined, next: 0 });
    }
  }

  private insert(page: Page): void {
    let low = 0;
    let high = this.pages.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.pages[middle].due > page.due) low = middle + 1;
      else high = middle;
    }
    this.pages.splice(low, 0, page);
  }
}
