// Hashes and compares short runs of bytes, eight at a time. Both may read up to seven bytes past the end.

const MULTIPLIER: u64 = 0x9e3779b97f4a7c15;

/** The last 1 to 8 bytes, or none. */
// @inline
export function tailOf(at: usize, length: usize): u64 {
  return length >= 8 ? load<u64>(at) : load<u64>(at) & (((1 as u64) << (8 * (length as u64))) - 1);
}

// @inline
export function hashOf(at: usize, length: usize, seed: u32): u32 {
  let hash = ((seed as u64) + 1) * MULTIPLIER;
  for (; length > 8; at += 8, length -= 8) hash = (rotl(hash, 29) ^ load<u64>(at)) * MULTIPLIER;
  hash = (rotl(hash, 29) ^ tailOf(at, length)) * MULTIPLIER;
  return (((hash ^ (hash >> 32)) * MULTIPLIER) >> 32) as u32;
}

// @inline
export function areEqual(a: usize, b: usize, length: usize): bool {
  for (; length > 8; a += 8, b += 8, length -= 8) if (load<u64>(a) != load<u64>(b)) return false;
  return tailOf(a, length) == tailOf(b, length);
}
