// `dedupe`: runs before a rule's own state, and drops an event if an equal event was kept less than `within` before.
import { mergeEvents, type Event } from '../event';
import { panesOf } from '../pane';
import { loadEvents, saveEvents } from '../saved-events';
import type { Effects, Item, Owner, Report, RuleState, Tick } from '../state';

/**
 * The events that wait; then, in a snapshot, each kept event's `by` values and time, alternating, and the rule's own
 * state.
 */
type Saved = [waiting: unknown, kept: (string | number)[] | null, inner: unknown];

const EVALUATED_AT_EVENTS = new Set(['rolling', 'sequence', 'totals']);

export class DedupedState implements RuleState {
  /** With `fire: early`, no event waits: the copy seen first is kept. */
  private waiting: Event[] = [];
  private arrived: Event[] = [];
  /** By `by` values, the times of the kept events that can still make another event a duplicate. */
  private readonly kept = new Map<string, number[]>();
  /** The same, in the order in which they were kept. The entries before `head` are forgotten. */
  private queue: (string | number)[] = [];
  private head = 0;

  constructor(
    private readonly owner: Owner,
    private readonly within: number,
    private readonly inner: RuleState,
  ) {}

  add(items: readonly Item[]): void {
    for (const item of items) this.arrived.push(item as Event);
  }

  advance(tick: Tick, effects: Effects, report: Report): void {
    this.inner.add(this.release(tick, effects));
    this.inner.advance(tick, effects, report);
  }

  load(saved: unknown): void {
    const [events, kept, inner] = saved as Saved;
    if (kept) {
      for (let at = 0; at < kept.length; at += 2) this.keep(kept[at] as string, kept[at + 1] as number);
      this.inner.load(inner);
    }
    this.add(loadEvents(this.owner.rule, events));
  }

  resume(tick: Tick): void {
    const unheard: Effects = { results: [], subject: undefined };
    this.inner.add(this.release(tick, unheard));
    this.inner.resume(tick);
  }

  due(): number {
    const waiting = this.waiting.length > 0 ? this.waiting[0].time + 1 : Infinity;
    // Forgetting can wait for the next event, or until the last kept event can be forgotten too.
    const kept =
      this.head < this.queue.length
        ? Math.max(this.queue[this.head + 1] as number, this.queue.at(-1) as number) + this.within
        : Infinity;
    return Math.min(waiting, kept, this.inner.due());
  }

  closesAt(): number {
    return Math.max(this.waiting.length > 0 ? this.waiting.at(-1)!.time + 1 : -Infinity, this.inner.closesAt());
  }

  isEmpty(): boolean {
    return this.waiting.length === 0 && this.kept.size === 0 && this.inner.isEmpty();
  }

  size(): number {
    return this.waiting.length + Math.max(this.kept.size, this.inner.size());
  }

  isLittleMoreThan(items: number): boolean {
    return this.size() <= 2 * items && this.inner.isLittleMoreThan(items);
  }

  save(): unknown {
    return [saveEvents(this.owner.rule, this.waiting), this.queue.slice(this.head), this.inner.save()] satisfies Saved;
  }

  saveItems(items: readonly Item[]): unknown {
    return [saveEvents(this.owner.rule, items as readonly Event[]), null, null] satisfies Saved;
  }

  /** The events that are ready and are not duplicates, as the rule's own state takes them. */
  private release({ watermark, limit }: Tick, effects: Effects): Item[] {
    const { owner, waiting, within } = this;
    const { rule } = owner;
    let ready = this.arrived;
    this.arrived = [];
    if (rule.alert?.early) {
      ready = [...waiting.splice(0), ...ready];
    } else {
      mergeEvents(waiting, ready);
      const unsettled = waiting.findIndex(({ time }) => time >= watermark);
      ready = waiting.splice(0, unsettled < 0 ? waiting.length : unsettled);
    }
    const items: Item[] = [];
    for (const event of ready) {
      const identity = event.inputs[rule.identityAt] as string;
      if (this.kept.get(identity)?.some((time) => Math.abs(event.time - time) < within)) {
        effects.results.push({ type: 'count', owner, what: 'duplicates' });
        continue;
      }
      // An event that is set aside must not make a later event a duplicate, so it is evaluated before it is kept.
      const evaluates = effects.setsAside && EVALUATED_AT_EVENTS.has(rule.window.type);
      if (evaluates) {
        const from = effects.results.length;
        this.inner.add([event]);
        this.inner.advance({ watermark: rule.alert?.early ? -Infinity : event.time + 1, limit }, effects, 'none');
        if (effects.results.slice(from).some((result) => result.type === 'fault' && result.subject === event)) continue;
      }
      this.keep(identity, event.time);
      if (evaluates) continue;
      if (rule.window.type === 'fixed') items.push(...panesOf(rule, rule.window, event));
      else items.push(event);
    }
    this.forget(watermark - within);
    return items;
  }

  private keep(identity: string, time: number): void {
    const times = this.kept.get(identity);
    if (times) times.push(time);
    else this.kept.set(identity, [time]);
    this.queue.push(identity, time);
  }

  private forget(until: number): void {
    const { queue, kept } = this;
    for (; this.head < queue.length && (queue[this.head + 1] as number) <= until; this.head += 2) {
      const times = kept.get(queue[this.head] as string)!;
      if (times.length === 1) kept.delete(queue[this.head] as string);
      else times.shift();
    }
    if (this.head * 2 <= queue.length) return;
    this.queue = queue.slice(this.head);
    this.head = 0;
  }
}
