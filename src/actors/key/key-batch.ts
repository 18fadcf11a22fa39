// One key actor's work on one batch: its states take their items and advance, and their results feed chained rules.
import { messageOf } from '../../base/errors';
import { follow, isLink, type Link } from '../../rules/chain';
import type { Event } from '../../rules/event';
import { isTrue } from '../../rules/expr/value';
import { lateEvent } from '../../rules/late/late-event';
import type { LateState } from '../../rules/late/late-state';
import { endAfter, panesOf } from '../../rules/pane';
import { evaluateNow, eventOf, keptEvent, keyOf, NO_INPUTS, type Current } from '../../rules/routing';
import { takesPanes, type FixedWindow, type Rule } from '../../rules/rule';
import {
  tickOf,
  type Effects,
  type Item,
  type KeyedItems,
  type Lateness,
  type Owner,
  type Report,
} from '../../rules/state';
import type { Gate } from '../../rules/windows/gate';
import type { RollingState } from '../../rules/windows/rolling';
import { Entry, type States } from '../../store/states';
import type { BatchHeader } from '../protocol';
import { EntryList } from './entry-list';

const NO_ITEMS: readonly Item[] = [];

export class KeyBatch {
  readonly touched: Entry[] = [];
  /**
   * The states that were not in memory. The actor keeps only those that outlive the batch: a long-lived map would drag
   * the others into V8's old generation.
   */
  readonly loaded = new EntryList();
  /** The owner of the state that is being worked on. */
  working: Owner | undefined = undefined;

  constructor(
    private readonly setup: { rules: readonly Rule[]; maxKeySize: number; states: Pick<States, 'stored' | 'load'> },
    private readonly header: BatchHeader,
    private readonly effects: Effects,
    private readonly entries: { find(owner: Owner): Entry | undefined },
  ) {}

  /**
   * Takes what the readers sent. They have left out what is late, unless they did not know the rule's watermark: a
   * cluster's reader does not, just after the rule has been given that reader's source.
   */
  receive(input: KeyedItems): void {
    const { rule, items } = input;
    const { watermark } = tickOf(this.header.committed, rule);
    const isLate = (item: Item): boolean => ('first' in item ? item.first <= watermark : item.time < watermark);
    if (rule.judges || !items.some(isLate)) return void this.give(input, items);
    this.give(
      input,
      items.flatMap((item) => (isLate(item) ? this.turnAway(input, item, watermark) : item)),
    );
  }

  /** With no items, this only wakes the state. */
  private give(owner: Owner, items: readonly Item[]): Entry {
    this.working = owner;
    const entry = this.entries.find(owner) ?? this.loaded.find(owner) ?? this.load(owner);
    if (items.length > 0 && entry.state.size() >= this.setup.maxKeySize) items = this.fitting(entry, items);
    if (entry.items === undefined) this.touched.push(entry);
    if (entry.items === undefined || entry.items.length === 0) entry.items = items;
    else if (entry.ownsItems) for (const item of items) (entry.items as Item[]).push(item);
    else if (items.length > 0) [entry.items, entry.ownsItems] = [[...entry.items, ...items], true];
    entry.state.add(items);
    return entry;
  }

  private load({ rule, key }: Owner): Entry {
    const entry = new Entry(rule, key);
    this.loaded.add(entry);
    this.setup.states.load(entry, tickOf(this.header.committed, rule));
    return entry;
  }

  /** A rule advances after all the rules that feed it. */
  advance(report: Report): void {
    const { touched, effects } = this;
    const { ticks } = this.header;
    this.lend();
    for (let depth = 0, left = true; left; depth++) {
      left = false;
      // The list grows as results reach other rules.
      for (let i = 0; i < touched.length; i++) {
        const entry = touched[i];
        if (entry.rule.depth > depth) left = true;
        if (entry.rule.depth !== depth) continue;
        const from = effects.results.length;
        this.working = entry;
        effects.subject = undefined;
        entry.state.advance(tickOf(ticks, entry.rule), effects, report);
        // A journal would bring back what has been set aside.
        if (effects.setsAside || (entry.rule.judges && (entry.state as LateState).matched)) entry.amended = true;
        this.passOn(entry.rule, from);
      }
    }
  }

  /** Returns what is left of a late item: the part of a pane whose windows are still open. */
  private turnAway(owner: Owner, item: Item, watermark: number): Item[] {
    const { rule } = owner;
    if (!('first' in item)) return (this.onLate(owner, item, item.json, watermark), []);
    const reason = `rule ${rule.name}: events came for a window that had closed before the rule read their source`;
    this.effects.results.push({ type: 'fault', owner, subject: item, reason });
    return item.last > watermark ? [{ ...item, first: endAfter(watermark, rule.window as FixedWindow) }] : [];
  }

  private onLate(owner: Owner, event: Event, json: string | null, watermark: number): void {
    this.effects.results.push({
      type: 'late',
      owner,
      event: { ...event, json: json ?? '{}' },
      by: watermark - event.time,
    });
    this.giveLate(owner, event, watermark);
  }

  private giveLate({ rule, key }: Owner, event: Event, watermark: number): void {
    if (rule.late !== undefined) this.give({ rule: this.setup.rules[rule.late], key }, [lateEvent(event, watermark)]);
  }

  /** Lends a key's on-time events to the state that has its late events. */
  private lend(): void {
    const { touched } = this;
    const { rules, states } = this.setup;
    for (let i = 0; i < touched.length; i++) {
      const entry = touched[i];
      const { rule, key, items } = entry;
      if (
        rule.late !== undefined &&
        states.stored[rule.late] > 0 &&
        items!.length > 0 &&
        rules[rule.late].judges!.borrows
      )
        this.give({ rule: rules[rule.late], key }, NO_ITEMS);
      if (!rule.judges?.borrows) continue;
      const onTime = this.give({ rule: rules[rule.judges.rule], key }, NO_ITEMS);
      const { kept } = onTime.state as RollingState<never>;
      this.give(entry, (entry.state as LateState).borrow(kept, onTime.items as readonly Event[]));
    }
  }

  /** A state at its limit takes only the items that do not make it bigger. The others become `invalid` records. */
  private fitting(entry: Entry, items: readonly Item[]): Item[] {
    const { maxKeySize } = this.setup;
    const reason = `rule ${entry.rule.name}: the key holds ${maxKeySize} events or distinct values, which is state.max_key_size`;
    return items.filter((subject) => {
      if (entry.state.absorbs?.(subject, maxKeySize)) return true;
      this.effects.results.push({ type: 'fault', owner: entry, subject, reason });
      return false;
    });
  }

  /** Applies `learn` to a rule's results from the index `from` on, and gives them to the rules that it feeds. */
  private passOn(rule: Rule, from: number): void {
    const { rules } = this.setup;
    const { learnsUntil } = this.header;
    const { results } = this.effects;
    if (rule.alert?.learn) {
      for (const result of results.splice(from))
        if (
          result.type !== 'match' ||
          Math.max(result.time, result.late?.watermark ?? -Infinity) >= learnsUntil[rule.judges?.rule ?? rule.index]
        )
          results.push(result);
    }
    if (rule.judges) {
      for (const result of results.slice(from))
        if (result.type === 'match')
          this.passOnLate({ ...result, owner: { rule: rules[rule.judges.rule], key: result.owner.key } }, result.late!);
    }
    if (rule.feeds.length === 0) return;
    for (const link of results.slice(from).filter(isLink)) {
      if (this.isAlert(link)) follow(link, rules, -Infinity, (next, current) => this.offer(next, current));
    }
  }

  /** What follows from a late alert is late too, and never reaches an on-time state. */
  private passOnLate(link: Link, late: Lateness): void {
    if (link.owner.rule.feeds.length === 0) return;
    follow(link, this.setup.rules, -Infinity, (next, current) => this.offer(next, current, late));
  }

  private isAlert({ owner: { rule, key }, time }: Link): boolean {
    if (rule.gate === undefined) return true;
    const entry = this.give({ rule: this.setup.rules[rule.gate], key }, NO_ITEMS);
    if (!(entry.state as Gate).admits(time)) return false;
    return (entry.amended = true);
  }

  private offer(rule: Rule, current: Current, late?: Lateness): void {
    const { effects } = this;
    const { results } = effects;
    let owner: Owner = { rule, key: '' };
    let event: Event | undefined;
    const from = results.length;
    try {
      if (rule.where && !isTrue(rule.where(current.row))) return;
      if (!late) results.push({ type: 'count', owner, what: 'matched' });
      const key = keyOf(rule, current.row)?.toWellFormed();
      if (key === undefined) return void (late || results.push({ type: 'count', owner, what: 'no_key' }));
      owner = { rule, key };
      if (rule.window.type === 'none') evaluateNow(rule, key, current, effects);
      else event = keptEvent(rule, current);
    } catch (error) {
      const subject = eventOf(current, NO_INPUTS, current.json());
      return void results.push({ type: 'fault', owner, subject, reason: `rule ${rule.name}: ${messageOf(error)}` });
    }
    if (event) return this.giveResult(owner, event, current, late);
    if (!late) return this.passOn(rule, from);
    for (const result of results.splice(from)) {
      if (result.type === 'fault') results.push(result);
      if (result.type === 'match' && rule.alert!.late) results.push({ ...result, late });
      if (isLink(result)) this.passOnLate(result, late);
    }
  }

  private giveResult(owner: Owner, event: Event, current: Current, late: Lateness | undefined): void {
    const { rule } = owner;
    if (late) return this.giveLate(owner, event, Math.max(late.watermark, late.judgedAt));
    const { watermark } = tickOf(this.header.committed, rule);
    // Only a result that a flush held back can be this old.
    if (event.time < watermark) return this.onLate(owner, event, current.json(), watermark);
    this.give(owner, takesPanes(rule) ? panesOf(rule, rule.window as FixedWindow, event) : [event]);
  }
}
