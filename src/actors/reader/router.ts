// The reader's work on each valid event: for every rule, `where`, the key, lateness, and where it goes.
import type { Counters } from '../../base/counters';
import { messageOf } from '../../base/errors';
import type { Input } from '../../plan/plan';
import { follow, isLink } from '../../rules/chain';
import type { PaneCombiner } from '../../rules/combiner';
import { isTrue } from '../../rules/expr/value';
import { endAfter, lastEndOf } from '../../rules/pane';
import { evaluateNow, eventOf, keptEvent, keyOf, NO_INPUTS, type Current } from '../../rules/routing';
import { takesPanes, type FixedWindow, type Measure, type Rule, type RuleIndex } from '../../rules/rule';
import type { Effects } from '../../rules/state';
import type { Batch } from '../batch';

export class Router {
  /** Why a rule could not take the last event. */
  fault: string | undefined;
  /** Whether it was late for any rule. */
  private late = false;
  /** The rules that read the source. */
  private readonly direct: readonly Rule[];
  private readonly rules: readonly Rule[];
  private readonly index: RuleIndex | undefined;

  constructor(
    { rules, sigma }: Pick<Input, 'rules' | 'sigma'>,
    private readonly counters: Counters,
  ) {
    this.rules = rules;
    this.direct = rules.filter(({ depth, indexed }) => depth === 0 && !indexed);
    this.index = sigma?.index();
  }

  /** Says whether the event was late for any rule. */
  route(current: Current, batch: Batch): boolean {
    const rules = this.direct;
    this.late = false;
    this.fault = undefined;
    for (let i = 0; i < rules.length; i++) this.attempt(rules[i], current, batch);
    if (this.index !== undefined) this.consult(this.index, current, batch);
    return this.late;
  }

  private consult(index: RuleIndex, current: Current, batch: Batch): void {
    try {
      for (const rule of index.match(current)) {
        current.complete();
        this.attempt(this.rules[rule], current, batch);
      }
    } catch (error) {
      this.fault ??= `the Sigma rules: ${messageOf(error)}`;
    }
  }

  private attempt(rule: Rule, current: Current, batch: Batch): void {
    try {
      this.offer(rule, current, batch);
    } catch (error) {
      this.fault ??= `rule ${rule.name}: ${messageOf(error)}`;
    }
  }

  private offer(rule: Rule, current: Current, batch: Batch): void {
    const { where, window } = rule;
    if (where !== undefined) {
      if (!isTrue(where(current.row))) return;
      current.complete();
    }
    const counters = this.counters.rules[rule.index];
    counters.matched++;
    const key = keyOf(rule, current.row);
    if (key === undefined) return void counters.no_key++;
    rule.probe?.key(key);
    if (window.type === 'none') return this.conclude(rule, key, current, batch);
    const onTime = takesPanes(rule)
      ? this.combine(rule, window as FixedWindow, key, current, batch)
      : this.forward(rule, key, current, batch);
    if (onTime) return;
    this.late = true;
    batch.writer.late({ rule, key }, eventOf(current, NO_INPUTS, current.json()), current.watermark - current.time);
  }

  /** False if the event is late for any of its windows. */
  private combine(rule: Rule, window: FixedWindow, key: string, current: Current, batch: Batch): boolean {
    const { ownMeasures, priorMeasures, shown } = rule;
    const last = lastEndOf(current.time, window);
    if (last <= current.watermark) return false;
    const own = window.step === window.length ? last : endAfter(current.time, window);
    const first = own > current.watermark ? own : endAfter(current.watermark, window);
    const bag = batch.mail[rule.index] as PaneCombiner;
    const panes = bag.panes;
    const pane = bag.paneAt(key, first, last);
    measure(ownMeasures, current, bag, pane);
    if (priorMeasures.length > 0)
      measure(priorMeasures, current, bag, bag.paneAt(key, first + window.length, last + window.length));
    batch.items += bag.panes - panes;
    if (shown > 0 && bag.show(pane, eventOf(current, NO_INPUTS, current.json())))
      batch.jsonCharacters += current.json().length;
    return first === own;
  }

  /** False if the event is late. */
  private forward(rule: Rule, key: string, current: Current, batch: Batch): boolean {
    if (current.time < current.watermark) return false;
    const event = keptEvent(rule, current);
    if (!event) return true;
    batch.mail[rule.index].add(key, event);
    batch.items++;
    batch.jsonCharacters += event.json?.length ?? 0;
    return true;
  }

  /** A stateless rule ends here, unless it feeds others. */
  private conclude(rule: Rule, key: string, current: Current, batch: Batch): void {
    const effects: Effects = { results: [], subject: undefined };
    evaluateNow(rule, key, current, effects);
    for (const result of effects.results) {
      if (result.type === 'event') batch.writer.event(result);
      else if (result.type === 'sample') batch.writer.sample(result);
      else if (result.type === 'match') batch.writer.alert(result, batch.writer.alertId(result));
      if (isLink(result))
        follow(result, this.rules, current.watermark, (next, event) => this.attempt(next, event, batch));
    }
  }
}

function measure(measures: readonly Measure[], current: Current, { cells }: PaneCombiner, pane: number): void {
  for (let i = 0; i < measures.length; i++) {
    const { aggregate, read, at } = measures[i];
    const input = aggregate.prepare(read(current.row));
    if (input !== null) aggregate.add(cells, pane + at, input, current);
  }
}
