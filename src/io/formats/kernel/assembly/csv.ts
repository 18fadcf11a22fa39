// Scans one line of CSV into the columns. It refuses a quote inside a cell, and a line that may be blank or a header.
import { ASCII, CELL_SLOTS, HEADER_LENGTHS, STRIDE, UTF8 } from '../layout';
import { setSpan } from './columns';
import { pastCharacter } from './utf8';

const QUOTE = 0x22;

let separator: u32 = 0x2c;
let cells = 0;

export function setCsv(delimiter: u32, count: i32): void {
  separator = delimiter;
  cells = count;
}

function mayBeNoEvent(start: usize, end: usize): bool {
  const first: u32 = load<u8>(start);
  if (first <= 0x20 || load<u8>(end - 1) <= 0x20) return true;
  return (load<i32>(4 * first, HEADER_LENGTHS) & (1 << ((end - start) as i32))) != 0;
}

/** Returns the address after the last cell, or 0 to refuse the line. */
export function pastCsv(at: usize, record: i32): usize {
  const separators = i8x16.splat(separator as i8);
  let isEmpty = true;
  for (let index = 0; index < cells; index++) {
    if (index > 0 && load<u8>(at++) != separator) return 0;
    const isQuoted = load<u8>(at) == QUOTE;
    const start = isQuoted ? ++at : at;
    let kind = ASCII;
    while (load<u8>(at) != separator || isQuoted) {
      const bytes = v128.load(at);
      const ends = v128.or(i8x16.eq(bytes, separators), i8x16.eq(bytes, i8x16.splat(0x22)));
      const specials = i8x16.bitmask(v128.or(ends, i8x16.lt_s(bytes, i8x16.splat(0x20))));
      at += ctz(specials | 0x10000);
      if (specials == 0) continue;
      const byte: u32 = load<u8>(at);
      if (byte > 0x7f) {
        kind = UTF8;
        if ((at = pastCharacter(at)) == 0) return 0;
      } else if (byte == separator ? isQuoted : byte == 0x09) at++;
      else break;
    }
    const end = at;
    if (isQuoted && load<u8>(at++) != QUOTE) return 0;
    if (end == start) continue;
    if (isEmpty && mayBeNoEvent(start, end)) return 0;
    isEmpty = false;
    const slot = load<i32>(4 * index, CELL_SLOTS);
    if (slot >= 0) setSpan(slot * STRIDE + record, kind, start, end);
  }
  return isEmpty ? 0 : at;
}
