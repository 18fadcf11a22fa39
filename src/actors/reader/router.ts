// The reader's work on each valid event: for every rule, `where`, the key, lateness, and where it goes.
import type { Counters } from '../../base/counters';
import { messageOf } from '../../base/errors';
import type { Input } from '../../plan/plan';
import { follow, isLink } from '../../rules/chain';
import type { PaneCombiner } from '../../rules/combiner';
import type { Event, Kept } from '../../rules/event';
import { isTrue } from '../../rules/expr/value';
import { lateEvent } from '../../rules/late/late-event';
import { endAfter, lastEndOf } from '../../rules/pane';
import { evaluateNow, eventOf, keptEvent, keyOf, NO_INPUTS, type Current } from '../../rules/routing';
import { takesPanes, type FixedWindow, type Measure, type Rule, type RuleIndex } from '../../rules/rule';
import type { Effects, Lateness } from '../../rules/state';
import type { ReaderOutput } from './output';

const FROM_FUTURE: Lateness = { watermark: -Infinity, judgedAt: -Infinity };

/** The rules that read the source, and are not found through the Sigma index. */
export const directRules = ({ rules, index }: Pick<Input, 'rules' | 'index'>): Rule[] =>
  rules.filter(({ depth, indexed, judges, inputs }) => depth === 0 && !indexed && !judges && inputs.includes(index));

export class Router {
  /** Why a rule could not take the last event. That rule's state is unchanged; the other rules still get the event. */
  fault: string | undefined;
  /** By timeline, the shard's watermarks. They can be ahead of the partition's own. */
  closed: readonly number[] = [];
  /** The watermark of the last rule that an event was late for. */
  lateFor = NaN;
  /** Whether the last event was late for any rule. */
  private late = false;
  private onlyLate = false;
  private readonly direct: readonly Rule[];
  private readonly rules: readonly Rule[];
  private readonly index: RuleIndex | undefined;
  /** The inputs of the current rule's aggregates, by `Measure.input`. */
  private readonly inputs: Kept[] = [];

  constructor(
    { rules, sigma, index }: Pick<Input, 'rules' | 'sigma' | 'index'>,
    private readonly counters: Counters,
    private readonly output: ReaderOutput,
    private readonly source: { watermarkByClock(): number },
  ) {
    this.rules = rules;
    this.direct = directRules({ rules, index });
    this.index = sigma?.inputs.includes(index) ? sigma.index() : undefined;
  }

  /** Returns whether the event was late for any rule. With `onlyLate`, it can raise late alerts and nothing else. */
  route(current: Current, onlyLate = false): boolean {
    this.onlyLate = onlyLate;
    const rules = this.direct;
    this.late = false;
    this.fault = undefined;
    for (let i = 0; i < rules.length; i++) this.attempt(rules[i], current);
    if (this.index !== undefined) this.routeByIndex(this.index, current);
    return this.late;
  }

  /** `rules` has the index of each rule whose `where` is true, or its complement if the `where` must still be tested. */
  routeTo(current: Current, rules: Int32Array, from: number, to: number): void {
    this.onlyLate = false;
    this.fault = undefined;
    for (let i = from; i < to; i++)
      this.attempt(this.rules[rules[i] < 0 ? ~rules[i] : rules[i]], current, rules[i] >= 0);
  }

  private routeByIndex(index: RuleIndex, current: Current): void {
    try {
      for (const rule of index.match(current)) {
        current.complete();
        this.attempt(this.rules[rule], current);
      }
    } catch (error) {
      this.fault ??= `the Sigma rules: ${messageOf(error)}`;
    }
  }

  private attempt(rule: Rule, current: Current, hasPassed = false): void {
    try {
      this.offer(rule, current, hasPassed);
    } catch (error) {
      this.fault ??= `rule ${rule.name}: ${messageOf(error)}`;
    }
  }

  private offer(rule: Rule, current: Current, hasPassed: boolean): void {
    const { where, window } = rule;
    if (where !== undefined && !hasPassed) {
      if (!isTrue(where(current.row))) return;
      current.complete();
    }
    if (this.onlyLate) return this.offerAsLate(rule, current);
    const counters = this.counters.rules[rule.index];
    counters.matched++;
    const key = keyOf(rule, current.row);
    if (key === undefined) return void counters.no_key++;
    rule.probe?.key(key);
    if (window.type === 'none') return this.evaluate(rule, key, current);
    const watermark = Math.max(current.watermark, this.closed[rule.timeline]);
    const onTime = takesPanes(rule)
      ? this.combine(rule, window as FixedWindow, key, current, watermark)
      : current.time >= watermark && this.forward(rule, key, keptEvent(rule, current));
    if (!onTime) this.routeLate(rule, key, current, watermark);
  }

  /** A late event gets a record, and goes to the hidden rule that judges late events, if there is one. */
  private routeLate(rule: Rule, key: string, current: Current, watermark: number): void {
    this.late = true;
    this.lateFor = watermark;
    const event = eventOf(current, NO_INPUTS, current.json());
    this.output.addResult({ type: 'late', owner: { rule, key }, event, by: watermark - current.time });
    this.forwardLate(rule, key, current, watermark);
  }

  private offerAsLate(rule: Rule, current: Current): void {
    const key = keyOf(rule, current.row);
    const watermark = Math.max(current.watermark, this.closed[rule.timeline]);
    if (key === undefined) return;
    if (rule.window.type === 'none') this.evaluate(rule, key, current);
    else this.forwardLate(rule, key, current, watermark);
  }

  private forwardLate(rule: Rule, key: string, current: Current, watermark: number): void {
    if (rule.late === undefined) return;
    const kept = keptEvent(rule, current);
    const arrivedAt = Math.max(watermark, this.source.watermarkByClock());
    this.forward(this.rules[rule.late], key, kept && lateEvent(kept, watermark, arrivedAt));
  }

  /** Adds the event to its pane. Returns false if the event is late for any of its windows. */
  private combine(rule: Rule, window: FixedWindow, key: string, current: Current, watermark: number): boolean {
    const { measures, ownMeasures, priorMeasures, shown } = rule;
    const { inputs, output } = this;
    const last = lastEndOf(current.time, window);
    if (last <= watermark) return false;
    // All that can throw comes first, so that an invalid event changes no pane.
    for (let i = 0; i < measures.length; i++)
      inputs[measures[i].input] = measures[i].aggregate.prepare(measures[i].read(current.row));
    const json = shown > 0 ? current.json() : null;
    const own = window.step === window.length ? last : endAfter(current.time, window);
    const first = own > watermark ? own : endAfter(watermark, window);
    const combiner = output.combinerOf(rule) as PaneCombiner;
    const panes = combiner.panes;
    const pane = combiner.paneAt(key, first, last);
    this.measure(ownMeasures, current, combiner, pane);
    if (priorMeasures.length > 0)
      this.measure(priorMeasures, current, combiner, combiner.paneAt(key, first + window.length, last + window.length));
    output.added.items += combiner.panes - panes;
    if (json !== null && combiner.show(pane, eventOf(current, NO_INPUTS, json))) output.added.characters += json.length;
    return first === own;
  }

  private measure(measures: readonly Measure[], current: Current, { cells }: PaneCombiner, pane: number): void {
    for (let i = 0; i < measures.length; i++) {
      const { aggregate, input, at } = measures[i];
      const value = this.inputs[input];
      if (value !== null) aggregate.add(cells, pane + at, value, current);
    }
  }

  /** Keeps the event for its key actor. */
  private forward(rule: Rule, key: string, event: Event | undefined): true {
    if (!event) return true;
    const { output } = this;
    output.combinerOf(rule).add(key, event);
    output.added.items++;
    output.added.characters += event.json?.length ?? 0;
    return true;
  }

  /** A rule with no state needs no key actor. Its results go to the trigger, and to the rules that it feeds. */
  private evaluate(rule: Rule, key: string, current: Current): void {
    const effects: Effects = { results: [], subject: undefined };
    evaluateNow(rule, key, current, effects);
    for (const result of effects.results) {
      if (!this.onlyLate) this.output.addResult(result);
      else if (result.type === 'match' && rule.alert!.late) this.output.addResult({ ...result, late: FROM_FUTURE });
      if (isLink(result)) follow(result, this.rules, current.watermark, (next, event) => this.attempt(next, event));
    }
  }
}
