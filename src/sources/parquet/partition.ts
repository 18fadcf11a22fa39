// The rows of a Parquet file, or of a lake, as a partition whose position is a number of rows.
import type { Chunk, Partition, PartitionStatus, SourceHost } from '../../io/source';
import type { Piece } from './row-groups';

export interface Rows {
  /** How many rows are done at the start, and how many there are in all. */
  done: number;
  total: number;
  after(done: number): AsyncIterator<Piece>;
}

export interface Outcomes {
  /** There is no piece at the end of the rows. */
  fetched(piece: Piece | undefined): void;
  /** The partition gives nothing more until `resume`. */
  failed(error: unknown): void;
}

export class ParquetPartition implements Partition {
  readonly number = 0;
  readonly hasOffsets = true;
  private done: number;
  private pieces: AsyncIterator<Piece>;
  private piece: Piece | undefined;
  private isOver = false;
  private hasFailed = false;
  fetching: Promise<void> | undefined;

  constructor(
    readonly id: string,
    readonly source: string,
    private readonly rows: Rows,
    private readonly host: SourceHost,
    private readonly outcomes: Outcomes,
  ) {
    this.pieces = rows.after((this.done = rows.done));
    this.fetch();
  }

  status(): PartitionStatus {
    if (this.host.mode !== 'follow') return this.isOver ? 'finished' : 'backlog';
    return this.hasFailed ? 'gone' : this.isOver ? 'end' : 'backlog';
  }

  peek(): Chunk | undefined {
    return this.piece?.chunk;
  }

  consume(amount: number): void {
    const { chunk, after } = this.piece!;
    if (chunk.type === 'messages' && (chunk.next += amount) < chunk.count)
      return void (this.done = chunk.offsets[chunk.next] - 1);
    this.done = Math.max(this.done, after);
    this.piece = undefined;
    this.fetch();
  }

  position(): number {
    return this.done;
  }

  lag(): number {
    return this.isOver ? 0 : Math.max(this.rows.total - this.done, 0);
  }

  /** Tries again after a failure. */
  resume(): void {
    if (!this.hasFailed || this.fetching) return;
    this.pieces = this.rows.after(this.done);
    this.fetch();
  }

  private fetch(): void {
    this.fetching = this.pieces.next().then(
      ({ done = false, value }) => {
        [this.fetching, this.hasFailed, this.isOver, this.piece] = [undefined, false, done, value];
        this.outcomes.fetched(this.piece);
        this.host.wake();
      },
      (error: unknown) => {
        [this.fetching, this.hasFailed] = [undefined, true];
        this.outcomes.failed(error);
        this.host.wake();
      },
    );
  }
}
