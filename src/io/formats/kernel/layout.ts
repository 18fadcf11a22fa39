// Where things lie in the kernel's memory. Both TypeScript and AssemblyScript compile this file.

/** The most records in a run, and the most fields that are scanned. */
export const RUN = 1024;
export const MOST_SLOTS = 64;
export const MOST_INPUT = 512 * 1024;

/** What a field of a record is. A text or a RAW value is kept as its start and end in the input. */
export const ABSENT = 0;
export const NULL = 1;
export const FALSE = 2;
export const TRUE = 3;
export const NUMBER = 4;
export const ASCII = 5;
export const UTF8 = 6;
/** The inside of a JSON string that has escapes. */
export const ESCAPED = 7;
/** JSON for an object, a list, or a number that one division cannot give exactly. */
export const RAW = 8;

/** The units of epoch times. AUTO also reads ISO 8601. */
export const AUTO = 0;
export const SECONDS = 1;
export const MILLISECONDS = 2;
export const MICROSECONDS = 3;
export const NANOSECONDS = 4;

/** The id of a value that is not interned. Null, false and true have their kinds as ids. */
export const NO_ID = -1;
export const FIRST_ID = 4;
export const MOST_IDS = 1 << 17;

export const MOST_MEMBERS = 256;
export const MOST_NAME_BYTES = 32 * 1024;
export const MOST_CELLS = 1024;

/** The distance from one slot's column to the next, in values. The extra values keep columns in different cache sets. */
export const STRIDE = RUN + 64;

/** The two ids of a pair that is being interned. The compiler keeps the addresses before it. */
export const SCRATCH = 4096;
// By record: i32 start and end in the input, and u8 whether the kernel has refused it.
export const STARTS = SCRATCH + 64;
export const ENDS = STARTS + 4 * RUN;
export const REFUSED = ENDS + 4 * RUN;
/** i32: the records that a conversion or `intern` is to work on. */
export const SELECTION = REFUSED + RUN;
/** By record: the f64 result of a conversion, and the i32 id of a key of several fields. */
export const RESULTS = SELECTION + 4 * RUN;
export const PAIRS = RESULTS + 8 * RUN;
/** f64: the powers of ten up to 1e22. */
export const POWERS = PAIRS + 4 * RUN;
/** JSON: a hash table of the wanted members, and their names. */
export const MEMBERS = POWERS + 8 * 32;
export const MEMBERS_BYTES = 32 * 4 * MOST_MEMBERS;
export const NAMES = MEMBERS + MEMBERS_BYTES;
/** CSV: i32 by cell, its slot or -1; and i32 by first byte, a mask of the lengths of the header's names. */
export const CELL_SLOTS = NAMES + MOST_NAME_BYTES + 64;
export const HEADER_LENGTHS = CELL_SLOTS + 4 * MOST_CELLS;
/** The columns, by slot and record: u8 kind; f64 number, or i32 start and end; i32 id, or 0 until it is asked for. */
export const KINDS = HEADER_LENGTHS + 4 * 256;
export const VALUES = KINDS + STRIDE * MOST_SLOTS;
export const IDS = VALUES + 8 * STRIDE * MOST_SLOTS;
/** A copy of the records. A zero byte after the last one ends every loop, and 16 bytes can be loaded from there. */
export const INPUT = IDS + 4 * STRIDE * MOST_SLOTS;
/** The interned values: a hash table of addresses, and the entries. */
export const TABLE = INPUT + MOST_INPUT + 64;
export const ENTRIES = TABLE + 4 * 2 * MOST_IDS;
export const ENTRIES_BYTES = 6 * 1024 * 1024;
export const MEMORY_BYTES = ENTRIES + ENTRIES_BYTES + 64;
