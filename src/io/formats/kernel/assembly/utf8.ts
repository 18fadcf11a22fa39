// Checks one character of UTF-8.

function isContinuation(at: usize): bool {
  return (load<u8>(at) & 0xc0) == 0x80;
}

/** The address after the character whose first byte is over 0x7f, or 0 if it is overlong, a surrogate or damaged. */
export function pastCharacter(at: usize): usize {
  const first: u32 = load<u8>(at);
  const second: u32 = load<u8>(at, 1);
  if (first < 0xc2 || first > 0xf4 || !isContinuation(at + 1)) return 0;
  if (first < 0xe0) return at + 2;
  if (!isContinuation(at + 2) || (first == 0xe0 && second < 0xa0) || (first == 0xed && second > 0x9f)) return 0;
  if (first < 0xf0) return at + 3;
  if (!isContinuation(at + 3) || (first == 0xf0 && second < 0x90) || (first == 0xf4 && second > 0x8f)) return 0;
  return at + 4;
}
