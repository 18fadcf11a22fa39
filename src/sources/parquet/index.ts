// Parquet files as partitions. Each file is a partition, but in a replay all files of a lake form one partition.
import { digest } from '../../base/bytes';
import { FatalError, messageOf } from '../../base/errors';
import { ParquetFile } from '../../io/parquet/parquet-file';
import type { Chunk, Partition, PartitionStatus, SourceHost } from '../../io/source';
import type { Stored } from '../../io/storage/volume';
import { Decoded, inFileOrder, inTimeOrder, ReadFailure, type Piece, type Run } from './row-groups';

const ID_PREFIX = 'parquet-';

class ParquetPartition implements Partition {
  readonly number = 0;
  readonly hasOffsets = true;
  private piece: Piece | undefined;
  private isOver = false;
  fetching: Promise<void> | undefined;

  /** `rows` is the total number of rows, and `done` is how many have been read. */
  constructor(
    readonly id: string,
    readonly source: string,
    private done: number,
    private readonly rows: number,
    private readonly pieces: AsyncIterator<Piece>,
    private readonly host: SourceHost,
  ) {
    this.fetch();
  }

  status(): PartitionStatus {
    return !this.isOver ? 'backlog' : this.host.mode === 'follow' ? 'end' : 'finished';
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
    return this.isOver ? 0 : Math.max(this.rows - this.done, 0);
  }

  private fetch(): void {
    this.fetching = this.pieces.next().then(
      ({ done = false, value }) => {
        [this.isOver, this.piece] = [done, value];
        this.host.wake();
      },
      (error: unknown) => this.host.fail(new FatalError(messageOf(error))),
    );
  }
}

export class ParquetReader {
  private readonly decoded = new Decoded();
  private readonly partitions = new Map<string, ParquetPartition>();
  private hasEvents = false;
  private stopped = false;

  constructor(private readonly host: SourceHost) {}

  /**
   * Returns the files that cannot be opened yet. That happens only when following: otherwise such a file is invalid.
   */
  async add(all: readonly Stored[]): Promise<Stored[]> {
    const { host } = this;
    const files: ParquetFile[] = [];
    const unready: Stored[] = [];
    for (const stored of all) {
      if (this.stopped) return [];
      await ParquetFile.open(this.guarded(stored)).then(
        (file) => files.push(file),
        (error: unknown) => {
          if (error instanceof FatalError) throw error;
          if (host.mode === 'follow') return unready.push(stored);
          if (error instanceof ReadFailure) throw error;
          this.refuse(stored, error);
        },
      );
    }
    const wanted = this.withoutResults(files);
    const isMerged = ({ label }: ParquetFile): boolean => label !== undefined && host.mode === 'replay';
    for (const file of wanted.filter((file) => !isMerged(file))) {
      const id = ID_PREFIX + file.digest;
      const done = (host.saved.get(id) as number | undefined) ?? 0;
      this.start(id, file.stored.name, done, this.runsOf(file, done), (runs) =>
        inFileOrder(runs, this.decoded, () => host.clock.now()),
      );
    }
    // A copy of a file is read once.
    const lake = [...new Map(wanted.filter(isMerged).map((file) => [file.digest, file])).values()];
    const id = ID_PREFIX + digest(lake.map((file) => file.digest).join(), 16);
    if (lake.length > 0)
      this.start(
        id,
        'lake',
        0,
        lake.flatMap((file) => this.runsOf(file, 0)),
        (runs) => inTimeOrder(runs, this.decoded),
      );
    return unready;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all(Array.from(this.partitions.values(), ({ fetching }) => fetching));
  }

  /** A lake's metrics and alerts were made from its events. So if the events are there, only the events are input. */
  private withoutResults(files: readonly ParquetFile[]): ParquetFile[] {
    const rules = new Set(files.flatMap(({ label }) => (label?.kind === 'event' ? label.rule! : [])));
    if (rules.size > 1)
      this.host.log.warn(
        {},
        `the lake has the events of the rules ${[...rules].join(', ')}. If those overlap, name one rule's folder`,
      );
    this.hasEvents ||= rules.size > 0;
    return files.filter(({ label }) => !label || label.kind === 'event' || !this.hasEvents);
  }

  private runsOf(file: ParquetFile, done: number): Run[] {
    const { from = -Infinity, to = Infinity, timeField = '' } = this.host.range ?? {};
    const groups = file
      .groups(timeField)
      .filter((group) => group.to >= from && group.from < to && group.start + group.rows > done);
    return groups.map((group) => ({ file, group, row: Math.max(0, done - group.start) }));
  }

  private start(
    id: string,
    name: string,
    done: number,
    runs: Run[],
    read: (runs: Run[]) => AsyncIterator<Piece>,
  ): void {
    if (this.partitions.has(id) || this.stopped) return;
    const rows = runs.reduce((total, { group, row }) => total + group.rows - row, done);
    this.partitions.set(id, new ParquetPartition(id, name, done, rows, read(runs), this.host));
    this.host.add(this.partitions.get(id)!);
  }

  private refuse({ name, size }: Stored, error: unknown): void {
    const id = ID_PREFIX + digest(`${name} ${size}`, 16);
    const isKnown = this.host.saved.get(id) === 1;
    this.start(id, name, Number(isKnown), [], async function* () {
      if (!isKnown)
        yield {
          chunk: { type: 'fault', reason: `cannot read this Parquet file: ${messageOf(error)}`, offset: 1 },
          after: 1,
        };
    });
  }

  private guarded(stored: Stored): Stored {
    const read: Stored['read'] = (start, end) =>
      this.stopped
        ? Promise.reject(new ReadFailure('stopped'))
        : stored
            .read(start, end)
            .catch((error: unknown) =>
              Promise.reject(new ReadFailure(`cannot read ${stored.name}: ${messageOf(error)}`)),
            );
    return { ...stored, read };
  }
}
