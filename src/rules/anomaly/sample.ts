// A bounded sample that keeps the rows with the smallest hashes. The order and batching of rows cannot change it.

/** Plain data, which is stored. */
export interface Sample {
  /** Each row is a hash followed by the features. Only `tidy` sorts the rows and cuts them to `capacity`. */
  rows: number[][];
  capacity: number;
  /** No row with a greater hash is kept. */
  cut: number;
  /** The earliest and latest time of all rows offered. */
  from: number;
  to: number;
}

/** Rows side by side, each of `width` features. A null is NaN. */
export interface Rows {
  values: Float64Array;
  width: number;
  from: number;
  to: number;
}

/** Samples by their step of event time. */
export type Samples = Map<number, Sample>;

export const newSample = (capacity: number): Sample => ({
  rows: [],
  capacity,
  cut: Infinity,
  from: Infinity,
  to: -Infinity,
});

export function tidy(sample: Sample): Sample {
  const sorted = sample.rows.sort((a, b) => a[0] - b[0]);
  sample.rows = sorted
    .filter(([hash], i) => hash <= sample.cut && hash !== sorted[i - 1]?.[0])
    .slice(0, sample.capacity);
  if (sample.rows.length === sample.capacity) sample.cut = sample.rows.at(-1)![0];
  return sample;
}

export function offer(sample: Sample, row: number[], time: number): void {
  if (time < sample.from) sample.from = time;
  if (time > sample.to) sample.to = time;
  if (row[0] <= sample.cut && sample.rows.push(row) >= 2 * sample.capacity) tidy(sample);
}

/** Merges `from` into `into`, and returns whether `into` changed. */
export function merge(into: Samples, from: Samples): boolean {
  let changed = false;
  for (const [step, other] of from) {
    const sample = into.get(step) ?? into.set(step, newSample(other.capacity)).get(step)!;
    changed ||= other.from < sample.from || other.to > sample.to || other.rows.some(([hash]) => hash <= sample.cut);
    sample.from = Math.min(sample.from, other.from);
    sample.to = Math.max(sample.to, other.to);
    for (const row of other.rows) offer(sample, row, sample.to);
  }
  return changed;
}

/**
 * Combines samples into one uniform sample. A busy step kept a smaller share of its rows, so the lowest `cut` applies
 * to all the samples.
 */
export function pooled(samples: readonly Sample[]): Sample {
  const rows = samples.flatMap((sample) => tidy(sample).rows);
  const [cut, from] = [Math.min(...samples.map(({ cut }) => cut)), Math.min(...samples.map(({ from }) => from))];
  return tidy({ rows, capacity: Infinity, cut, from, to: Math.max(...samples.map(({ to }) => to)) });
}

export function rowsOf({ rows, from, to }: Pick<Sample, 'rows' | 'from' | 'to'>): Rows {
  const width = rows[0].length - 1;
  const values = new Float64Array(rows.length * width);
  rows.forEach((row, i) => {
    for (let feature = 0; feature < width; feature++) values[i * width + feature] = row[feature + 1];
  });
  return { values, width, from, to };
}

function mix(bits: number): number {
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** A 52-bit hash of the values that identify a row. Stored samples depend on this function. */
export function hashOf(text: string, number: number): number {
  let high = mix(number | 0);
  let low = mix(Math.floor(number / 2 ** 32) ^ 0x9e3779b9);
  for (let i = 0; i < text.length; i++) {
    high = Math.imul(high ^ text.charCodeAt(i), 0x01000193);
    low = Math.imul(low ^ text.charCodeAt(i), 0x5bd1e995) ^ (low >>> 15);
  }
  return (mix(high ^ mix(low)) >>> 0) * 2 ** 20 + (mix(low) >>> 12);
}
