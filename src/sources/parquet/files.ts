// Takes the Parquet files out of a file source's listing, and hands them to a ParquetReader.
import { basename } from 'node:path';
import { mayBeWithin } from '../../io/parquet/layout';
import { isParquet, MAGIC_BYTES } from '../../io/parquet/magic';
import type { SourceHost } from '../../io/source';
import { localFile } from '../../io/storage/volume';
import type { ListedFile } from '../file/listing';
import { sameVersion, type Version } from '../file/open-file';
import type { ParquetReader } from '.';

/** A file with no footer counts as still growing for this long, in ms. */
const GROWING_FOR = 60_000;

interface Seen {
  version: Version;
  /** `short` means that the file has too few bytes to tell its kind. */
  kind: 'text' | 'short' | 'parquet' | 'unready' | 'reported';
}

export class ParquetFiles {
  private seen = new Map<string, Seen>();
  private reader: ParquetReader | undefined;

  constructor(private readonly host: SourceHost) {}

  /** Returns the files that are not Parquet. */
  async take(files: readonly ListedFile[], readsNew: boolean): Promise<ListedFile[]> {
    const { host } = this;
    const seen = new Map<string, Seen>();
    const fresh = new Map<ReturnType<typeof localFile>, Seen>();
    const texts: ListedFile[] = [];
    for (const file of files) {
      const { path, name, version } = file;
      if (host.range && path.endsWith('.parquet') && !mayBeWithin(path, host.range)) continue;
      const old = this.seen.get(path);
      const isSame =
        old && (sameVersion(old.version, version) || (old.kind === 'text' && old.version.inode === version.inode));
      const now = isSame ? old : { version, kind: await kindOf(file) };
      seen.set(path, now);
      if (now.kind === 'text' || (now.kind === 'short' && !path.endsWith('.parquet'))) texts.push(file);
      // Skip names such as `_metadata`: those files only describe the other files.
      else if (now.kind === 'parquet' && !isSame && !basename(path).startsWith('_'))
        fresh.set(localFile(path, name, version.size), now);
      else if (now.kind === 'unready' && host.clock.now() - version.modified > GROWING_FOR) {
        now.kind = 'reported';
        host.log.warn({ path }, `${path} starts as Parquet does, but cannot be read; it is tried again if it changes`);
      }
    }
    this.seen = seen;
    if (fresh.size === 0 || !readsNew) return texts;
    this.reader ??= new (await import('.')).ParquetReader(host);
    for (const stored of await this.reader.add([...fresh.keys()])) fresh.get(stored)!.kind = 'unready';
    return texts;
  }

  async stop(): Promise<void> {
    await this.reader?.stop();
  }
}

/** A file that cannot be read is left to the text reader, which reports the error. */
async function kindOf({ path, name, version: { size } }: ListedFile): Promise<Seen['kind']> {
  if (size < MAGIC_BYTES) return 'short';
  const start = await localFile(path, name, size)
    .read(0, MAGIC_BYTES)
    .catch(() => undefined);
  return !start ? 'short' : isParquet(start) ? 'parquet' : 'text';
}
