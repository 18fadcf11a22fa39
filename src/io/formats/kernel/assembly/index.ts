// The kernel, in AssemblyScript: it scans a run of JSON or CSV records into columns. It allocates nothing.
import { ENDS, INPUT, MOST_INPUT, MOST_SLOTS, REFUSED, RUN, STARTS } from '../layout';
import { clearColumns } from './columns';
import { pastCsv } from './csv';
import { pastJson } from './json';

export { toNumbers, toTimes } from './convert';
export { setCsv } from './csv';
export { clearIds, idCount, intern, internPairs, isFull } from './intern';
export { addMember, clearMembers } from './json';

let isCsv = false;
let slots = 0;
let longest: usize = 0;

export function setFormat(csv: bool, slotCount: i32, maxRecord: usize): void {
  isCsv = csv;
  slots = min(slotCount, MOST_SLOTS);
  longest = maxRecord;
}

/** The address after the record, or 0. */
// @inline
function pastRecord(start: usize, record: i32): usize {
  const end = isCsv ? pastCsv(start, record) : pastJson(start, record);
  return end - start < longest ? end : 0;
}

/**
 * Scans the messages in STARTS and ENDS, which are offsets in a buffer. `shift` turns such an offset into an address.
 * Returns how many it refused.
 */
export function scanMessages(count: i32, shift: i32): i32 {
  clearColumns(slots);
  let refused = 0;
  for (let record = 0; record < min(count, RUN); record++) {
    const start = (load<i32>(4 * record, STARTS) + shift) as usize;
    const end = (load<i32>(4 * record, ENDS) + shift) as usize;
    let stop: usize = 0;
    if (start >= (INPUT as usize) && start < end && end <= ((INPUT + MOST_INPUT) as usize)) {
      const next = load<u8>(end);
      store<u8>(end, 0);
      stop = pastRecord(start, record);
      store<u8>(end, next);
    }
    const isWhole = stop != 0 && (stop == end || (stop == end - 1 && load<u8>(stop) == 0x0a));
    store<u8>(record, !isWhole, REFUSED);
    if (isWhole) store<i32>(4 * record, (stop as i32) - shift, ENDS);
    else refused++;
  }
  return refused;
}

/** Scans lines from the start of the input, up to the first that it refuses, and returns how many. */
export function scanLines(length: usize, most: i32, shift: i32): i32 {
  clearColumns(slots);
  store<u8>(min(length, MOST_INPUT), 0, INPUT);
  let record = 0;
  for (let at: usize = INPUT; record < min(most, RUN); record++) {
    const end = pastRecord(at, record);
    const newline = end != 0 && load<u8>(end) == 0x0d ? end + 1 : end;
    if (end == 0 || load<u8>(newline) != 0x0a) break;
    store<i32>(4 * record, (at as i32) - shift, STARTS);
    store<i32>(4 * record, (end as i32) - shift, ENDS);
    store<u8>(record, 0, REFUSED);
    at = newline + 1;
  }
  return record;
}
