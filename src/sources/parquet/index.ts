// Parquet files as partitions. Each file is a partition, but in a replay all files of a lake form one partition.
import { digest } from '../../base/bytes';
import { FatalError, messageOf } from '../../base/errors';
import { ParquetFile } from '../../io/parquet/parquet-file';
import type { SourceHost } from '../../io/source';
import type { Stored } from '../../io/storage/volume';
import type { FileFaults } from '../file/faults';
import { Copies, type Located } from './copies';
import { FollowedFile } from './followed-file';
import { ParquetPartition, type Outcomes, type Rows } from './partition';
import { inFileOrder, inTimeOrder } from './row-groups';
import { ReadFailure, Slices, type Run } from './slices';

const ID_PREFIX = 'parquet-';

/** Why a file cannot be opened. `isStorage` means that its bytes could not be read. */
export interface Unopened {
  reason: string;
  isStorage: boolean;
}

const rowsIn = (runs: readonly Run[]): number => runs.reduce((total, { group, row }) => total + group.rows - row, 0);

export class ParquetReader {
  private readonly slices = new Slices();
  private readonly partitions = new Map<string, ParquetPartition>();
  private readonly followed = new Map<string, FollowedFile>();
  private hasEvents = false;
  private stopped = false;

  /** `faults` is for a followed source. Without it, a failure of the storage stops the pipeline. */
  constructor(
    private readonly host: SourceHost,
    private readonly faults?: FileFaults,
  ) {}

  /**
   * Returns the files that cannot be opened yet. That happens only when following: otherwise such a file is invalid.
   */
  async add(all: readonly Located[]): Promise<Map<Located, Unopened>> {
    const { host } = this;
    const files = new Map<ParquetFile, Copies>();
    const unopened = new Map<Located, Unopened>();
    for (const stored of all) {
      if (this.stopped) return new Map();
      const copies = new Copies(stored, () => this.stopped);
      try {
        files.set(await ParquetFile.open(copies), copies);
      } catch (error) {
        const isStorage = error instanceof ReadFailure;
        if (host.mode === 'follow' && !(error instanceof FatalError))
          unopened.set(stored, { reason: messageOf(error), isStorage });
        else if (isStorage || error instanceof FatalError) throw error;
        else this.refuse(stored, error);
      }
    }
    const wanted = this.withoutResults([...files.keys()]);
    const isMerged = ({ label }: ParquetFile): boolean => label !== undefined && host.mode === 'replay';
    for (const file of wanted) if (!isMerged(file)) this.addFile(file, files.get(file)!);
    // A copy of a file is read once.
    const lake = [...new Map(wanted.filter(isMerged).map((file) => [file.digest, file])).values()];
    const id = ID_PREFIX + digest(lake.map((file) => file.digest).join(), 16);
    const runs = lake.flatMap((file) => this.runsOf(file, 0));
    if (lake.length > 0)
      this.start(id, 'lake', { done: 0, total: rowsIn(runs), after: () => inTimeOrder(runs, this.slices) });
    return unopened;
  }

  /** Tries again the files whose reading has failed. Call it after a scan, which may have found them elsewhere. */
  retry(): void {
    for (const [id, { state }] of this.followed)
      if (state === 'failing' || state === 'missing') this.partitions.get(id)?.resume();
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

  private addFile(file: ParquetFile, copies: Copies): void {
    const { host, faults } = this;
    const id = ID_PREFIX + file.digest;
    if (this.partitions.has(id)) return this.followed.get(id)?.foundAt(copies.newest);
    if (faults) this.followed.set(id, new FollowedFile(id, copies, faults));
    const done = (host.saved.get(id) as number | undefined) ?? 0;
    this.start(id, copies.name, {
      done,
      total: done + rowsIn(this.runsOf(file, done)),
      after: (rows) => inFileOrder(this.runsOf(file, rows), this.slices, () => host.clock.now()),
    });
  }

  private start(id: string, name: string, rows: Rows): void {
    const { host } = this;
    if (this.partitions.has(id) || this.stopped) return;
    const outcomes: Outcomes = this.followed.get(id) ?? {
      fetched: () => {},
      failed: (error) => host.fail(new FatalError(messageOf(error))),
    };
    this.partitions.set(id, new ParquetPartition(id, name, rows, host, outcomes));
    host.add(this.partitions.get(id)!);
  }

  private refuse({ name, size }: Stored, error: unknown): void {
    const id = ID_PREFIX + digest(`${name} ${size}`, 16);
    const isKnown = this.host.saved.get(id) === 1;
    const reason = `cannot read this Parquet file: ${messageOf(error)}`;
    this.start(id, name, {
      done: Number(isKnown),
      total: Number(isKnown),
      async *after() {
        if (!isKnown) yield { chunk: { type: 'fault', reason, offset: 1 }, after: 1 };
      },
    });
  }
}
