// One key actor's work on one batch: its states take their items and advance, and their results feed chained rules.
import { messageOf } from '../../base/errors';
import { follow, isLink, type Link } from '../../rules/chain';
import { isTrue } from '../../rules/expr/value';
import { panesOf } from '../../rules/pane';
import { evaluateNow, eventOf, keptEvent, keyOf, NO_INPUTS, type Current } from '../../rules/routing';
import { takesPanes, type FixedWindow, type Rule } from '../../rules/rule';
import { lagged, type Effects, type Item, type Owner, type Report, type Tick } from '../../rules/state';
import type { Gate } from '../../rules/windows/gate';
import type { Entry } from '../../store/states';
import type { BatchHeader } from '../protocol';

const NO_ITEMS: readonly Item[] = [];

export class KeyBatch {
  readonly touched: Entry[] = [];
  /** The owner of the state that is being worked on. */
  working: Owner | undefined = undefined;

  constructor(
    private readonly setup: { rules: readonly Rule[]; maxKeySize: number },
    private readonly header: BatchHeader,
    private readonly effects: Effects,
    private readonly entries: { entryOf(owner: Owner, committed: Tick): Entry },
  ) {}

  /** With no items, this only wakes the state. */
  give(owner: Owner, items: readonly Item[]): Entry {
    this.working = owner;
    const entry = this.entries.entryOf(owner, this.header.committed);
    if (items.length > 0 && entry.state.size() >= this.setup.maxKeySize) items = this.fitting(entry, items);
    if (entry.items === undefined) this.touched.push(entry);
    if (entry.items === undefined || entry.items.length === 0) entry.items = items;
    else if (entry.ownsItems) for (const item of items) (entry.items as Item[]).push(item);
    else [entry.items, entry.ownsItems] = [[...entry.items, ...items], true];
    entry.state.add(items);
    return entry;
  }

  /** A rule advances after all the rules that feed it. */
  advance(report: Report): void {
    const { touched, effects } = this;
    const { tick } = this.header;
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
        entry.state.advance(lagged(tick, entry.rule), effects, report);
        // A journal would bring back what has been set aside.
        if (effects.setsAside) entry.amended = true;
        this.passOn(entry.rule, from);
      }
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
        if (result.type !== 'match' || result.time >= learnsUntil[rule.index]) results.push(result);
    }
    if (rule.feeds.length === 0) return;
    for (const link of results.slice(from).filter(isLink)) {
      if (this.isAlert(link)) follow(link, rules, -Infinity, (next, current) => this.offer(next, current));
    }
  }

  private isAlert({ owner: { rule, key }, time }: Link): boolean {
    if (rule.gate === undefined) return true;
    const entry = this.give({ rule: this.setup.rules[rule.gate], key }, NO_ITEMS);
    if (!(entry.state as Gate).admits(time)) return false;
    return (entry.amended = true);
  }

  private offer(rule: Rule, current: Current): void {
    const { effects } = this;
    const { committed } = this.header;
    const { results } = effects;
    let owner: Owner = { rule, key: '' };
    let items: Item[] | undefined;
    const from = results.length;
    try {
      if (rule.where && !isTrue(rule.where(current.row))) return;
      results.push({ type: 'count', owner, what: 'matched' });
      const key = keyOf(rule, current.row)?.toWellFormed();
      if (key === undefined) return void results.push({ type: 'count', owner, what: 'no_key' });
      owner = { rule, key };
      if (rule.window.type === 'none') {
        evaluateNow(rule, key, current, effects);
      } else {
        const { watermark } = lagged(committed, rule);
        // Only a result that a flush held back can be this old.
        if (current.time < watermark)
          return void results.push({
            type: 'late',
            owner,
            event: eventOf(current, NO_INPUTS, current.json()),
            by: watermark - current.time,
          });
        const event = keptEvent(rule, current);
        if (event) items = takesPanes(rule) ? panesOf(rule, rule.window as FixedWindow, event) : [event];
      }
    } catch (error) {
      const subject = eventOf(current, NO_INPUTS, current.json());
      return void results.push({ type: 'fault', owner, subject, reason: `rule ${rule.name}: ${messageOf(error)}` });
    }
    if (items) this.give(owner, items);
    else this.passOn(rule, from);
  }
}
