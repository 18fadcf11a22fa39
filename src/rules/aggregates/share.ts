// The share of a window's events that `overload: sample` kept, or null if it kept all. Users do not call it.
import type { Order } from '../event';
import type { Aggregate, Cells } from './aggregate';

/** State that was saved without sampling lacks these cells. */
const cell = (cells: Cells, at: number): number => (cells[at] as number | undefined) ?? 0;

function change(cells: Cells, at: number, kept: number, all: number): true {
  cells[at] = cell(cells, at) + kept;
  cells[at + 1] = cell(cells, at + 1) + all;
  return true;
}

const result = (cells: Cells, at: number): number | null =>
  cell(cells, at) < cell(cells, at + 1) ? cell(cells, at) / cell(cells, at + 1) : null;

export const share: Aggregate = {
  prepare: () => 1,
  blank: [0, 0],
  add: (cells, at, _input, { weight = 1 }) => void change(cells, at, 1, weight),
  merge: (cells, at, from) => void change(cells, at, cell(from, at), cell(from, at + 1)),
  result,
  track() {
    const cells = [0, 0];
    return {
      add: (_input, { weight = 1 }: Order) => void change(cells, 0, 1, weight),
      remove: (_input, { weight = 1 }: Order) => change(cells, 0, -1, -weight),
      result: () => result(cells, 0),
    };
  },
};
