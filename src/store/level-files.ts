// Reads the framing of LevelDB's files, and checks their checksums. Each function throws at the first fault.
import { CODECS, decompress } from '../io/kafka/protocol/codecs';
import { crc32c } from '../io/kafka/protocol/hashes';

const LOG_BLOCK = 32_768;
/** A checksum, a length and a type. */
const FRAGMENT_HEADER = 7;
const [WHOLE, LAST] = [1, 4];

const TABLE_FOOTER = 48;
const TABLE_MAGIC = 0xdb4775248b80fb57n;
const SNAPPY = 1;

function checksumOf(bytes: Buffer): number {
  const crc = crc32c(bytes);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

class Cursor {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  number(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.bytes.readUInt8(this.at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  take(length = this.number()): Buffer {
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

/** The end of the fragment at `at`, according to the fragment's header. */
const endOf = (log: Buffer, at: number): number =>
  at + FRAGMENT_HEADER + (at + FRAGMENT_HEADER > log.length ? 0 : log.readUInt16LE(at + 4));

function isIntact(log: Buffer, at: number): boolean {
  const end = endOf(log, at);
  if (end > log.length || log[at + 6] < WHOLE || log[at + 6] > LAST) return false;
  return log.readUInt32LE(at) === checksumOf(log.subarray(at + 6, end));
}

/** A crash can cut the last write short, and a power cut can leave zeros in place of the rest of that write. */
function isUnfinished(log: Buffer, at: number): boolean {
  const written = log.findLastIndex((byte) => byte !== 0) + 1;
  const end = endOf(log, at);
  if (end <= written || end > at - (at % LOG_BLOCK) + LOG_BLOCK) return false;
  for (let later = at + 1; later < written; later++) if (isIntact(log, later)) return false;
  return true;
}

/** The finished records of a log or manifest, each as its fragments. */
export function recordsIn(log: Buffer): Buffer[][] {
  const records: Buffer[][] = [];
  let fragments: Buffer[] = [];
  for (let at = 0; at < log.length;) {
    if (!isIntact(log, at)) {
      if (isUnfinished(log, at)) break;
      throw new Error(`its checksum fails at byte ${at}`);
    }
    const end = endOf(log, at);
    fragments.push(log.subarray(at + FRAGMENT_HEADER, end));
    if (log[at + 6] === WHOLE || log[at + 6] === LAST) {
      records.push(fragments);
      fragments = [];
    }
    const left = LOG_BLOCK - (end % LOG_BLOCK);
    at = left < FRAGMENT_HEADER ? end + left : end;
  }
  return records;
}

export interface Manifest {
  /** The number of the oldest log that is not in a table yet, or 0 if there is no log yet. */
  log: number;
  tables: Set<number>;
}

const EDIT = { comparator: 1, log: 2, compactFrom: 5, dropTable: 6, addTable: 7 };

export function readManifest(bytes: Buffer): Manifest {
  const manifest: Manifest = { log: 0, tables: new Set() };
  const records = recordsIn(bytes);
  if (records.length === 0) throw new Error('it is cut short');
  for (const fragments of records) {
    for (const edit = new Cursor(Buffer.concat(fragments)); !edit.done;) {
      const tag = edit.number();
      // Every field starts with a number: a length, a level, or the field's only value.
      const first = edit.number();
      if (tag === EDIT.comparator) edit.take(first);
      else if (tag === EDIT.log) manifest.log = first;
      else if (tag === EDIT.compactFrom) edit.take();
      else if (tag === EDIT.dropTable) manifest.tables.delete(edit.number());
      else if (tag === EDIT.addTable) {
        manifest.tables.add(edit.number());
        // Skip the table's size, and its first and last keys.
        edit.number();
        edit.take();
        edit.take();
      }
    }
  }
  return manifest;
}

/**
 * Reads a block's offset and size from `handle`, and checks the block. The last byte returned names the compression.
 */
function blockAt(table: Buffer, handle: Cursor): Buffer {
  const start = handle.number();
  const end = start + handle.number() + 1;
  const block = table.subarray(start, end);
  if (end + 4 > table.length || table.readUInt32LE(end) !== checksumOf(block))
    throw new Error(`its checksum fails at byte ${start}`);
  return block;
}

/** The footer points to two lists of blocks: the filters, and the data. */
export function checkTable(table: Buffer): void {
  if (table.length < TABLE_FOOTER || table.readBigUInt64LE(table.length - 8) !== TABLE_MAGIC)
    throw new Error('its end is missing');
  const footer = new Cursor(table.subarray(-TABLE_FOOTER));
  for (const block of [blockAt(table, footer), blockAt(table, footer)]) {
    const stored = block.subarray(0, -1);
    const list = block.at(-1) === SNAPPY ? decompress(CODECS.snappy, stored) : stored;
    const restarts = list.readUInt32LE(list.length - 4);
    for (const entries = new Cursor(list.subarray(0, -4 * (restarts + 1))); !entries.done;) {
      const [, keyBytes, valueBytes] = [entries.number(), entries.number(), entries.number()];
      entries.take(keyBytes);
      blockAt(table, new Cursor(entries.take(valueBytes)));
    }
  }
}
