// Scans one JSON object on one line into the columns. A function returns the address where it ended, or 0 to refuse the
// record, which the plain decoder then reads. So the kernel accepts only valid JSON, but not all valid JSON.
import { ABSENT, ASCII, ESCAPED, FALSE, MEMBERS, MEMBERS_BYTES, NULL, RAW, STRIDE, TRUE, UTF8 } from '../layout';
import { isExact, kindOf, scaled, setNumber, setSpan } from './columns';
import { pastCharacter } from './utf8';
import { areEqual, tailOf } from './words';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const MOST_DEPTH = 32;
const NONE = -1;

/** A member's entry: u64 first bytes; i32 object and length, name, slot, inner object, and the last record that had it. */
const ENTRY = 32;
const OWNER = 8;
const NAME = 12;
const SLOT = 16;
const INNER = 20;
const SEEN = 24;

/** The kind of the last string, the number of the current record, and its index in the run. */
let stringKind = ASCII;
let serial = 0;
let record = 0;

/** Never 0, which marks a free entry. */
function ownerOf(object: i32, length: usize): u32 {
  return ((object + 1) << 20) | (length as u32);
}

/** The member's entry, or the free entry where it would be. The table is never full. */
// @inline
function entryOf(object: i32, name: usize, length: usize): usize {
  const head = tailOf(name, length);
  const owner = ownerOf(object, length);
  let at = ((((head + owner) * 0x9e3779b97f4a7c15) >> 54) as usize) * ENTRY;
  for (; load<u32>(at, MEMBERS + OWNER) != 0; at = (at + ENTRY) & (MEMBERS_BYTES - 1)) {
    if (load<u32>(at, MEMBERS + OWNER) != owner || load<u64>(at, MEMBERS) != head) continue;
    if (length <= 8 || areEqual(name + 8, load<u32>(at, MEMBERS + NAME) + 8, length - 8)) break;
  }
  return at + MEMBERS;
}

export function clearMembers(): void {
  memory.fill(MEMBERS, 0, MEMBERS_BYTES);
}

/** Object 0 is the record. `slot` and `inner` may be -1. */
export function addMember(object: i32, name: usize, length: usize, slot: i32, inner: i32): void {
  const entry = entryOf(object, name, length);
  store<u64>(entry, tailOf(name, length));
  store<u32>(entry, ownerOf(object, length), OWNER);
  store<u32>(entry, name, NAME);
  store<i32>(entry, slot, SLOT);
  store<i32>(entry, inner, INNER);
}

// @inline
function pastSpace(at: usize): usize {
  while (load<u8>(at) == 0x20 || load<u8>(at) == 0x09) at++;
  return at;
}

function isHex(at: usize): bool {
  const byte: u32 = load<u8>(at);
  return byte - 0x30 < 10 || (byte | 0x20) - 0x61 < 6;
}

function pastEscape(at: usize): usize {
  const byte = load<u8>(at, 1);
  if (byte == BACKSLASH || byte == QUOTE || byte == 0x2f) return at + 2;
  if (byte == 0x6e || byte == 0x72 || byte == 0x74 || byte == 0x62 || byte == 0x66) return at + 2;
  return byte == 0x75 && isHex(at + 2) && isHex(at + 3) && isHex(at + 4) && isHex(at + 5) ? at + 6 : 0;
}

/** A bit for each of 16 bytes that is a quote, a backslash, a control character or not ASCII. */
// @inline
function specialsAt(at: usize): i32 {
  const bytes = v128.load(at);
  const quotes = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)));
  return i8x16.bitmask(v128.or(quotes, i8x16.lt_s(bytes, i8x16.splat(0x20))));
}

/** Takes the address after a string's opening quote, and returns that of its closing quote. */
// @inline
function stringEnd(at: usize): usize {
  stringKind = ASCII;
  while (at != 0) {
    const specials = specialsAt(at);
    if (specials == 0) {
      at += 16;
      continue;
    }
    at += ctz(specials);
    const byte = load<u8>(at);
    if (byte == QUOTE) return at;
    if (byte == BACKSLASH) stringKind = ESCAPED;
    else if (stringKind == ASCII) stringKind = UTF8;
    at = byte == BACKSLASH ? pastEscape(at) : pastCharacter(at);
  }
  return 0;
}

function pastDigits(at: usize): usize {
  while ((load<u8>(at) as u32) - 0x30 < 10) at++;
  return at;
}

// @inline
function pastNumber(start: usize, cell: i32): usize {
  const first = load<u8>(start) == 0x2d ? start + 1 : start;
  let at = first;
  let digits: u64 = 0;
  let digit: u32;
  for (; (digit = (load<u8>(at) as u32) - 0x30) < 10; at++) digits = digits * 10 + digit;
  const whole = at - first;
  if (whole == 0 || (whole > 1 && load<u8>(first) == 0x30)) return 0;
  let decimals: usize = 0;
  if (load<u8>(at) == 0x2e) {
    const fraction = ++at;
    for (; (digit = (load<u8>(at) as u32) - 0x30) < 10; at++) digits = digits * 10 + digit;
    if ((decimals = at - fraction) == 0) return 0;
  }
  if ((load<u8>(at) | 0x20) == 0x65) {
    const exponent = load<u8>(at, 1) == 0x2b || load<u8>(at, 1) == 0x2d ? at + 2 : at + 1;
    if ((at = pastDigits(exponent)) == exponent) return 0;
  } else if (cell != NONE && isExact(digits, whole + decimals)) {
    setNumber(cell, first == start ? scaled(digits, decimals) : -scaled(digits, decimals));
    return at;
  }
  if (cell != NONE) setSpan(cell, RAW, start, at);
  return at;
}

// @inline
function pastString(at: usize, cell: i32): usize {
  const end = stringEnd(at + 1);
  if (end == 0) return 0;
  if (cell != NONE) setSpan(cell, stringKind, at + 1, end);
  return end + 1;
}

function pastList(at: usize, depth: i32): usize {
  at = pastSpace(at + 1);
  if (load<u8>(at) == 0x5d) return at + 1;
  while ((at = pastValue(at, NONE, NONE, depth)) != 0) {
    at = pastSpace(at);
    if (load<u8>(at) != 0x2c) return load<u8>(at) == 0x5d ? at + 1 : 0;
    at = pastSpace(at + 1);
  }
  return 0;
}

/** `cell` gets the value, and `inner` is the object that lists the wanted members of the value. */
function pastValue(at: usize, cell: i32, inner: i32, depth: i32): usize {
  const byte = load<u8>(at);
  if (byte == QUOTE) return pastString(at, cell);
  if (byte <= 0x39) return pastNumber(at, cell);
  let kind = RAW;
  let end: usize = 0;
  if (byte == 0x7b) {
    if (depth < MOST_DEPTH) end = pastObject(at, inner, depth + 1);
  } else if (byte == 0x5b) {
    // A path into a list is left to the plain decoder.
    if (depth < MOST_DEPTH && inner == NONE) end = pastList(at, depth + 1);
  } else {
    const word = load<u32>(at);
    kind = word == 0x6c6c756e ? NULL : word == 0x65757274 ? TRUE : FALSE;
    if (kind != FALSE) end = at + 4;
    else if (word == 0x736c6166 && load<u8>(at, 4) == 0x65) end = at + 5;
  }
  if (cell != NONE) setSpan(cell, kind, at, end);
  return end;
}

function pastObject(at: usize, object: i32, depth: i32): usize {
  at = pastSpace(at + 1);
  if (load<u8>(at) == 0x7d) return at + 1;
  while (load<u8>(at) == QUOTE) {
    const name = at + 1;
    // Most names are short and plain.
    at = name + ctz(specialsAt(name) | 0x8000);
    if (load<u8>(at) != QUOTE && ((at = stringEnd(name)) == 0 || (object != NONE && stringKind == ESCAPED))) return 0;
    let cell = NONE;
    let inner = NONE;
    if (object != NONE) {
      const entry = entryOf(object, name, at - name);
      if (load<u32>(entry, OWNER) != 0) {
        const slot = load<i32>(entry, SLOT);
        if (slot != NONE) cell = slot * STRIDE + record;
        inner = load<i32>(entry, INNER);
        // If a name repeats, or two paths lead to one field, the plain decoder chooses.
        if (load<i32>(entry, SEEN) == serial || (cell != NONE && kindOf(cell) != ABSENT)) return 0;
        store<i32>(entry, serial, SEEN);
      }
    }
    if (load<u8>(++at) != 0x3a && load<u8>((at = pastSpace(at))) != 0x3a) return 0;
    if (load<u8>(++at) <= 0x20) at = pastSpace(at);
    const byte = load<u8>(at);
    if (byte == QUOTE) at = pastString(at, cell);
    else at = byte <= 0x39 ? pastNumber(at, cell) : pastValue(at, cell, inner, depth);
    if (at == 0) return 0;
    if (load<u8>(at) <= 0x20) at = pastSpace(at);
    if (load<u8>(at) != 0x2c) return load<u8>(at) == 0x7d ? at + 1 : 0;
    if (load<u8>(++at) <= 0x20) at = pastSpace(at);
  }
  return 0;
}

export function pastJson(at: usize, index: i32): usize {
  record = index;
  serial++;
  return load<u8>(at) == 0x7b ? pastObject(at, 0, 1) : 0;
}
