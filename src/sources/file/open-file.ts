// Files as things to read from, sharing a bounded number of descriptors.
import { constants, type BigIntStats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { isMissing } from '../../base/errors';

const MAX_DESCRIPTORS = 64;
const MAX_READS_AT_ONCE = 8;

/** One state of one file. `modified` is in ms. */
export interface Version {
  inode: string;
  size: number;
  modified: number;
}

export function versionOf(stats: BigIntStats): Version {
  return { inode: `${stats.dev}:${stats.ino}`, size: Number(stats.size), modified: Number(stats.mtimeMs) };
}

export function sameVersion(a: Version | undefined, b: Version): boolean {
  return a?.inode === b.inode && a.size === b.size && a.modified === b.modified;
}

/** The file is no longer where it was, or no longer holds what was read from it. */
export class FileChanged extends Error {
  override name = 'FileChanged';
}

/**
 * An open descriptor is what lets a deleted file be read to its end. They are therefore kept for the files that were
 * written last, which are those that will be rotated next.
 */
export class Descriptors {
  private readonly holders = new Set<OpenFile>();
  private readonly waiting: (() => void)[] = [];
  private reading = 0;
  /** Makes every later read throw, which ends whatever is reading. */
  refusing = false;

  async enter(file: OpenFile): Promise<void> {
    if (this.reading < MAX_READS_AT_ONCE) this.reading++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    file.users++;
    if (this.holders.has(file) || this.holders.size < MAX_DESCRIPTORS) return;
    const unused = [...this.holders].filter((holder) => holder.users === 0);
    if (unused.length > 0) await unused.reduce((a, b) => (b.version.modified < a.version.modified ? b : a)).release();
  }

  leave(file: OpenFile): void {
    file.users--;
    const next = this.waiting.shift();
    if (next) next();
    else this.reading--;
  }

  opened(file: OpenFile): void {
    this.holders.add(file);
  }

  released(file: OpenFile): void {
    this.holders.delete(file);
  }

  async close(): Promise<void> {
    await Promise.all([...this.holders].map((file) => file.release()));
  }
}

export class OpenFile {
  users = 0;
  /** It has been deleted, or renamed to something that the source's path does not match. */
  unlisted = false;
  private handle: Promise<FileHandle> | undefined;
  private closed = false;

  /** `version` is the latest seen. Bytes from `limit` on are left for another run. */
  constructor(
    private readonly descriptors: Descriptors,
    public path: string,
    public version: Version,
    readonly limit: number,
  ) {}

  async stat(): Promise<Version> {
    this.version = versionOf(await this.use((handle) => handle.stat({ bigint: true })));
    return this.version;
  }

  /** Fills `target` from `position`, as far as the file goes, and returns how many bytes that took. */
  async read(target: Buffer, position: number): Promise<number> {
    return (await this.use((handle) => handle.read(target, 0, target.length, position))).bytesRead;
  }

  /** For good: a read that was waiting its turn throws. */
  close(): Promise<void> {
    this.closed = true;
    return this.release();
  }

  /** Gives the descriptor up. The file is opened again if it is needed again. */
  async release(): Promise<void> {
    const { handle } = this;
    this.handle = undefined;
    this.descriptors.released(this);
    // Nothing was written, so a failure to close loses nothing.
    await handle?.then((opened) => opened.close()).catch(() => {});
  }

  private async use<Result>(action: (handle: FileHandle) => Promise<Result>): Promise<Result> {
    await this.descriptors.enter(this);
    try {
      if (this.closed || this.descriptors.refusing) throw new FileChanged();
      return await action(await (this.handle ??= this.open()));
    } finally {
      this.descriptors.leave(this);
    }
  }

  private async open(): Promise<FileHandle> {
    let handle: FileHandle | undefined;
    this.descriptors.opened(this);
    try {
      // Opening would block for good if a pipe had taken the name.
      handle = await open(this.path, constants.O_RDONLY | constants.O_NONBLOCK);
      if (versionOf(await handle.stat({ bigint: true })).inode !== this.version.inode) throw new FileChanged();
      return handle;
    } catch (error) {
      this.handle = undefined;
      this.descriptors.released(this);
      await handle?.close();
      throw isMissing(error) ? new FileChanged() : error;
    }
  }
}
