// Gives each short value a number, its id. Equal ids mean equal values, but a value may have no id, or several.
import {
  ENTRIES,
  ENTRIES_BYTES,
  FIRST_ID,
  IDS,
  MOST_IDS,
  NO_ID,
  NULL,
  NUMBER,
  PAIRS,
  RAW,
  SCRATCH,
  SELECTION,
  STRIDE,
  TABLE,
  VALUES,
} from '../layout';
import { endOf, kindOf, startOf } from './columns';
import { areEqual, hashOf } from './words';

const LONGEST: usize = 256;
/** An attacker's texts with the same hash would make every search long. */
const MOST_PROBES = 32;
const FEWEST_PLACES = 1 << 12;
/** The kind of an entry that holds two ids. */
const PAIR = 15;

/** An entry has i32 hash, kind with length, and id; and then the bytes. */
const TAG = 4;
const ID = 8;
const BYTES = 12;

let places: u32 = FEWEST_PLACES;
let nextId = FIRST_ID;
let nextEntry: usize = ENTRIES;

function sizeOf(length: usize): usize {
  return (length + BYTES + 3) & ~3;
}

export function idCount(): i32 {
  return nextId;
}

export function isFull(): bool {
  return nextId >= MOST_IDS || nextEntry + sizeOf(LONGEST) > ((ENTRIES + ENTRIES_BYTES) as usize);
}

export function clearIds(): void {
  memory.fill(TABLE, 0, 4 * places);
  nextId = FIRST_ID;
  nextEntry = ENTRIES;
}

/** The table starts small, because a small table stays in the processor's cache. */
function grow(): void {
  places *= 2;
  memory.fill(TABLE, 0, 4 * places);
  for (let entry: usize = ENTRIES; entry < nextEntry; entry += sizeOf(load<u32>(entry, TAG) >> 4)) {
    let place = load<u32>(entry) & (places - 1);
    while (load<u32>(4 * place, TABLE) != 0) place = (place + 1) & (places - 1);
    store<u32>(4 * place, entry, TABLE);
  }
}

// @inline
function idOf(kind: i32, start: usize, length: usize): i32 {
  if (length > LONGEST) return NO_ID;
  const tag = ((length as u32) << 4) | kind;
  const hash = hashOf(start, length, tag);
  let place = hash & (places - 1);
  for (let probes = 0, entry: usize; (entry = load<u32>(4 * place, TABLE)) != 0; place = (place + 1) & (places - 1)) {
    if (load<u32>(entry) == hash && load<u32>(entry, TAG) == tag && areEqual(entry + BYTES, start, length))
      return load<i32>(entry, ID);
    if (++probes == MOST_PROBES) return NO_ID;
  }
  if (isFull()) return NO_ID;
  store<u32>(4 * place, nextEntry, TABLE);
  store<u32>(nextEntry, hash);
  store<u32>(nextEntry, tag, TAG);
  store<i32>(nextEntry, nextId, ID);
  memory.copy(nextEntry + BYTES, start, length);
  nextEntry += sizeOf(length);
  if ((nextId as u32) * 2 > places) grow();
  return nextId++;
}

/** Fills in a slot's ids for the selected records. */
export function intern(slot: i32, count: i32): void {
  for (let i = 0; i < count; i++) {
    const cell = slot * STRIDE + load<i32>(4 * i, SELECTION);
    if (load<i32>(4 * cell, IDS) != 0) continue;
    const kind = kindOf(cell);
    let id = max(kind, NULL);
    if (kind == RAW) id = NO_ID;
    else if (kind >= NUMBER) {
      const start = kind == NUMBER ? ((VALUES + 8 * cell) as usize) : startOf(cell);
      id = idOf(kind, start, kind == NUMBER ? 8 : endOf(cell) - start);
    }
    store<i32>(4 * cell, id, IDS);
  }
}

/** For the selected records: replaces the id in PAIRS by an id for it together with the slot's id. */
export function internPairs(slot: i32, count: i32): void {
  for (let i = 0; i < count; i++) {
    const record = load<i32>(4 * i, SELECTION);
    const left = load<i32>(4 * record, PAIRS);
    const right = load<i32>(4 * (slot * STRIDE + record), IDS);
    store<u64>(SCRATCH, (left as u32 as u64) | ((right as u64) << 32));
    store<i32>(4 * record, left > 0 && right > 0 ? idOf(PAIR, SCRATCH, 8) : NO_ID, PAIRS);
  }
}
