// Decodes row groups in slices, for all of a source's files, and keeps the recent ones within a bound.
import { messageOf } from '../../base/errors';
import { MIB } from '../../base/limits';
import type { Group, ParquetFile } from '../../io/parquet/parquet-file';
import { OversizedRow, type Lines, type RowGroupReader } from '../../io/parquet/row-group-reader';
import type { FaultChunk } from '../../io/source';

/** The bounds on slices, and on the readers that are not in use. What is evicted is decoded again when it is needed. */
const SLICES_BYTES = 256 * MIB;
const READERS_BYTES = 512 * MIB;

/** A row group, and the next row to read from it. */
export interface Run {
  file: ParquetFile;
  group: Group;
  row: number;
}

/** Rows that cannot be read. `isDamage` is false if only one row is at fault. */
export interface Loss {
  fault: FaultChunk;
  rows: number;
  isDamage: boolean;
}

/** The storage has failed. Any other error is a fault in the file. */
export class ReadFailure extends Error {}

/** Keeps the most recently used items that fit in `most` bytes, and always the last one. */
class Recent<Item> {
  /** The least recently used item comes first. */
  private readonly entries = new Map<Group, { item: Item; bytes: number }>();
  private bytes = 0;

  constructor(private readonly most: number) {}

  get(group: Group): Item | undefined {
    const entry = this.entries.get(group);
    if (entry && this.entries.delete(group)) this.entries.set(group, entry);
    return entry?.item;
  }

  put(group: Group, item: Item, bytes: number): void {
    this.take(group);
    for (const old of this.entries.keys()) if (this.bytes + bytes > this.most) this.take(old);
    this.entries.set(group, { item, bytes });
    this.bytes += bytes;
  }

  take(group: Group): Item | undefined {
    const entry = this.entries.get(group);
    this.entries.delete(group);
    this.bytes -= entry?.bytes ?? 0;
    return entry?.item;
  }
}

export class Slices {
  private readonly slices = new Recent<Lines>(SLICES_BYTES);
  private readonly readers = new Recent<RowGroupReader>(READERS_BYTES);
  private last: Promise<unknown> = Promise.resolve();

  /** The slice that has the run's next row, if it is decoded. */
  peek({ group, row }: Run): Lines | undefined {
    const lines = this.slices.get(group);
    return lines && row >= lines.first && row < lines.first + lines.ends.length ? lines : undefined;
  }

  /** Decodes one slice at a time, since decoding takes several times the memory of its result. */
  load(run: Run): Promise<Lines | Loss> {
    const loading = this.last.then(() => this.decode(run));
    this.last = loading.then(Boolean, Boolean);
    return loading;
  }

  drop(group: Group): void {
    this.slices.take(group);
    this.readers.take(group);
  }

  private async decode({ file, group, row }: Run): Promise<Lines | Loss> {
    let reader = this.readers.take(group);
    let result: Lines | Loss;
    try {
      if (reader?.row !== row) reader = file.read(group, row);
      result = await reader.next();
      this.slices.put(group, result, result.bytes.length);
    } catch (error) {
      if (error instanceof ReadFailure) throw error;
      const [isDamage, offset] = [!(error instanceof OversizedRow), group.start + row + 1];
      const which = isDamage ? `rows ${offset} to ${group.start + group.rows}` : `row ${offset}`;
      const reason = `cannot read ${which} of ${file.stored.name}: ${messageOf(error)}`;
      result = { fault: { type: 'fault', reason, offset }, rows: isDamage ? group.rows - row : 1, isDamage };
      if (isDamage) return result;
    }
    if (reader && !reader.isDone) this.readers.put(group, reader, reader.bytes);
    return result;
  }
}
