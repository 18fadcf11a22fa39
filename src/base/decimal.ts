// Decimals as Avro, Protocol Buffers and Parquet store them: an integer, and how many of its digits follow the point.

/** 154 digits. Formatting a longer number takes more than linear time. */
export const MOST_DECIMAL_BYTES = 64;
export const MOST_DECIMAL_SCALE = 200;
/** A double keeps any number of this many digits. */
const SAFE_DIGITS = 15;

/** Reads a big-endian integer in two's complement. */
export function signedInteger(bytes: Buffer, start: number, end: number): number | bigint {
  if (end - start <= 6) return end === start ? 0 : bytes.readIntBE(start, end - start);
  return BigInt.asIntN(8 * (end - start), BigInt(`0x${bytes.toString('hex', start, end)}`));
}

/**
 * An integer keeps all its digits. A fraction is a number if a double keeps every digit, and otherwise numeric text.
 * The result does not depend on the scale that the writer chose: 1.5 and 1.500 are one value, and so one key.
 */
export function decimalValue(unscaled: number | bigint, scale: number): number | bigint | string {
  const sign = unscaled < 0 ? '-' : '';
  const all = String(unscaled).slice(sign.length);
  if (all === '0') return 0;
  let length = all.length;
  while (all[length - 1] === '0') length--;
  const [digits, places] = [all.slice(0, length), scale - (all.length - length)];
  if (places <= 0) {
    const whole = sign + digits + '0'.repeat(-places);
    return Number.isSafeInteger(Number(whole)) ? Number(whole) : BigInt(whole);
  }
  const padded = digits.padStart(places + 1, '0');
  const text = `${sign}${padded.slice(0, -places)}.${padded.slice(-places)}`;
  return length <= SAFE_DIGITS ? Number(text) : text;
}
