// Turns Parquet row groups into chunks of messages: in file order for one file, or in time order for a lake.
import { KIB } from '../../base/limits';
import type { Lines } from '../../io/parquet/row-group-reader';
import type { FaultChunk, MessageChunk } from '../../io/source';
import type { Run, Slices } from './slices';

const CHUNK_BYTES = 256 * KIB;

export interface Piece {
  chunk: MessageChunk | FaultChunk;
  /** How many of the file's rows are done once the chunk has been read. */
  after: number;
  /** The chunk is a fault that stands for the rest of a row group. */
  isDamage?: boolean;
}

const endOf = ({ first, ends }: Lines): number => first + ends.length;

class ChunkMaker {
  size = 0;
  private readonly rows: Buffer[] = [];
  private readonly ends: number[] = [];
  private readonly received: number[] = [];

  /** `before` is the offset of the row before the chunk's first row. */
  constructor(private readonly before: number) {}

  add({ first, bytes, ends, times }: Lines, rowInGroup: number, now: number): void {
    const row = rowInGroup - first;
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
export async function* inFileOrder(runs: readonly Run[], slices: Slices, now: () => number): AsyncGenerator<Piece> {
  for (const run of runs) {
    const { group } = run;
    while (run.row < group.rows) {
      const lines = slices.peek(run) ?? (await slices.load(run));
      if ('fault' in lines) {
        yield { chunk: lines.fault, after: group.start + (run.row += lines.rows), isDamage: lines.isDamage };
        continue;
      }
      const [maker, time] = [new ChunkMaker(group.start + run.row), now()];
      while (run.row < endOf(lines) && maker.size < CHUNK_BYTES) maker.add(lines, run.row++, time);
      yield maker.finish();
    }
    slices.drop(group);
  }
}

/** Each row group of a lake is in time order, so a merge is enough. A group is decoded when the merge reaches it. */
export async function* inTimeOrder(runs: readonly Run[], slices: Slices): AsyncGenerator<Piece> {
  /** Sorted so that the earliest run is at the end. */
  const queue = runs
    .map((run, order) => ({ run, order, time: run.group.from }))
    .sort((a, b) => b.time - a.time || b.order - a.order);
  let maker = new ChunkMaker(0);
  for (let head = queue.pop(); head; head = queue.pop()) {
    const { run, order } = head;
    const lines = slices.peek(run) ?? (await slices.load(run));
    /** The time of the run's next row. Until that row is decoded, the time of the row before it. */
    let { time } = head;
    const isBefore = (other = queue.at(-1)): boolean => !other || (time - other.time || order - other.order) < 0;
    if ('fault' in lines) {
      run.row += lines.rows;
      yield { chunk: lines.fault, after: 0 };
    } else {
      while (run.row < endOf(lines)) {
        time = lines.times![run.row - lines.first];
        if (!isBefore()) break;
        maker.add(lines, run.row++, 0);
        if (maker.size < CHUNK_BYTES) continue;
        const piece = maker.finish();
        yield piece;
        maker = new ChunkMaker(piece.after);
      }
    }
    if (run.row === run.group.rows) slices.drop(run.group);
    else queue.splice(queue.findLastIndex((other) => isBefore(other)) + 1, 0, { run, order, time });
  }
  if (maker.size > 0) yield maker.finish();
}
