// Takes the Parquet files out of a file source's listing, and hands them to a ParquetReader.
import { basename } from 'node:path';
import { TimeSlicer } from '../../base/time-slicer';
import { mayBeWithin } from '../../io/parquet/layout';
import { isParquet, MAGIC_BYTES } from '../../io/parquet/magic';
import type { SourceHost } from '../../io/source';
import { localFile } from '../../io/storage/volume';
import type { FileFaults } from '../file/faults';
import type { ListedFile } from '../file/listing';
import { sameVersion, startOf, type Version } from '../file/open-file';
import type { ParquetReader } from '.';
import type { Located } from './copies';
import { faultIdOf } from './followed-file';

/** A file with no footer counts as still growing for this long, in ms. */
const GROWING_FOR = 60_000;

interface Seen {
  version: Version;
  /** `short`: too few bytes could be read to tell its kind. `unready`: it has no footer. `failing`: reads fail. */
  kind: 'text' | 'short' | 'parquet' | 'unready' | 'failing';
  /** Why an unready file cannot be opened. */
  reason?: string;
}

export class ParquetFiles {
  private seen = new Map<string, Seen>();
  private reader: ParquetReader | undefined;

  constructor(
    private readonly host: SourceHost,
    private readonly faults: FileFaults,
  ) {}

  /** Returns the files that are not Parquet. */
  async take(files: readonly ListedFile[], readsNew: boolean): Promise<ListedFile[]> {
    const { host } = this;
    const seen = new Map<string, Seen>();
    const fresh = new Map<Located, Seen>();
    const texts: ListedFile[] = [];
    const slicer = new TimeSlicer();
    for (const file of files) {
      await slicer.pause();
      const { path, name, version } = file;
      if (host.range && path.endsWith('.parquet') && !mayBeWithin(path, host.range)) continue;
      const old = this.lasting(path);
      const isSame =
        old && (sameVersion(old.version, version) || (old.kind === 'text' && old.version.inode === version.inode));
      const now = isSame ? old : { version, kind: kindOf(file) };
      seen.set(path, now);
      if (now.kind === 'text' || (now.kind === 'short' && !path.endsWith('.parquet'))) texts.push(file);
      else if (now.kind === 'unready') this.reportUnready(path, now);
      // Skip names such as `_metadata`: those files only describe the other files.
      else if (!isSame && version.size > 0 && !basename(path).startsWith('_'))
        fresh.set({ ...localFile(path, name, version.size), path }, now);
    }
    this.endFaults(seen);
    this.seen = seen;
    if (fresh.size > 0 && readsNew) await this.open(fresh);
    this.reader?.retry();
    return texts;
  }

  async stop(): Promise<void> {
    await this.reader?.stop();
  }

  /** What the last scan saw, unless it could not read the file. New permissions do not make a new version. */
  private lasting(path: string): Seen | undefined {
    const old = this.seen.get(path);
    return old?.kind === 'failing' || (old?.kind === 'short' && old.version.size >= MAGIC_BYTES) ? undefined : old;
  }

  private async open(fresh: ReadonlyMap<Located, Seen>): Promise<void> {
    const { host, faults } = this;
    this.reader ??= new (await import('.')).ParquetReader(host, host.mode === 'follow' ? faults : undefined);
    const unopened = await this.reader.add([...fresh.keys()]);
    for (const [stored, seen] of fresh) {
      const { reason, isStorage } = unopened.get(stored) ?? {};
      faults.fails(faultIdOf(stored), isStorage ? reason : undefined);
      if (reason !== undefined) Object.assign(seen, { kind: isStorage ? 'failing' : 'unready', reason });
    }
  }

  private reportUnready(path: string, { version, reason }: Seen): void {
    if (this.host.clock.now() - version.modified <= GROWING_FOR) return;
    const cause = `cannot read the Parquet file ${path}: ${reason}; it is tried again if it changes`;
    this.faults.isDamaged(faultIdOf({ path }), cause);
  }

  /** Ends the problems of the files that have changed or gone. */
  private endFaults(seen: ReadonlyMap<string, Seen>): void {
    for (const [path, old] of this.seen) {
      const now = seen.get(path);
      if (now === old || old.kind === 'text') continue;
      this.faults.isDamaged(faultIdOf({ path }), undefined);
      if (old.kind !== 'failing' || (now && now.kind !== 'text' && now.version.size > 0)) continue;
      this.faults.fails(faultIdOf({ path }), undefined);
      if (!now) this.faults.lose(`${path} was deleted or moved away before it could be read`);
    }
  }
}

/** A file that cannot be read is left to the text reader, which reports the error. */
function kindOf({ path, version: { size } }: ListedFile): Seen['kind'] {
  try {
    return size < MAGIC_BYTES ? 'short' : isParquet(startOf(path, MAGIC_BYTES)) ? 'parquet' : 'text';
  } catch {
    return 'short';
  }
}
