// Watches one running rule: its values, second by second, and a sample of its keys.
import { driftOf, LEAST_FOR_DRIFT } from '../rules/anomaly/drift';
import type { Model } from '../rules/anomaly/model';
import type { Row } from '../rules/expr/value';
import type { Probe, Rule } from '../rules/rule';
import type { ModelLine, RuleSample } from './dashboard/protocol';

export const HISTORY = 600;
const MOST_VALUES = 6;
/** About this many keys a second are counted, however many arrive. */
const KEY_SAMPLES = 500;
const MOST_KEYS = 2000;
/** The share of a key's rate that is left after a second. */
const DECAY = 0.9;

/** Drift is computed over this many of the most recently scored rows. */
const RECENT_ROWS = 1024;

export class RuleWatch implements Probe {
  readonly names: string[];
  /** Only the seconds in which the rule did something. */
  readonly samples: RuleSample[] = [];
  /** Events a second for each key, over about the last ten seconds. */
  readonly rates = new Map<string, number>();
  private readonly slots: number[];
  /** For each value: count, sum and greatest. */
  private readonly moments: Float64Array;
  private readonly recent: Float64Array;
  private scoredRows = 0;
  private model: Model | undefined;
  private matched = 0;
  private stride = 1;
  private left = 1;
  private evaluated = false;

  constructor(readonly rule: Rule) {
    const values = rule.values.filter(
      ({ slot }, i) => (rule.anomaly?.scoreSlot === slot || i < MOST_VALUES) && rule.anomaly?.outlierSlot !== slot,
    );
    this.recent = new Float64Array(RECENT_ROWS * (rule.anomaly?.features.length ?? 0));
    this.names = values.map(({ name }) => name);
    this.slots = values.map(({ slot }) => slot);
    this.moments = new Float64Array(3 * values.length);
  }

  key(key: string): void {
    if (--this.left > 0) return;
    // Random steps, since keys may arrive in a fixed cycle.
    this.left = 1 + Math.floor(Math.random() * (2 * this.stride - 1));
    const rate = this.rates.get(key);
    if (rate !== undefined || this.rates.size < MOST_KEYS) this.rates.set(key, (rate ?? 0) + this.stride * (1 - DECAY));
  }

  frame(frame: Row): void {
    const { slots, moments } = this;
    this.evaluated = true;
    for (let i = 0; i < slots.length; i++) {
      const value = frame[slots[i]];
      if (typeof value !== 'number') continue;
      if (moments[3 * i]++ === 0 || value > moments[3 * i + 2]) moments[3 * i + 2] = value;
      moments[3 * i + 1] += value;
    }
  }

  scored(model: Model, features: Float64Array): void {
    this.model = model;
    this.recent.set(features, (this.scoredRows++ % RECENT_ROWS) * features.length);
  }

  /** For an anomaly rule. `saved` is used as the model until the rule has scored a row. */
  modelLine(saved: Model | undefined, now: number): ModelLine {
    const { name: rule, anomaly } = this.rule;
    const [model, width] = [this.model ?? saved ?? anomaly!.file?.model, anomaly!.features.length];
    const drift =
      model && this.scoredRows >= LEAST_FOR_DRIFT
        ? driftOf(model, { values: this.recent.subarray(0, this.scoredRows * width), width })
        : null;
    return { rule, rows: model?.rows ?? null, age: model ? now - model.to : null, drift };
  }

  /** Takes the sample for the past second. `matched` is the count since the start. */
  sample(at: number, matched: number, seconds: number): void {
    const { moments, rates, samples } = this;
    const newlyMatched = matched - this.matched;
    if (newlyMatched > 0 || this.evaluated) {
      const values = this.slots.map((_, i): [number, number] | null =>
        moments[3 * i] > 0 ? [moments[3 * i + 1] / moments[3 * i], moments[3 * i + 2]] : null,
      );
      samples.push({ at, matched: newlyMatched / seconds, values });
      moments.fill(0);
    }
    while (samples.length > 0 && samples[0].at < at - HISTORY * 1000) samples.shift();
    this.matched = matched;
    this.evaluated = false;
    // A crowded table keeps only keys that were counted more than once.
    const least = rates.size > MOST_KEYS / 2 ? this.stride * (1 - DECAY) * 1.01 : 0.01;
    for (const [key, rate] of rates) {
      if (rate < least) rates.delete(key);
      else rates.set(key, rate * DECAY);
    }
    this.stride = Math.max(1, Math.round(newlyMatched / KEY_SAMPLES));
    this.left = Math.min(this.left, this.stride);
  }
}
