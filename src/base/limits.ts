// The limits that users can reach. docs/limits.md lists each limit.

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** The default of `format.max_record`. */
export const MAX_RECORD_BYTES = MIB;
export const MAX_NESTING = 100;
export const MAX_KEY_BYTES = 4 * KIB;
export const MAX_SYSLOG_REPEATS = 10_000;
export const MAX_SLIDES = 1000;
/** How much of an unreadable record is kept in its `invalid` record. */
export const MAX_RAW_BYTES = 8 * KIB;
/** The largest size of one Kafka batch after decompression. */
export const MAX_KAFKA_BATCH_BYTES = 64 * MIB;
/** The default of `state.max_dead_letters`. */
export const MAX_DEAD_LETTER_BYTES = 64 * MIB;
/** The default of `state.max_outbox`: unsent records on disk, past which the source is paused. */
export const MAX_OUTBOX_BYTES = 512 * MIB;
/** The default of `state.max_key_size`. */
export const MAX_KEY_SIZE = 5_000_000;
/** The most values that `collect` returns. */
export const MAX_COLLECTED = 100;
export const MAX_EVIDENCE = 1000;
/** The most steps in a sequence, and the most events that one step may count. */
export const MAX_STEPS = 30;
export const MAX_STEP_COUNT = 10_000;
export const MAX_SHARDS = 4096;
export const MAX_FEATURES = 255;
/** The limit on `trees` times `sample`. */
export const MAX_FOREST_ROWS = 2 ** 20;
/** The most rows that `picket train` keeps for one rule. */
export const MAX_TRAINING_ROWS = 65_536;
/** A table's text, once unpacked. */
export const MAX_TABLE_BYTES = 1024 * MIB;
/** The share of the heap that a pipeline's tables may take together. */
export const MAX_TABLES_HEAP_SHARE = 0.6;
export const MAX_SIGMA_FILE_BYTES = 8 * MIB;
/** The most values in one Sigma rule, and the most variants that modifiers may make from one value. */
export const MAX_SIGMA_ITEMS = 200_000;
export const MAX_SIGMA_VARIANTS = 10_000;
