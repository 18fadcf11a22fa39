// Open files for reading, which share a limited number of file descriptors.
import { closeSync, constants, fstatSync, openSync, read, readSync, type BigIntStats } from 'node:fs';
import { isMissing } from '../../base/errors';
import { KIB } from '../../base/limits';
import { TimeSlicer } from '../../base/time-slicer';

const MAX_DESCRIPTORS = 64;
const MAX_READERS_AT_ONCE = 8;
/** Up to this size a read is synchronous, as are the other calls: a trip to the thread pool costs ten times as much. */
const SMALL_READ = 64 * KIB;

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
  readonly slicer = new TimeSlicer();
  /** The reads that are under way in other threads. */
  readonly pending = new Set<Promise<unknown>>();
  private readonly holders = new Set<OpenFile>();
  /** A queue in two halves, since `shift` is slow on a long array. The next to go is at the end of `due`. */
  private waiting: (() => void)[] = [];
  private due: (() => void)[] = [];
  private readers = 0;
  /** Makes every later read throw, which stops all readers. */
  refusing = false;

  async enter(): Promise<void> {
    if (this.readers < MAX_READERS_AT_ONCE) this.readers++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
  }

  leave(): void {
    if (this.due.length === 0) [this.due, this.waiting] = [this.waiting.reverse(), this.due];
    const next = this.due.pop();
    if (next) next();
    else this.readers--;
  }

  /** Makes room for the file's descriptor. */
  opening(file: OpenFile): void {
    if (this.holders.size >= MAX_DESCRIPTORS) {
      let oldest: OpenFile | undefined;
      for (const holder of this.holders)
        if (holder.users === 0 && (!oldest || holder.version.modified < oldest.version.modified)) oldest = holder;
      oldest?.release();
    }
    this.holders.add(file);
  }

  released(file: OpenFile): void {
    this.holders.delete(file);
  }

  async close(): Promise<void> {
    for (const file of this.holders) file.close();
    await Promise.allSettled(this.pending);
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
  private descriptor: number | undefined;
  /** A descriptor must stay open during these reads, or they could read the next file that gets its number. */
  private pendingReads = 0;
  private closed = false;

  /** `version` is the latest version seen. Bytes from `limit` on are left for another run. */
  constructor(
    private readonly descriptors: Descriptors,
    public path: string,
    public version: Version,
    readonly limit: number,
  ) {}

  async stat(): Promise<Version> {
    this.see(versionOf(await this.use((descriptor) => fstatSync(descriptor, { bigint: true }))));
    return this.version;
  }

  see(version: Version): void {
    if (version.size < this.version.size) this.earlierSize = Math.max(this.earlierSize, this.version.size);
    this.version = version;
  }

  /** Fills `target` from `position`, or up to the end of the file. Returns the number of bytes read. */
  read(target: Buffer, position: number): Promise<number> {
    return this.use((descriptor) =>
      target.length <= SMALL_READ
        ? readSync(descriptor, target, 0, target.length, position)
        : this.readInPool(descriptor, target, position),
    );
  }

  /** Waits for a turn, and keeps the descriptor until the action ends, so that its reads open the file only once. */
  async hold<Result>(action: () => Promise<Result>): Promise<Result> {
    await this.descriptors.enter();
    this.users++;
    try {
      return await action();
    } finally {
      this.users--;
      this.descriptors.leave();
    }
  }

  /** Lets another thread read through the descriptor, until `read` settles. */
  lend<Result>(read: (descriptor: number) => Promise<Result>): Promise<Result> {
    return this.hold(() => this.use((descriptor) => this.keepOpenDuring(read(descriptor))));
  }

  /** Closes the file permanently: a read that is still waiting for its turn throws. */
  close(): void {
    this.closed = true;
    if (this.pendingReads === 0) this.release();
  }

  /** Closes the descriptor. The file is opened again if it is needed again. */
  release(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    this.descriptors.released(this);
    try {
      if (descriptor !== undefined) closeSync(descriptor);
    } catch {
      // Nothing was written, so a failure to close loses nothing.
    }
  }

  private async use<Result>(action: (descriptor: number) => Result | Promise<Result>): Promise<Result> {
    await this.descriptors.slicer.pause();
    if (this.closed || this.descriptors.refusing) throw new FileChanged();
    return action(this.descriptor ?? this.open());
  }

  private readInPool(descriptor: number, target: Buffer, position: number): Promise<number> {
    return this.keepOpenDuring(
      new Promise<number>((resolve, reject) =>
        read(descriptor, target, 0, target.length, position, (error, bytes) =>
          error ? reject(error) : resolve(bytes),
        ),
      ),
    );
  }

  private keepOpenDuring<Result>(work: Promise<Result>): Promise<Result> {
    const { pending } = this.descriptors;
    const reading = work.finally(() => {
      pending.delete(reading);
      this.users--;
      if (--this.pendingReads === 0 && this.closed) this.release();
    });
    pending.add(reading);
    this.users++;
    this.pendingReads++;
    return reading;
  }

  private open(): number {
    this.descriptors.opening(this);
    try {
      this.descriptor = openForReading(this.path);
      if (versionOf(fstatSync(this.descriptor, { bigint: true })).inode !== this.version.inode) throw new FileChanged();
      this.isMissing = false;
      return this.descriptor;
    } catch (error) {
      this.release();
      this.isMissing = isMissing(error) || error instanceof FileChanged;
      throw isMissing(error) ? new FileChanged() : error;
    }
  }
}

/** Without O_NONBLOCK, this would block for ever if a pipe now had the file's name. */
const openForReading = (path: string): number => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);

/** The first few bytes of a file. */
export function startOf(path: string, length: number): Buffer {
  const [descriptor, bytes] = [openForReading(path), Buffer.alloc(length)];
  try {
    return bytes.subarray(0, readSync(descriptor, bytes, 0, length, 0));
  } finally {
    closeSync(descriptor);
  }
}
