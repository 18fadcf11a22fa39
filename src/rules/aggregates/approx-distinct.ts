// `approx_distinct`: a HyperLogLog of 4,096 registers, with a standard error of 1.6%. Small counts are exact.
import { toText } from '../expr/value';
import type { Aggregate, Cells } from './aggregate';
import { distinct } from './distinct';

const INDEX_BITS = 12;
const REGISTERS = 1 << INDEX_BITS;
const TOP_RANK = 32 - INDEX_BITS + 1;
const MOST_HASHES = 256;

/** The set of hashes seen, or the registers once there are too many hashes. */
type Sketch = Set<number> | Uint8Array;

const isExact = (sketch: Sketch): sketch is Set<number> => !ArrayBuffer.isView(sketch);

/** Stored sketches depend on this function: it must never change. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

function mark(registers: Uint8Array, hash: number): void {
  const index = hash >>> (32 - INDEX_BITS);
  registers[index] = Math.max(registers[index], Math.min(Math.clz32(hash << INDEX_BITS) + 1, TOP_RANK));
}

function registersAt(cells: Cells, at: number): Uint8Array {
  const sketch = (cells[at] ?? new Set()) as Sketch;
  if (!isExact(sketch)) return sketch;
  const registers = (cells[at] = new Uint8Array(REGISTERS));
  for (const hash of sketch) mark(registers, hash);
  return registers;
}

function offer(cells: Cells, at: number, hash: unknown): void {
  const sketch = (cells[at] ??= new Set()) as Sketch;
  if (!isExact(sketch)) mark(sketch, hash as number);
  else if (sketch.add(hash as number).size > MOST_HASHES) registersAt(cells, at);
}

/** Ertl's estimator (2017), which has no bias between small and large counts. */
function estimate(registers: Uint8Array): number {
  let empty = 0;
  let weight = 0;
  for (const rank of registers) {
    if (rank === 0) empty++;
    else weight += 1 / (1 << rank);
  }
  let power = empty / REGISTERS;
  let series = power;
  for (let factor = 1; power > 1e-12; factor *= 2) {
    power *= power;
    series += power * factor;
  }
  return Math.round(REGISTERS ** 2 / (2 * Math.LN2) / (weight + REGISTERS * series));
}

export const approxDistinct: Aggregate = {
  prepare(value) {
    const text = toText(value);
    return text === null ? null : hashOf(text);
  },
  blank: [null],
  add: offer,
  merge(cells, at, from) {
    const other = from[at] as Sketch | null;
    if (other === null) return;
    if (isExact(other)) return other.forEach((hash) => offer(cells, at, hash));
    const registers = registersAt(cells, at);
    for (let i = 0; i < REGISTERS; i++) registers[i] = Math.max(registers[i], other[i]);
  },
  result(cells, at) {
    const sketch = cells[at] as Sketch | null;
    return sketch === null ? 0 : isExact(sketch) ? sketch.size : estimate(sketch);
  },
  // A rolling window keeps its events in any case, so it counts their hashes exactly.
  track: distinct.track,
};
