// Turns Parquet row groups into chunks of messages: in file order for one file, or in time order for a lake.
import { messageOf } from '../../base/errors';
import { KIB, MIB } from '../../base/limits';
import type { Group, Lines, ParquetFile } from '../../io/parquet/parquet-file';
import type { FaultChunk, MessageChunk } from '../../io/source';

/** Decoded row groups are cached up to this size. An evicted group is decoded again when it is needed. */
const KEPT_BYTES = 256 * MIB;
const CHUNK_BYTES = 256 * KIB;

/** A row group, and the next row to read from it. */
export interface Run {
  file: ParquetFile;
  group: Group;
  row: number;
}

/** `after` is how many of the file's rows are done once the chunk has been read. */
export type Piece = { chunk: MessageChunk | FaultChunk; after: number };

/** The storage has failed. Any other error is a fault in the file. */
export class ReadFailure extends Error {}

export class Decoded {
  /** The least recently used group comes first. */
  private readonly kept = new Map<Group, Lines>();
  private bytes = 0;
  private last: Promise<unknown> = Promise.resolve();

  peek({ group }: Run): Lines | undefined {
    const lines = this.kept.get(group);
    if (lines && this.kept.delete(group)) this.kept.set(group, lines);
    return lines;
  }

  /** Decodes one group at a time, since decoding takes several times the memory of its result. */
  load({ file, group }: Run): Promise<Lines | FaultChunk> {
    const loading = this.last.then(async (): Promise<Lines | FaultChunk> => {
      try {
        const lines = await file.lines(group);
        for (const old of this.kept.keys()) if (this.bytes + lines.bytes.length > KEPT_BYTES) this.drop(old);
        this.kept.set(group, lines);
        this.bytes += lines.bytes.length;
        return lines;
      } catch (error) {
        if (error instanceof ReadFailure) throw error;
        const rows = `rows ${group.start + 1} to ${group.start + group.rows}`;
        return {
          type: 'fault',
          reason: `cannot read ${rows} of ${file.stored.name}: ${messageOf(error)}`,
          offset: group.start + 1,
        };
      }
    });
    this.last = loading.then(Boolean, Boolean);
    return loading;
  }

  drop(group: Group): void {
    this.bytes -= this.kept.get(group)?.bytes.length ?? 0;
    this.kept.delete(group);
  }
}

class ChunkMaker {
  size = 0;
  private readonly rows: Buffer[] = [];
  private readonly ends: number[] = [];
  private readonly received: number[] = [];

  /** `before` is the offset of the row before the chunk's first row. */
  constructor(private readonly before: number) {}

  add({ bytes, ends, times }: Lines, row: number, now: number): void {
    const text = bytes.subarray(row === 0 ? 0 : ends[row - 1], ends[row]);
    this.rows.push(text);
    this.ends.push((this.size += text.length));
    this.received.push(times ? times[row] : now);
  }

  finish(): Piece {
    const { rows, ends, received, before } = this;
    const [count, offsets] = [rows.length, ends.map((_, i) => before + i + 1)];
    return {
      chunk: {
        type: 'messages',
        json: true,
        bytes: Buffer.concat(rows),
        next: 0,
        count,
        starts: [0, ...ends],
        ends,
        offsets,
        received,
      },
      after: before + count,
    };
  }
}

/** Offsets are row numbers, from 1. */
export async function* inFileOrder(runs: readonly Run[], decoded: Decoded, now: () => number): AsyncGenerator<Piece> {
  for (const run of runs) {
    const { group } = run;
    while (run.row < group.rows) {
      const lines = decoded.peek(run) ?? (await decoded.load(run));
      if ('reason' in lines) {
        yield { chunk: lines, after: group.start + group.rows };
        break;
      }
      const [maker, time] = [new ChunkMaker(group.start + run.row), now()];
      while (run.row < group.rows && maker.size < CHUNK_BYTES) maker.add(lines, run.row++, time);
      yield maker.finish();
    }
    decoded.drop(group);
  }
}

/** Each row group of a lake is in time order, so a merge is enough. A group is decoded when the merge reaches it. */
export async function* inTimeOrder(runs: readonly Run[], decoded: Decoded): AsyncGenerator<Piece> {
  /** Sorted so that the earliest run is at the end. */
  const queue = runs
    .map((run, order) => ({ run, order, time: run.group.from }))
    .sort((a, b) => b.time - a.time || b.order - a.order);
  let maker = new ChunkMaker(0);
  for (let head = queue.pop(); head; head = queue.pop()) {
    const { run, order } = head;
    const lines = decoded.peek(run) ?? (await decoded.load(run));
    if ('reason' in lines) {
      yield { chunk: lines, after: 0 };
      continue;
    }
    const isBefore = (other = queue.at(-1)): boolean =>
      !other || (lines.times![run.row] - other.time || order - other.order) < 0;
    while (run.row < run.group.rows && isBefore()) {
      maker.add(lines, run.row++, 0);
      if (maker.size < CHUNK_BYTES) continue;
      const piece = maker.finish();
      yield piece;
      maker = new ChunkMaker(piece.after);
    }
    if (run.row === run.group.rows) decoded.drop(run.group);
    else
      queue.splice(queue.findLastIndex((other) => isBefore(other)) + 1, 0, { run, order, time: lines.times![run.row] });
  }
  if (maker.size > 0) yield maker.finish();
}
