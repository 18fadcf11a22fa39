// Gives one row's score under a model, and the reasons for the score. A null feature is NaN here.
import { Forest } from './forest';
import { MEDIAN, scoreAbove, type Model } from './model';

export type Reason = { feature: string; value: number; usual: [low: number, high: number] };

const MOST_REASONS = 3;
/** A feature is a reason if it contributed at least this share of what the top feature contributed. */
const LEAST_SHARE = 0.25;
const USUAL = [5, 95];

export class Scorer {
  private static readonly made = new WeakMap<Model, Scorer>();
  private readonly forest: Forest;
  private readonly filled: Float64Array;
  private readonly lows: Float64Array;
  private readonly highs: Float64Array;
  private cut = { contamination: NaN, score: NaN };

  private constructor(private readonly model: Model) {
    this.forest = new Forest(model.nodes, model.trees, model.sample);
    this.filled = new Float64Array(model.features.length);
    this.lows = Float64Array.from(model.percentiles, (values) => values[0]);
    this.highs = Float64Array.from(model.percentiles, (values) => values[100]);
  }

  static of(model: Model): Scorer {
    if (!Scorer.made.has(model)) Scorer.made.set(model, new Scorer(model));
    return Scorer.made.get(model)!;
  }

  threshold(contamination: number): number {
    if (contamination !== this.cut.contamination)
      this.cut = { contamination, score: scoreAbove(this.model, contamination) };
    return this.cut.score;
  }

  /**
   * A tree cannot tell a value just outside its training range from a value far outside, and cannot see a change in a
   * feature that never varied. So a row outside the range has its path shortened towards 1, in proportion to `gapOf`.
   */
  score(row: Float64Array): number {
    const { lows, highs } = this;
    let isInside = true;
    for (let i = 0; i < row.length && isInside; i++) isInside = row[i] >= lows[i] && row[i] <= highs[i];
    if (isInside) return this.forest.scoreOf(this.forest.pathOf(row));
    let within = 1;
    for (let feature = 0; feature < row.length; feature++) within *= 1 - this.gapOf(feature, row[feature]);
    const path = this.forest.pathOf(this.fill(row));
    return this.forest.scoreOf(within === 1 ? path : Math.min(path, within * path + (1 - within)));
  }

  reasons(row: Float64Array): Reason[] {
    const { features, percentiles, sample } = this.model;
    const ranked = this.forest
      .surprisesOf(this.fill(row))
      .map((bits, feature) => ({ feature, bits: bits + this.gapOf(feature, row[feature]) * Math.log2(sample) }))
      .filter(({ feature }) => !Number.isNaN(row[feature]))
      .sort((a, b) => b.bits - a.bits);
    return ranked
      .slice(0, MOST_REASONS)
      .filter(({ bits }, i) => i === 0 || (bits > 0 && bits >= LEAST_SHARE * ranked[0].bits))
      .map(({ feature }) => ({
        feature: features[feature].name,
        value: row[feature],
        usual: [percentiles[feature][USUAL[0]], percentiles[feature][USUAL[1]]],
      }));
  }

  private fill(row: Float64Array): Float64Array {
    const { filled, model } = this;
    for (let i = 0; i < row.length; i++) filled[i] = Number.isNaN(row[i]) ? model.percentiles[i][MEDIAN] : row[i];
    return filled;
  }

  /**
   * The share of the distance from the usual range to the value that lies beyond all training rows. The numbers are
   * halved so that the subtraction cannot overflow.
   */
  private gapOf(feature: number, value: number): number {
    const percentiles = this.model.percentiles[feature];
    const side = value > percentiles[100] ? 1 : value < percentiles[0] ? 0 : -1;
    return side < 0 ? 0 : (value / 2 - percentiles[100 * side] / 2) / (value / 2 - percentiles[USUAL[side]] / 2) || 0;
  }
}
