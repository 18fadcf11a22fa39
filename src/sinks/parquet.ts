// The Parquet sink. Records stay in the outbox until their files are complete. The files are stored under hidden names,
// then listed in the sink state, and only then renamed. So after a crash they are either made again or only renamed.
import { randomBytes } from 'node:crypto';
import { ParquetFileWriter } from '../io/parquet/writer';
import { openVolume, type Volume } from '../io/storage/volume';
import type { Refusal } from '../rules/records/refusal';
import { Closing } from './closing';
import type { ParquetOptions } from './options';
import type { Delivery, Roll, Sink, SinkContext } from './sink';

/** The sink state, stored with the committed offset while files wait to be renamed. */
interface StagedFiles {
  version: 1;
  sequence: number;
  moves: [from: string, to: string][];
}

const STAGING = '.staging';

export class ParquetSink implements Sink, Roll {
  readonly roll: Roll = this;
  private readonly closing = new Closing();
  private readonly volume: Volume;
  private context!: SinkContext;
  private readonly writer: ParquetFileWriter;
  /** The sequences of the first and last delivery in the open files, and the size of the files so far. */
  private gathered: { first: number; last: number; bytes: number } | undefined;
  private staged: StagedFiles | undefined;

  constructor(private readonly options: ParquetOptions) {
    this.volume = openVolume(options.path, this.closing.signal);
    this.writer = new ParquetFileWriter(options.roll.size);
  }

  async open(context: SinkContext): Promise<number> {
    this.context = context;
    this.staged = (context.state as StagedFiles | null) ?? undefined;
    await this.volume.check();
    await this.publish();
    return Math.max(
      0,
      ...(await this.ownFiles()).filter(({ name }) => name.endsWith('.done')).map(({ sequence }) => sequence),
    );
  }

  check(): Promise<void> {
    return this.volume.check();
  }

  async write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    const bytes = await this.closing.during(() => this.writer.add(deliveries.map(({ records }) => records)));
    this.gathered = { first: this.gathered?.first ?? deliveries[0].sequence, last: deliveries.at(-1)!.sequence, bytes };
    return [];
  }

  dueAt(): number {
    if (!this.gathered) return Infinity;
    const { size, every } = this.options.roll;
    // A sequence is the clock in microseconds, so a restart does not delay the due time.
    return this.gathered.bytes >= size ? -Infinity : Math.floor(this.gathered.first / 1000) + every;
  }

  async seal(): Promise<void> {
    const { first, last } = this.gathered!;
    const moves: StagedFiles['moves'] = [];
    // A process that has been fenced out of a cluster may still be making the same files.
    const attempt = randomBytes(4).toString('hex');
    for (const { folder, kind, bytes } of await this.closing.during(() => this.writer.finish())) {
      const from = `${STAGING}/${this.owner}.${first}.${attempt}-${moves.length}`;
      await this.volume.put(from, [bytes]);
      moves.push([from, `${folder}/${kind}-${last}-${this.owner}-${moves.length}.parquet`]);
    }
    this.gathered = undefined;
    this.staged = { version: 1, sequence: last, moves };
  }

  async publish(): Promise<void> {
    if (!this.staged) return;
    const { sequence, moves } = this.staged;
    const missing: string[] = [];
    for (const [from, to] of moves) if (!(await this.volume.move(from, to))) missing.push(`${from} (for ${to})`);
    const { problems, name: subject } = this.context;
    if (missing.length === 0) problems.end('lake_file_missing', subject);
    else {
      const cause = `finished files of the lake have been deleted, or are on another machine: ${missing.join(', ')}`;
      problems.raise({ kind: 'lake_file_missing', subject, cause });
    }
    // After a restore from a backup, this marker tells the sink how far the lake has got.
    const done = `${this.owner}.${sequence}.done`;
    await this.volume.put(`${STAGING}/${done}`, []);
    // The shard's next owner starts past this sequence, so none of its files is removed here as a leftover.
    for (const { name, sequence: own } of await this.ownFiles())
      if (own <= sequence && name !== done) await this.volume.remove(`${STAGING}/${name}`);
    this.staged = undefined;
  }

  state(): StagedFiles | undefined {
    return this.staged;
  }

  async close(): Promise<void> {
    this.closing.close();
    await this.writer.close();
  }

  private get owner(): string {
    return `${this.context.storeId}-${this.context.name}`;
  }

  private async ownFiles(): Promise<{ name: string; sequence: number }[]> {
    const names = (await this.volume.names(STAGING)).filter((name) => name.startsWith(`${this.owner}.`));
    return names.map((name) => ({ name, sequence: Number(name.split('.')[1]) }));
  }
}
