// Measures how far new rows have drifted from a model's training rows.
import type { Model } from './model';
import type { Rows } from './sample';

export interface Drift {
  feature: string;
  /** The Kolmogorov-Smirnov distance: 0 for the same distribution, 1 for two that do not overlap. */
  distance: number;
}

/** With fewer rows, chance alone gives distances above 0.1. */
export const LEAST_FOR_DRIFT = 200;

function distanceOf(percentiles: readonly number[], sorted: Float64Array): number {
  let most = 0;
  for (let i = 0, j = 0; i < percentiles.length && j < sorted.length;) {
    const value = Math.min(percentiles[i], sorted[j]);
    while (percentiles[i] === value) i++;
    while (sorted[j] === value) j++;
    most = Math.max(most, Math.abs(i / percentiles.length - j / sorted.length));
  }
  return most;
}

/** The drift of the feature that has moved furthest. A feature that is mostly null is ignored. */
export function driftOf({ features, percentiles }: Model, { values, width }: Pick<Rows, 'values' | 'width'>): Drift {
  const drifts = features.map(({ name: feature }, i) => {
    const sorted = values.filter((value, at) => at % width === i && !Number.isNaN(value)).sort();
    return { feature, distance: sorted.length < LEAST_FOR_DRIFT / 2 ? 0 : distanceOf(percentiles[i], sorted) };
  });
  return drifts.reduce((worst, drift) => (drift.distance > worst.distance ? drift : worst));
}
