import fc from 'fast-check';
import { Random } from '../../../src/base/random';
import { driftOf } from '../../../src/rules/anomaly/drift';
import { Forest, meanPath } from '../../../src/rules/anomaly/forest';
import { LEAF } from '../../../src/rules/anomaly/grow';
import { trainModel } from '../../../src/rules/anomaly/model';
import { hashOf, merge, newSample, offer, pooled, tidy } from '../../../src/rules/anomaly/sample';
import { Scorer } from '../../../src/rules/anomaly/scorer';

const random = new Random(3);
const bell = () => random.next() + random.next() + random.next();
const flat = (rows) => ({ values: Float64Array.from(rows.flat()), width: rows[0].length, from: 0, to: 0 });
function modelOf(rows, more = {}) {
  const features = rows[0].map((_, i) => ({ name: 'abcd'[i], definition: '' }));
  return trainModel({ window: 'none', features, trees: 100, sample: 256, seed: 1, ...more }, flat(rows));
}
const ROWS = Array.from({ length: 4000 }, () => [bell(), 100 * bell(), 7]);
const scorer = Scorer.of(modelOf(ROWS));
const score = (...row) => scorer.score(Float64Array.from(row));

test("c(n) is the paper's", () => expect([1, 2, 256].map(meanPath)).toEqual([0, 1, expect.closeTo(10.2448, 3)]));

test('the flat layout gives the paths that a plain walk of the stored trees does', () => {
  const cell = fc.oneof(fc.integer({ min: 0, max: 3 }), fc.double({ noNaN: true, noDefaultInfinity: true }));
  const row = fc.tuple(cell, cell);
  fc.assert(
    fc.property(
      fc.array(row, { minLength: 2, maxLength: 60 }),
      row,
      fc.integer({ min: 1, max: 9 }),
      (rows, probe, trees) => {
        const { nodes, sample } = modelOf(rows, { trees, sample: 32 });
        let next = 0;
        const walk = (depth) => {
          const at = next++;
          expect(nodes.size[at]).toBeGreaterThan(0);
          if (nodes.feature[at] === LEAF) return depth + meanPath(nodes.size[at]);
          const [left, right] = [walk(depth + 1), walk(depth + 1)];
          return probe[nodes.feature[at]] < nodes.split[at] ? left : right;
        };
        const total = Array.from({ length: trees }, () => walk(0)).reduce((a, b) => a + b);
        expect(new Forest(nodes, trees, sample).pathOf(Float64Array.from(probe))).toBeCloseTo(total / trees, 9);
      },
    ),
    { seed: 1 },
  );
});

test('a seed fixes the model', () => {
  expect(modelOf(ROWS, { trees: 5 })).toEqual(modelOf(ROWS, { trees: 5 }));
  expect(modelOf(ROWS, { trees: 5, seed: 2 }).nodes).not.toEqual(modelOf(ROWS, { trees: 5 }).nodes);
});

test.each([0, 0.001, 0.01, 0.05])('a contamination of %d makes that share of the training rows outliers', (share) => {
  expect(ROWS.filter((row) => score(...row) > scorer.threshold(share))).toHaveLength(share * ROWS.length);
});

test('past the training range, further is rarer; and any change in a constant is an outlier', () => {
  const scores = [1.5, 2.8, 4, 40, 1e308].map((a) => score(a, 150, 7));
  expect(scores).toEqual([...new Set(scores)].sort());
  expect(score(1.5, 150, 7.001)).toBeGreaterThan(scorer.threshold(0));
  expect(scorer.reasons(Float64Array.of(1.5, 150, 8))).toEqual([{ feature: 'c', value: 8, usual: [7, 7] }]);
});

test('a null counts as the median, and is never a reason', () => {
  const { percentiles } = modelOf([...ROWS, [NaN, NaN, NaN]], { trees: 1 });
  expect(score(NaN, 280, 7)).toBe(score(percentiles[0][50], 280, 7));
  expect(scorer.reasons(Float64Array.of(NaN, 280, 7))).toEqual([
    { feature: 'b', value: 280, usual: [expect.closeTo(67, -1), expect.closeTo(233, -1)] },
  ]);
});

test('drift is near 0 for the same rows, and names the feature that moved', () => {
  const model = modelOf(ROWS, { trees: 1 });
  const rows = (shift) => flat(Array.from({ length: 1000 }, () => [bell(), 100 * bell() + shift, 7]));
  expect(driftOf(model, rows(0)).distance).toBeLessThan(0.06);
  expect(driftOf(model, rows(50))).toEqual({ feature: 'b', distance: expect.closeTo(0.37, 1) });
  expect(driftOf(model, rows(500)).distance).toBe(1);
});

test('a sample is the same however its rows are shared out or repeated, and pools evenly', () => {
  const sampleOf = (numbers) => {
    const sample = newSample(200);
    for (const number of numbers) offer(sample, [hashOf('key', number), number], number);
    return tidy(sample);
  };
  const numbers = Array.from({ length: 10_000 }, (_, i) => i);
  const merged = new Map();
  for (const part of [numbers.slice(7000), numbers.slice(0, 10), numbers.slice(5, 8000).reverse()])
    merge(merged, new Map([[0, sampleOf(part)]]));
  expect(tidy(merged.get(0))).toEqual(sampleOf(numbers));
  const { rows } = pooled([sampleOf(numbers.slice(0, 9000)), sampleOf(numbers.slice(9000))]);
  expect(rows.filter(([, number]) => number >= 9000).length / rows.length).toBeCloseTo(0.1, 1);
});
