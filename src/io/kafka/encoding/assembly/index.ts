// The encoding kernel, in AssemblyScript: from the outbox's batches to Kafka's, with LZ4. It allocates nothing.
import {
  ANSWER,
  BODY,
  ENTRIES,
  ENTRY_BYTES,
  FRAME,
  INPUT,
  MOST_RECORDS,
  MOST_UNPACKED,
  QUEUES,
  UNPACKED,
} from '../layout';
import { crc32c, partitionOfKey } from './hashes';
import { copy, pack, unpack } from './lz4';

/** A message that waits for its batch. */
@unmanaged
class Entry {
  start: u32;
  length: u32;
  keyStart: u32;
  /** 0 if it has no key. */
  keyLength: u32;
  /** The address of its partition's next entry, or 0. */
  next: u32;
}

/** A record's four numbers in the index of its batch. */
const INDEX_BYTES: u32 = 16;
const LZ4_CODEC = 3;

let partitions: u32 = 0;
let longest: u32 = 0;
let entries: u32 = 0;
let unpacked: u32 = 0;

/** Starts a job. `longestMessage` is the most that a key and a value may take together. */
export function begin(partitionCount: u32, longestMessage: u32): void {
  partitions = partitionCount;
  longest = longestMessage;
  entries = unpacked = 0;
  memory.fill(QUEUES, 0, 8 * partitions);
}

/**
 * Queues the records of the batch at INPUT. Those with no key go to the partition `keyless`, unless that is -1. Returns
 * false if the job is too big, is damaged, or has a record that may be refused.
 */
export function add(bytes: u32, isLz4: bool, count: u32, keyless: i32): bool {
  const size = isLz4 ? load<u32>(INPUT) : bytes;
  if (size > (MOST_UNPACKED as u32) - unpacked || count > (MOST_RECORDS as u32) - entries) return false;
  if (count * INDEX_BYTES > size) return false;
  let start: u32 = UNPACKED + unpacked;
  if (!isLz4) memory.copy(start, INPUT, size);
  else if (!unpack(INPUT + 4, INPUT + bytes, start, size)) return false;
  const end = start + size - count * INDEX_BYTES;
  unpacked += size;
  for (let index = end; index < end + count * INDEX_BYTES; index += INDEX_BYTES) {
    const length = load<u32>(index) - 1;
    const keyAt = load<u32>(index + 4);
    const keyLength = load<u32>(index + 8);
    if (length >= end - start || keyAt > length || keyLength > length - keyAt) return false;
    if (length + keyLength > longest || (keyLength == 0 && keyless < 0)) return false;
    const at: u32 = ENTRIES + ENTRY_BYTES * entries++;
    const entry = changetype<Entry>(at);
    entry.start = start;
    entry.length = length;
    entry.keyStart = start + keyAt;
    entry.keyLength = keyLength;
    entry.next = 0;
    const queue =
      QUEUES + 8 * (keyLength == 0 ? (keyless as u32) : partitionOfKey(start + keyAt, keyLength, partitions));
    if (load<u32>(queue) == 0) store<u32>(queue, at);
    else changetype<Entry>(load<u32>(queue + 4)).next = at;
    store<u32>(queue + 4, at);
    start += length + 1;
  }
  return true;
}

function sizeOfVarint(value: u32): u32 {
  return (32 - clz(value)) / 7 + 1;
}

/** Writes a zigzag varint of 0 or more. */
function putVarint(to: usize, value: u32): usize {
  for (value <<= 1; value > 127; value >>= 7) store<u8>(to++, value | 128);
  store<u8>(to, value);
  return to + 1;
}

/** Moves a partition's next messages to BODY, up to `room` bytes, and returns their end. */
function fillBody(partition: u32, room: u32): usize {
  let to: usize = BODY;
  let count: u32 = 0;
  let at = load<u32>(QUEUES + 8 * partition);
  for (; at != 0; at = changetype<Entry>(at).next) {
    const entry = changetype<Entry>(at);
    const length = entry.length;
    const keyLength = entry.keyLength;
    const size = 3 + sizeOfVarint(count) + sizeOfVarint(keyLength) + keyLength + sizeOfVarint(length) + length;
    if (to + sizeOfVarint(size) + size - BODY > room) break;
    to = inline.always(putVarint(to, size));
    store<u16>(to, 0); // attributes, and timestamp delta
    to = inline.always(putVarint(to + 2, count++));
    if (keyLength == 0) store<u8>(to++, 1);
    else to = inline.always(putVarint(to, keyLength));
    copy(to, entry.keyStart, keyLength);
    to = inline.always(putVarint(to + keyLength, length));
    copy(to, entry.start, length);
    store<u8>(to + length, 0); // headers
    to += length + 1;
  }
  store<u32>(QUEUES + 8 * partition, at);
  store<u32>(ANSWER, count);
  return to;
}

/** Writes the body to FRAME as an LZ4 frame of one block, and returns the frame's end. */
function putFrame(end: usize): usize {
  // The magic number; independent blocks of up to 64 KiB or 256 KiB; and the checksum of those settings.
  store<u32>(FRAME, 0x184d2204);
  store<u32>(FRAME + 4, end - BODY <= 65536 ? 0x824060 : 0xfb5060);
  const block: usize = FRAME + 11;
  const past = pack(BODY, end, block);
  store<u32>(block - 4, past - block);
  store<u32>(past, 0);
  return past + 4;
}

/**
 * Makes a partition's next batch, and returns its size, or 0 if there is none. It is at FRAME if ANSWER has a codec, and
 * else at BODY. A body under `compressFrom` bytes is not compressed.
 */
export function nextBatch(partition: u32, room: u32, compressFrom: u32): usize {
  const end = fillBody(partition, room);
  const past = end - BODY >= compressFrom ? putFrame(end) : 0;
  const isSmaller = past != 0 && past - FRAME < end - BODY;
  store<u32>(ANSWER + 4, isSmaller ? LZ4_CODEC : 0);
  store<u32>(ANSWER + 8, isSmaller ? crc32c(FRAME, past) : crc32c(BODY, end));
  return isSmaller ? past - FRAME : end - BODY;
}
