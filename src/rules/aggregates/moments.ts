// `sum`, `avg` and `stddev`. Each total is a number plus its rounding error, which gives about 30 digits. That is
// enough to remove values again, and to make the result independent of how events were batched.
import type { Order } from '../event';
import { toNumber } from '../expr/value';
import type { Aggregate, Cells, Tracker } from './aggregate';

const COUNT = 0;
const SUM = 1;
const SQUARES = 3;

/** If a removed value is this many times the remaining total, the other values' digits may have been lost. */
const SWAMPS = 2 ** 40;

function addTo(cells: number[], at: number, value: number, error: number): void {
  const before = cells[at];
  const after = before + value;
  const taken = after - before;
  cells[at] = after;
  cells[at + 1] += before - (after - taken) + (value - taken) + error;
}

/** What `a * b` loses to rounding (Dekker, 1971). */
function productError(a: number, b: number): number {
  const aScaled = a * 134217729;
  const bScaled = b * 134217729;
  const aHigh = aScaled - (aScaled - a);
  const bHigh = bScaled - (bScaled - b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

const totalAt = (cells: number[], at: number): number => cells[at] + cells[at + 1];

function deviation(cells: number[], at: number): number {
  const count = cells[at + COUNT];
  const [sum, sumError, squares, squaresError] = cells.slice(at + SUM, at + SQUARES + 2);
  const scaledError = productError(count, squares) + count * squaresError;
  const squaredError = productError(sum, sum) + (2 * sum + sumError) * sumError;
  const spread = count * squares - sum * sum + (scaledError - squaredError);
  // For equal values, any remainder is a rounding error, so the spread is 0.
  return spread < count * squares * 1e-29 ? 0 : Math.sqrt(spread / (count * (count - 1)));
}

interface Moment {
  squared: boolean;
  least: number;
  finish(cells: number[], at: number): number;
}

/** A negative weight takes the value out. */
function change(cells: number[], at: number, value: number, weight: number, squared: boolean): void {
  cells[at + COUNT] += weight;
  addTo(cells, at + SUM, weight * value, 0);
  if (!squared) return;
  const square = value * value;
  addTo(cells, at + SQUARES, weight * square, weight * productError(value, value));
  if (weight === 1 || weight === -1) return;
  // Without these rounding errors, equal values would seem to have a spread.
  cells[at + SUM + 1] += productError(weight, value);
  cells[at + SQUARES + 1] += productError(weight, square);
}

function resultOf({ least, finish }: Moment, cells: number[], at: number): number | null {
  const result = cells[at + COUNT] < least ? NaN : finish(cells, at);
  return Number.isFinite(result) ? result : null;
}

class MomentTracker implements Tracker {
  private readonly cells = [0, 0, 0, 0, 0];
  /** The total of the values without their signs, and its rounding error. Only values of `SWAMPS` or more count. */
  private readonly large = [0, 0];

  constructor(private readonly moment: Moment) {}

  add(input: number, { weight = 1 }: Order): void {
    change(this.cells, 0, input, weight, this.moment.squared);
    if (Math.abs(input) >= SWAMPS) addTo(this.large, 0, Math.abs(input), 0);
  }

  remove(input: number, { weight = 1 }: Order): boolean {
    const { cells, moment } = this;
    change(cells, 0, input, -weight, moment.squared);
    if (cells[COUNT] === 0) cells.fill(0);
    const size = moment.squared ? input * input : Math.abs(input);
    if (Math.abs(input) >= SWAMPS) addTo(this.large, 0, -Math.abs(input), 0);
    if (size < SWAMPS || size < SWAMPS * Math.abs(totalAt(cells, moment.squared ? SQUARES : SUM))) return true;
    // Large values that cancel out leave a small total. While they are in the window, a rebuild would gain no digits.
    return !moment.squared && Number.isFinite(totalAt(cells, SUM)) && size <= totalAt(this.large, 0);
  }

  result(): number | null {
    return resultOf(this.moment, this.cells, 0);
  }
}

function aggregateOf(moment: Moment): Aggregate {
  const squared = moment.squared;
  return {
    prepare: toNumber,
    blank: squared ? [0, 0, 0, 0, 0] : [0, 0, 0],
    add: (cells, at, input, { weight = 1 }) => change(cells as number[], at, input as number, weight, squared),
    addAll(cells, at, { records, panes, count }, inputs) {
      for (let i = 0; i < count; i++) {
        const input = inputs[records[i]];
        if (!Number.isNaN(input)) change(cells, panes[i] + at, input, 1, squared);
      }
    },
    merge(into: Cells, at: number, other: Cells) {
      const [cells, from] = [into as number[], other as number[]];
      cells[at + COUNT] += from[at + COUNT];
      addTo(cells, at + SUM, from[at + SUM], from[at + SUM + 1]);
      if (squared) addTo(cells, at + SQUARES, from[at + SQUARES], from[at + SQUARES + 1]);
    },
    result: (cells, at) => resultOf(moment, cells as number[], at),
    track: () => new MomentTracker(moment),
  };
}

export const sum = aggregateOf({ squared: false, least: 1, finish: (cells, at) => totalAt(cells, at + SUM) });
export const avg = aggregateOf({
  squared: false,
  least: 1,
  finish: (cells, at) => totalAt(cells, at + SUM) / cells[at],
});
export const stddev = aggregateOf({ squared: true, least: 2, finish: deviation });
