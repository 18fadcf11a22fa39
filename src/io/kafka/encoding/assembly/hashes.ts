// CRC-32C and murmur2, as protocol/hashes.ts has them.
import { CRC_TABLES } from '../layout';

function crcOf(table: u32, byte: u32): u32 {
  return load<u32>(CRC_TABLES + 1024 * table + 4 * (byte & 255));
}

export function crc32c(at: usize, end: usize): u32 {
  let crc: u32 = 0xffffffff;
  for (; at + 8 <= end; at += 8) {
    const low = crc ^ load<u32>(at);
    const high = load<u32>(at + 4);
    crc = crcOf(7, low) ^ crcOf(6, low >> 8) ^ crcOf(5, low >> 16) ^ crcOf(4, low >> 24);
    crc ^= crcOf(3, high) ^ crcOf(2, high >> 8) ^ crcOf(1, high >> 16) ^ crcOf(0, high >> 24);
  }
  for (; at < end; at++) crc = (crc >> 8) ^ crcOf(0, crc ^ load<u8>(at));
  return ~crc;
}

const MIX: u32 = 0x5bd1e995;

export function partitionOfKey(at: usize, length: u32, partitions: u32): u32 {
  let hash: u32 = 0x9747b28c ^ length;
  for (; length >= 4; at += 4, length -= 4) {
    const word = load<u32>(at) * MIX;
    hash = (hash * MIX) ^ ((word ^ (word >> 24)) * MIX);
  }
  if (length > 0) hash = (hash ^ (load<u32>(at) & ((1 << (8 * length)) - 1))) * MIX;
  hash = (hash ^ (hash >> 13)) * MIX;
  return ((hash ^ (hash >> 15)) & 0x7fffffff) % partitions;
}
