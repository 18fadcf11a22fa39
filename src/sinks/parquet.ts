// The lake's sink. Records stay in the outbox until their files are whole. Those are first stored under hidden names,
// then noted in the sink's mark, and only then renamed: so after a crash they are either made again or only renamed.
import { randomBytes } from 'node:crypto';
import { folderOf, LAKE_VERSION, TIME } from '../lake/layout';
import { Series } from '../lake/series';
import { openVolume, type Volume } from '../lake/volume';
import { MIB } from '../limits';
import { INDEX_WIDTH, linesOf, TAG } from '../records/batch';
import { Closing } from './closing';
import type { ParquetOptions } from './options';
import type { Delivery, Refusal, Roll, Sink, SinkContext } from './sink';

/** Stored with the sink's mark while files wait for their names. */
interface Note {
  version: 1;
  sequence: number;
  moves: [from: string, to: string][];
}

const STAGING = '.staging';
/** The JSON in one row group, which is encoded at a go; and that of all the row groups that are being gathered. */
const GROUP_CHARACTERS = 8 * MIB;
const WAITING_CHARACTERS = 32 * MIB;
const BEFORE_DATE = `"${TIME}":"`;

export class ParquetSink implements Sink, Roll {
  readonly roll: Roll = this;
  private readonly closing = new Closing();
  private readonly volume: Volume;
  private context!: SinkContext;
  private readonly series = new Map<string, Series>();
  /** The sequences of the first and last delivery gathered. */
  private gathered: { first: number; last: number } | undefined;
  private staged: Note | undefined;

  constructor(private readonly options: ParquetOptions) {
    this.volume = openVolume(options.path, this.closing.signal);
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
    for (const { sequence, records } of deliveries) {
      this.gathered = { first: this.gathered?.first ?? sequence, last: sequence };
      linesOf(records).forEach((line, i) => {
        const { kind, rule } = records.tags[records.index[i * INDEX_WIDTH + TAG]];
        const at = line.indexOf(BEFORE_DATE) + BEFORE_DATE.length;
        const date = line.slice(at, line.indexOf('T', at));
        const name = `${date} ${kind} ${rule}`;
        if (!this.series.has(name))
          this.series.set(name, new Series(folderOf(rule, date), { version: LAKE_VERSION, kind, rule }));
        this.series.get(name)!.add(line);
      });
      await this.encodeLargest();
    }
    return [];
  }

  dueAt(): number {
    if (!this.gathered) return Infinity;
    const { size, every } = this.options.roll;
    const isFull = [...this.series.values()].reduce((total, { bytes }) => total + bytes, 0) >= size;
    // A sequence is the clock in microseconds, so restarts do not put the time off.
    return isFull ? -Infinity : Math.floor(this.gathered.first / 1000) + every;
  }

  async seal(): Promise<void> {
    const { first, last } = this.gathered!;
    const moves: Note['moves'] = [];
    // A process that has been shut out of a cluster may be making the same files.
    const attempt = randomBytes(4).toString('hex');
    for (const series of this.series.values()) {
      for (const bytes of await series.finish()) {
        const from = `${STAGING}/${this.owner}.${first}.${attempt}-${moves.length}`;
        await this.volume.put(from, [bytes]);
        moves.push([from, `${series.folder}/${series.label.kind}-${last}-${this.owner}-${moves.length}.parquet`]);
      }
    }
    this.series.clear();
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
  }

  private get owner(): string {
    return `${this.context.storeId}-${this.context.name}`;
  }

  private async ownFiles(): Promise<{ name: string; sequence: number }[]> {
    const names = (await this.volume.names(STAGING)).filter((name) => name.startsWith(`${this.owner}.`));
    return names.map((name) => ({ name, sequence: Number(name.split('.')[1]) }));
  }

  private async encodeLargest(): Promise<void> {
    for (const all = [...this.series.values()]; ;) {
      const largest = all.reduce((a, b) => (b.waiting > a.waiting ? b : a));
      const isCrowded = all.reduce((total, { waiting }) => total + waiting, 0) >= WAITING_CHARACTERS;
      if (!isCrowded && largest.waiting < Math.min(GROUP_CHARACTERS, this.options.roll.size)) return;
      await this.closing.during(() => largest.encode());
    }
  }
}
