// The lake's sink. Records stay in the outbox until their files are whole. Those are first stored under hidden names,
// then noted in the sink's mark, and only then renamed: so after a crash they are either made again or only renamed.
import { randomBytes } from 'node:crypto';
import { Workshop } from '../io/parquet/writer';
import { openVolume, type Volume } from '../io/storage/volume';
import type { Refusal } from '../rules/records/refusal';
import { Closing } from './closing';
import type { ParquetOptions } from './options';
import type { Delivery, Roll, Sink, SinkContext } from './sink';

/** Stored with the sink's mark while files wait for their names. */
interface Note {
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
  private readonly workshop: Workshop;
  /** The sequences of the first and last delivery gathered, and the size of their files so far. */
  private gathered: { first: number; last: number; bytes: number } | undefined;
  private staged: Note | undefined;

  constructor(private readonly options: ParquetOptions) {
    this.volume = openVolume(options.path, this.closing.signal);
    this.workshop = new Workshop(options.roll.size);
  }

  async open(context: SinkContext): Promise<number> {
    this.context = context;
    this.staged = (context.note as Note | null) ?? undefined;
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
    const bytes = await this.closing.during(() => this.workshop.add(deliveries.map(({ records }) => records)));
    this.gathered = { first: this.gathered?.first ?? deliveries[0].sequence, last: deliveries.at(-1)!.sequence, bytes };
    return [];
  }

  dueAt(): number {
    if (!this.gathered) return Infinity;
    const { size, every } = this.options.roll;
    // A sequence is the clock in microseconds, so restarts do not put the time off.
    return this.gathered.bytes >= size ? -Infinity : Math.floor(this.gathered.first / 1000) + every;
  }

  async seal(): Promise<void> {
    const { first, last } = this.gathered!;
    const moves: Note['moves'] = [];
    // A process that has been shut out of a cluster may be making the same files.
    const attempt = randomBytes(4).toString('hex');
    for (const { folder, kind, bytes } of await this.closing.during(() => this.workshop.finish())) {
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
    for (const [from, to] of moves) {
      if (await this.volume.move(from, to)) continue;
      this.context.log.warn(
        { sink: this.context.name, from, to },
        'a finished file of the lake is missing: it has been deleted, or is on another machine',
      );
    }
    // This tells a store that is restored from a backup how far the lake has got.
    const done = `${this.owner}.${sequence}.done`;
    await this.volume.put(`${STAGING}/${done}`, []);
    // Whoever has the shard after this process starts past this sequence, so none of its files is taken for a leftover.
    for (const { name, sequence: own } of await this.ownFiles())
      if (own <= sequence && name !== done) await this.volume.remove(`${STAGING}/${name}`);
    this.staged = undefined;
  }

  note(): Note | undefined {
    return this.staged;
  }

  async close(): Promise<void> {
    this.closing.close();
    await this.workshop.close();
  }

  private get owner(): string {
    return `${this.context.storeId}-${this.context.name}`;
  }

  private async ownFiles(): Promise<{ name: string; sequence: number }[]> {
    const names = (await this.volume.names(STAGING)).filter((name) => name.startsWith(`${this.owner}.`));
    return names.map((name) => ({ name, sequence: Number(name.split('.')[1]) }));
  }
}
