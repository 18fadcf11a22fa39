// A batch of records, serialised once for all sinks.

export const KINDS = ['alert', 'resolved', 'metric', 'event', 'late', 'invalid'] as const;
export type Kind = (typeof KINDS)[number];

export const SEVERITIES = ['info', 'low', 'medium', 'high', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

/** What sinks filter on. A `resolved` record has its alert's severity here. */
export interface Tag {
  kind: Kind;
  rule?: string;
  severity?: Severity;
}

/** Each record has four numbers in a batch's index. */
export const INDEX_WIDTH = 4;
/** The record's length in bytes, with its newline. */
export const LENGTH = 0;
/** The offset of the `key` object's JSON from the record's start, and its length in bytes (0 with no key fields). */
export const KEY_START = 1;
export const KEY_LENGTH = 2;
/** The index of the record's tag in `tags`. */
export const TAG = 3;

export interface RecordBatch {
  /** NDJSON: each record is one line, ended by a newline. */
  bytes: Buffer;
  count: number;
  index: Uint32Array;
  tags: readonly Tag[];
}

/** The records whose tags pass. Copies nothing if all do. */
export function select(batch: RecordBatch, passes: (tag: Tag) => boolean): RecordBatch {
  const wanted = batch.tags.map(passes);
  if (!wanted.includes(false)) return batch;
  if (!wanted.includes(true)) return { bytes: Buffer.alloc(0), count: 0, index: new Uint32Array(0), tags: [] };
  const bytes = Buffer.allocUnsafe(batch.bytes.length);
  const index = new Uint32Array(batch.index.length);
  let count = 0;
  let size = 0;
  for (let at = 0, start = 0; at < batch.count * INDEX_WIDTH; at += INDEX_WIDTH) {
    const end = start + batch.index[at + LENGTH];
    if (wanted[batch.index[at + TAG]]) {
      size += batch.bytes.copy(bytes, size, start, end);
      for (let i = 0; i < INDEX_WIDTH; i++) index[count * INDEX_WIDTH + i] = batch.index[at + i];
      count++;
    }
    start = end;
  }
  return { bytes: bytes.subarray(0, size), count, index: index.subarray(0, count * INDEX_WIDTH), tags: batch.tags };
}

/** Each record's JSON, without its newline. */
export function linesOf(batch: RecordBatch): string[] {
  return batch.count === 0 ? [] : batch.bytes.toString('utf8', 0, batch.bytes.length - 1).split('\n');
}
