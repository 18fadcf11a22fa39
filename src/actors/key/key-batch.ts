// One key actor's work on one batch: its states take their mail and move on, and their results feed the rules chained to them.
import { messageOf } from '../../base/errors';
import { follow, isLink, type Link } from '../../rules/chain';
import { isTrue } from '../../rules/expr/value';
import { panesOf } from '../../rules/pane';
import { evaluateNow, eventOf, keptEvent, keyOf, NO_INPUTS, type Current } from '../../rules/routing';
import { takesPanes, type FixedWindow, type Rule } from '../../rules/rule';
import { lagged, type Effects, type Item, type Owner, type Report, type Tick } from '../../rules/state';
import type { Gate } from '../../rules/windows/gate';
import type { Entry } from '../../store/states';

export interface TurnSetup {
  readonly rules: readonly Rule[];
  /** The tick of the last commit, and of this one. */
  readonly committed: Tick;
  readonly tick: Tick;
  readonly report: Report;
  /** By rule, the time before which `learn` lets nothing hold. */
  readonly learnsUntil: readonly number[];
  readonly maxKeySize: number;
  readonly effects: Effects;
}

const NO_ITEMS: readonly Item[] = [];

export class KeyTurn {
  readonly touched: Entry[] = [];
  /** Whose state is being worked on. */
  working: Owner | undefined = undefined;

  constructor(
    private readonly setup: TurnSetup,
    private readonly entries: { entryOf(owner: Owner): Entry },
  ) {}

  /** With no items, it only wakes the state. */
  give(owner: Owner, items: readonly Item[]): Entry {
    const { effects, maxKeySize } = this.setup;
    this.working = owner;
    effects.subject = undefined;
    const entry = this.entries.entryOf(owner);
    if (items.length > 0 && entry.state.size() >= maxKeySize) {
      // A state at its limit takes nothing more until its windows have moved on.
      const reason = `rule ${entry.rule.name}: the key holds ${maxKeySize} events or distinct values, which is state.max_key_size`;
      for (const subject of items) effects.results.push({ type: 'fault', owner: entry, subject, reason });
      items = NO_ITEMS;
    }
    if (entry.items === undefined) this.touched.push(entry);
    if (entry.items === undefined || entry.items.length === 0) entry.items = items;
    else if (entry.ownsItems) (entry.items as Item[]).push(...items);
    else [entry.items, entry.ownsItems] = [[...entry.items, ...items], true];
    entry.state.add(items, effects);
    return entry;
  }

  /** A rule moves on after all that feed it have. */
  advance(): void {
    const { touched, setup } = this;
    const { effects, tick, report } = setup;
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
        this.passOn(entry.rule, from);
      }
    }
  }

  /** Deals with a rule's new results. */
  private passOn(rule: Rule, from: number): void {
    const { effects, learnsUntil, rules } = this.setup;
    const { results } = effects;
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
    const { effects, committed } = this.setup;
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
