// Watches one rule at work: its values, second by second, and a sample of its keys.
import type { Row } from '../expr/value';
import type { Probe, Rule } from '../rules/rule';
import type { RuleSample } from './dashboard/protocol';

export const HISTORY = 600;
const MOST_VALUES = 6;
/** About so many keys a second are counted, however many come. */
const KEY_SAMPLES = 500;
const MOST_KEYS = 2000;
/** What is left of a key's rate after a second. */
const DECAY = 0.9;

export class RuleWatch implements Probe {
  readonly names: string[];
  /** Only seconds in which it did something. */
  readonly samples: RuleSample[] = [];
  /** Events a second, over the last ten or so. */
  readonly rates = new Map<string, number>();
  private readonly slots: number[];
  /** For each value: count, sum and greatest. */
  private readonly moments: Float64Array;
  private matched = 0;
  private stride = 1;
  private left = 1;
  private evaluated = false;

  constructor(readonly rule: Rule) {
    const values = rule.values.slice(0, MOST_VALUES);
    this.names = values.map(({ name }) => name);
    this.slots = values.map(({ slot }) => slot);
    this.moments = new Float64Array(3 * values.length);
  }

  key(key: string): void {
    if (--this.left > 0) return;
    // Uneven steps, since keys may come in a fixed round.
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

  /** Ends a second. `matched` is the count since the start. */
  sample(at: number, matched: number, seconds: number): void {
    const { moments, rates, samples } = this;
    const news = matched - this.matched;
    if (news > 0 || this.evaluated) {
      const values = this.slots.map((_, i): [number, number] | null =>
        moments[3 * i] > 0 ? [moments[3 * i + 1] / moments[3 * i], moments[3 * i + 2]] : null,
      );
      samples.push({ at, matched: news / seconds, values });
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
    this.stride = Math.max(1, Math.round(news / KEY_SAMPLES));
    this.left = Math.min(this.left, this.stride);
  }
}
