// Refuses a table before its rows would fill the heap, which would end the process.
import { getHeapStatistics } from 'node:v8';
import { MAX_TABLES_HEAP_SHARE, MIB } from '../../base/limits';
import type { Value } from '../../rules/expr/value';

/** V8 collects before the heap is this full, unless most of what it holds is in use. */
const NEARLY_FULL = 0.8;
/** A full heap may hold the garbage of an earlier load. V8 has dealt with that once a table has added this share. */
const TELLING_SHARE = 0.05;
/** A Map's entry, with room to grow. */
const ENTRY_BYTES = 40;
/** V8 keeps an object with more fields than this as a hash table. */
const MOST_PLAIN_FIELDS = 127;

/** About how many bytes of the heap a value takes. */
function sizeOf(value: Value): number {
  if (typeof value === 'string') return 20 + value.length;
  if (typeof value !== 'object' || value === null) return typeof value === 'number' && (value | 0) !== value ? 16 : 0;
  const inner = Object.values(value) as Value[];
  let size = 32 + inner.length * (inner.length > MOST_PLAIN_FIELDS && !Array.isArray(value) ? 48 : 8);
  for (const each of inner) size += sizeOf(each);
  return size;
}

export const sizeOfRow = (key: string, row: Value): number => ENTRY_BYTES + sizeOf(key) + sizeOf(row);

/** The heap that one pipeline's tables take, with the new copies that are being loaded. */
export class TableMemory {
  bytes = 0;

  /** `own` is the part of `bytes` that the table being loaded takes. */
  check(own: number, rows: number): void {
    const { heap_size_limit: limit, used_heap_size: used } = getHeapStatistics();
    const mib = (bytes: number): string => `${Math.round(bytes / MIB)} MiB`;
    const others = this.bytes - own;
    const reason =
      this.bytes > limit * MAX_TABLES_HEAP_SHARE
        ? `${others >= MIB ? `the tables in use take ${mib(others)}, ` : ''}and tables may take ${MAX_TABLES_HEAP_SHARE * 100}%`
        : used > limit * NEARLY_FULL && own > limit * TELLING_SHARE && 'and other data fills most';
    if (reason)
      throw new Error(
        `it does not fit in memory: its first ${rows} rows take ${mib(own)}, ${reason} of the heap of ${mib(limit)}. ` +
          'Leave out rows or columns, or raise the heap with NODE_OPTIONS=--max-old-space-size=MIB',
      );
  }
}
