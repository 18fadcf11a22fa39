// Open files for reading, which share a limited number of file descriptors.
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
 * A deleted file can be read to its end only through an open descriptor. So descriptors are kept for the files that
 * were written most recently, because those files will be rotated next.
 */
export class Descriptors {
  private readonly holders = new Set<OpenFile>();
  private readonly waiting: (() => void)[] = [];
  private readonly closing = new Set<Promise<unknown>>();
  private reading = 0;
  /** Makes every later read throw, which stops all readers. */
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

  /** `closing` resolves once the file's descriptor is closed. */
  async released(file: OpenFile, closing: Promise<unknown> | undefined): Promise<void> {
    this.holders.delete(file);
    if (!closing) return;
    // Nothing was written, so a failure to close loses nothing.
    const closed = closing.catch(() => {});
    this.closing.add(closed);
    await closed;
    this.closing.delete(closed);
  }

  async close(): Promise<void> {
    await Promise.all([...this.holders].map((file) => file.release()));
    await Promise.all(this.closing);
  }
}

export class OpenFile {
  users = 0;
  /** The file has been deleted, or renamed to something that the source's path does not match. */
  unlisted = false;
  /** The path no longer leads to this file, and there is no descriptor left to read it through. */
  isMissing = false;
  /** The greatest size that the file had before it was truncated. */
  earlierSize = 0;
  private handle: Promise<FileHandle> | undefined;
  private closed = false;

  /** `version` is the latest version seen. Bytes from `limit` on are left for another run. */
  constructor(
    private readonly descriptors: Descriptors,
    public path: string,
    public version: Version,
    readonly limit: number,
  ) {}

  async stat(): Promise<Version> {
    this.see(versionOf(await this.use((handle) => handle.stat({ bigint: true }))));
    return this.version;
  }

  see(version: Version): void {
    if (version.size < this.version.size) this.earlierSize = Math.max(this.earlierSize, this.version.size);
    this.version = version;
  }

  /** Fills `target` from `position`, or up to the end of the file. Returns the number of bytes read. */
  async read(target: Buffer, position: number): Promise<number> {
    return (await this.use((handle) => handle.read(target, 0, target.length, position))).bytesRead;
  }

  /** Closes the file permanently: a read that is still waiting for its turn throws. */
  close(): Promise<void> {
    this.closed = true;
    return this.release();
  }

  /** Closes the descriptor. The file is opened again if it is needed again. */
  async release(): Promise<void> {
    const { handle } = this;
    this.handle = undefined;
    await this.descriptors.released(
      this,
      handle?.then((opened) => opened.close()),
    );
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
      // Without O_NONBLOCK, this would block for ever if a pipe now had the file's name.
      handle = await open(this.path, constants.O_RDONLY | constants.O_NONBLOCK);
      if (versionOf(await handle.stat({ bigint: true })).inode !== this.version.inode) throw new FileChanged();
      return handle;
    } catch (error) {
      this.handle = undefined;
      await this.descriptors.released(this, handle?.close());
      this.isMissing = isMissing(error) || error instanceof FileChanged;
      throw isMissing(error) ? new FileChanged() : error;
    }
  }
}
