// LZ4's block format, 16 bytes at a time. Every function may read and write up to 32 bytes past an end.
import { HASH_BITS, HASHES } from '../layout';

const LEAST_MATCH: usize = 4;
const FARTHEST: usize = 65535;
/** The format wants a block to end with 5 literals, and no match to start in its last 12 bytes. */
const LAST_LITERALS: usize = 5;
const LAST_MATCH: usize = 12;

/** The ranges must be at least 16 bytes apart. */
export function copy(to: usize, from: usize, length: usize): void {
  v128.store(to, v128.load(from));
  for (let at: usize = 16; at < length; at += 16) v128.store(to + at, v128.load(from + at));
}

/** Returns whether the block is sound, and unpacks to exactly `size` bytes. */
export function unpack(from: usize, end: usize, start: usize, size: usize): bool {
  const limit = start + size;
  let to = start;
  while (from < end) {
    const token = load<u8>(from++) as usize;
    let length = token >> 4;
    if (length == 15) {
      do length += load<u8>(from);
      while (load<u8>(from++) == 255 && from < end);
    }
    if (from + length > end || to + length > limit) return false;
    copy(to, from, length);
    from += length;
    to += length;
    if (from == end) break;
    const back = load<u16>(from) as usize;
    from += 2;
    length = (token & 15) + LEAST_MATCH;
    if (length == 15 + LEAST_MATCH) {
      do length += load<u8>(from);
      while (load<u8>(from++) == 255 && from < end);
    }
    if (from >= end || back == 0 || back > to - start || to + length > limit) return false;
    if (back >= 16) copy(to, to - back, length);
    else for (let at = to; at < to + length; at++) store<u8>(at, load<u8>(at - back));
    to += length;
  }
  return to == limit;
}

/** The slot for the six bytes at an address. */
function slotOf(at: usize): usize {
  return (HASHES as usize) + ((((load<u64>(at) << 16) * 0x9e3779b97f4a7c15) >> (64 - HASH_BITS)) as usize) * 4;
}

/** Writes what a length has beyond the 15 in its token. */
function putRest(to: usize, length: usize): usize {
  if (length < 15) return to;
  for (length -= 15; length >= 255; length -= 255) store<u8>(to++, 255);
  store<u8>(to, length);
  return to + 1;
}

function putLiterals(to: usize, from: usize, length: usize, matchLength: usize): usize {
  store<u8>(to, (min<usize>(length, 15) << 4) | min<usize>(matchLength, 15));
  to = putRest(to + 1, length);
  copy(to, from, length);
  return to + length;
}

/** Where the bytes from `at` on stop being the same as those `back` earlier. */
function endOfMatch(at: usize, back: usize, limit: usize): usize {
  for (; at < limit; at += 16) {
    const differing = i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(at - back))) ^ 0xffff;
    if (differing != 0) return min(at + (ctz(differing) as usize), limit);
  }
  return limit;
}

/** Returns the block's end. The hash table may have addresses from earlier blocks, so each candidate is checked. */
export function pack(start: usize, end: usize, to: usize): usize {
  let anchor = start;
  let at = start + 1;
  while (at + LAST_MATCH < end) {
    const slot = inline.always(slotOf(at));
    const candidate = load<u32>(slot) as usize;
    store<u32>(slot, at);
    const back = at - candidate;
    if (candidate < start || back - 1 >= FARTHEST || load<u32>(candidate) != load<u32>(at)) {
      // The longer there is no match, the longer the steps.
      at += 1 + ((at - anchor) >> 6);
      continue;
    }
    const past = inline.always(endOfMatch(at + LEAST_MATCH, back, end - LAST_LITERALS));
    while (at > anchor && at - back > start && load<u8>(at - 1) == load<u8>(at - back - 1)) at--;
    to = inline.always(putLiterals(to, anchor, at - anchor, past - at - LEAST_MATCH));
    store<u16>(to, back);
    to = inline.always(putRest(to + 2, past - at - LEAST_MATCH));
    anchor = at = past;
  }
  return putLiterals(to, anchor, end - anchor, 0);
}
