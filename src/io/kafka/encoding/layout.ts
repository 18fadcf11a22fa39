// Where things lie in the encoding kernel's memory. Both TypeScript and AssemblyScript compile this file.

/** The limits of a job that the kernel takes. */
export const MOST_PARTITIONS = 4096;
export const MOST_RECORDS = 64 * 1024;
export const MOST_INPUT = 1024 * 1024;
export const MOST_UNPACKED = 6 * 1024 * 1024;
export const MOST_BODY = 256 * 1024;

/** Copies go 16 bytes at a time, and may pass their end. */
const SLACK = 64;

/** u32: the count of records, the codec and the CRC-32C of the last batch. The compiler keeps the addresses before it. */
export const ANSWER = 4096;
/** Eight tables of 256 u32. */
export const CRC_TABLES = ANSWER + 64;
/** The compressor's hash table of u32 addresses. */
export const HASH_BITS = 12;
export const HASHES = CRC_TABLES + 8 * 1024;
/** By partition: the u32 addresses of the first and last entries of its messages that wait. */
export const QUEUES = HASHES + (4 << HASH_BITS);
export const ENTRY_BYTES = 20;
export const ENTRIES = QUEUES + 8 * MOST_PARTITIONS;
/** A batch of records as the outbox keeps it. */
export const INPUT = ENTRIES + ENTRY_BYTES * MOST_RECORDS;
export const UNPACKED = INPUT + MOST_INPUT + SLACK;
/** One Kafka batch's body, and the same as an LZ4 frame. */
export const BODY = UNPACKED + MOST_UNPACKED + SLACK;
export const FRAME = BODY + MOST_BODY + SLACK;
export const MEMORY_BYTES = FRAME + 2 * MOST_BODY;
