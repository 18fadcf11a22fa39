// Writes and reads the columns of a run. A `cell` is a slot times STRIDE, plus a record's index.
import { ABSENT, IDS, KINDS, NUMBER, POWERS, RUN, STRIDE, VALUES } from '../layout';

const MOST_EXACT: u64 = 9007199254740991;

export function clearColumns(slots: i32): void {
  for (let slot = 0; slot < slots; slot++) {
    memory.fill(KINDS + slot * STRIDE, ABSENT as u8, RUN);
    memory.fill(IDS + 4 * slot * STRIDE, 0, 4 * RUN);
  }
}

export function kindOf(cell: i32): i32 {
  return load<u8>(cell, KINDS);
}

export function startOf(cell: i32): usize {
  return load<u32>(8 * cell, VALUES);
}

export function endOf(cell: i32): usize {
  return load<u32>(8 * cell, VALUES + 4);
}

// @inline
export function setSpan(cell: i32, kind: i32, start: usize, end: usize): void {
  store<u8>(cell, kind, KINDS);
  store<u64>(8 * cell, (start as u64) | ((end as u64) << 32), VALUES);
}

// @inline
export function setNumber(cell: i32, value: f64): void {
  store<u8>(cell, NUMBER, KINDS);
  store<f64>(8 * cell, value, VALUES);
}

/** Whether `digits` has not overflowed, and is exact as a double. */
export function isExact(digits: u64, count: usize): bool {
  return count <= 19 && digits <= MOST_EXACT;
}

/** Each power is exact as a double, so dividing an exact integer by it rounds just as parsing the digits would. */
// @inline
export function scaled(digits: u64, decimals: usize): f64 {
  return decimals == 0 ? (digits as i64 as f64) : (digits as i64 as f64) / load<f64>(8 * decimals, POWERS);
}
