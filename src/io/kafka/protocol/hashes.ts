// The two hashes that Kafka's producers must agree on: CRC-32C for batches, and murmur2 for keys.

const CASTAGNOLI = 0x82f63b78;
let crcTables: Int32Array | undefined;

/** Eight tables of 256: table `n` gives the CRC of a byte that `n` zero bytes follow. */
export function makeCrcTables(): Int32Array {
  const tables = new Int32Array(8 * 256);
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CASTAGNOLI : 0);
    tables[byte] = crc;
  }
  for (let i = 256; i < tables.length; i++) tables[i] = (tables[i - 256] >>> 8) ^ tables[tables[i - 256] & 255];
  return tables;
}

/** Takes eight bytes a step. `before` is the CRC of the bytes that precede these. */
export function crc32c(bytes: Buffer, before = 0): number {
  const tables = (crcTables ??= makeCrcTables());
  const { length } = bytes;
  const view = new DataView(bytes.buffer, bytes.byteOffset, length);
  let crc = ~before;
  let at = 0;
  for (; at + 8 <= length; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc =
      tables[1792 + (low & 255)] ^
      tables[1536 + ((low >>> 8) & 255)] ^
      tables[1280 + ((low >>> 16) & 255)] ^
      tables[1024 + (low >>> 24)] ^
      tables[768 + (high & 255)] ^
      tables[512 + ((high >>> 8) & 255)] ^
      tables[256 + ((high >>> 16) & 255)] ^
      tables[high >>> 24];
  }
  for (; at < length; at++) crc = (crc >>> 8) ^ tables[(crc ^ bytes[at]) & 255];
  return ~crc >>> 0;
}

/** The product of two polynomials, modulo the CRC's own. The top bit is the constant term. */
function multiply(a: number, b: number): number {
  let product = 0;
  for (; a !== 0; a <<= 1, b = (b >>> 1) ^ (b & 1 ? CASTAGNOLI : 0)) if (a < 0) product ^= b;
  return product;
}

/** Entry `n` moves a CRC past 2^n bytes. */
const SHIFTS = [0x00800000];
while (SHIFTS.length < 32) SHIFTS.push(multiply(SHIFTS.at(-1)!, SHIFTS.at(-1)!));

/** The CRC of two runs of bytes, from the CRC of each and the length of the second. */
export function joinCrcs(first: number, second: number, length: number): number {
  let crc = first | 0;
  for (let n = 0; length > 0; n++, length >>>= 1) if (length & 1) crc = multiply(SHIFTS[n], crc);
  return (crc ^ second) >>> 0;
}

const MURMUR_SEED = 0x9747b28c;
const MURMUR_MIX = 0x5bd1e995;

/** The partition that Java's producer gives this key. */
export function partitionOfKey(bytes: Buffer, start: number, length: number, partitions: number): number {
  const end = start + length;
  let hash = MURMUR_SEED ^ length;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = Math.imul(
      bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24),
      MURMUR_MIX,
    );
    hash = Math.imul(hash, MURMUR_MIX) ^ Math.imul(word ^ (word >>> 24), MURMUR_MIX);
  }
  if (at < end) {
    for (let shift = 0; at < end; shift += 8) hash ^= bytes[at++] << shift;
    hash = Math.imul(hash, MURMUR_MIX);
  }
  hash = Math.imul(hash ^ (hash >>> 13), MURMUR_MIX);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions;
}
