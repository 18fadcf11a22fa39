// Where things are in the header of a record batch (format 2), in bytes from its start.

export const BASE_OFFSET = 0;
/** Counts the bytes from `LENGTH_END` on. */
export const BATCH_LENGTH = 8;
export const LENGTH_END = 12;
export const LEADER_EPOCH = 12;
export const MAGIC = 16;
/** Covers the bytes from `ATTRIBUTES` on. */
export const CRC = 17;
export const ATTRIBUTES = 21;
export const LAST_OFFSET_DELTA = 23;
export const BASE_TIMESTAMP = 27;
export const MAX_TIMESTAMP = 35;
export const PRODUCER_ID = 43;
export const PRODUCER_EPOCH = 51;
export const BASE_SEQUENCE = 53;
export const RECORD_COUNT = 57;
export const HEADER_BYTES = 61;

export const FORMAT = 2;

/** The bits of `ATTRIBUTES`. */
export const CODEC_BITS = 7;
export const LOG_APPEND_TIME = 8;
export const TRANSACTIONAL = 16;
export const CONTROL = 32;
