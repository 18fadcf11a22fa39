// Finds the records that the file sink wrote after its last stored note, so that it does not write them again.
// They are the first of those it is given next, in the same order, though other programs' lines may lie between.
import type { BigIntStats } from 'node:fs';
import { open, readdir, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join, parse } from 'node:path';
import { digest } from '../base/bytes';
import { KIB, MIB } from '../base/limits';
import type { SinkContext } from './sink';

const NEWLINE = 0x0a;

/** What is stored: no record after the sink's progress stands before `offset`. */
export interface FileNote {
  inode: string;
  offset: number;
  /** The hash of the KiB before `offset`, which tells whether a file still holds, or is a copy of, what was written. */
  tail: string;
}

export const inodeOf = (stats: BigIntStats): string => String(stats.ino);

async function readAt(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

export async function noteAt(handle: FileHandle, offset: number): Promise<FileNote> {
  const length = Math.min(offset, KIB);
  const before = await readAt(handle, offset - length, length);
  const tail = digest(before, 16);
  return { inode: inodeOf(await handle.stat({ bigint: true })), offset, tail };
}

/** The part of a file that may hold records written after the note. */
class Stretch {
  private block: Buffer = Buffer.alloc(0);
  private blockStart = 0;

  private constructor(
    readonly handle: FileHandle,
    public offset: number,
    readonly end: number,
  ) {}

  /** With a note, the file from there on, if it is the file that the note was taken in or a copy. Else all of it. */
  static async open(path: string, note?: FileNote): Promise<Stretch | undefined> {
    const handle = await open(path, 'r');
    try {
      const here = await noteAt(handle, note?.offset ?? 0);
      if (!note || (here.tail === note.tail && (note.offset > 0 || here.inode === note.inode))) {
        // A process that was killed may have left its last write in memory only. Windows syncs no read-only file.
        if (process.platform !== 'win32') await handle.datasync();
        return new Stretch(handle, here.offset, (await handle.stat()).size);
      }
    } catch (error) {
      await handle.close();
      throw error;
    }
    await handle.close();
    return undefined;
  }

  /** At least `length` bytes from the offset, unless the stretch ends sooner. */
  async ahead(length: number): Promise<Buffer> {
    const left = this.end - this.offset;
    if (this.offset + Math.min(length, left) > this.blockStart + this.block.length) {
      this.blockStart = this.offset;
      this.block = await readAt(this.handle, this.offset, Math.min(Math.max(length, MIB), left));
    }
    return this.block.subarray(this.offset - this.blockStart);
  }

  async skipLine(): Promise<void> {
    while (this.offset < this.end) {
      const bytes = await this.ahead(1);
      const newline = bytes.indexOf(NEWLINE);
      this.offset = bytes.length === 0 ? this.end : this.offset + (newline < 0 ? bytes.length : newline + 1);
      if (newline >= 0) return;
    }
  }
}

/** The noted file under the name that rotation gave it. */
async function findRotated(note: FileNote, path: string): Promise<Stretch | undefined> {
  const folder = dirname(path);
  for (const name of await readdir(folder).catch(() => [])) {
    const stats = await stat(join(folder, name), { bigint: true }).catch(() => undefined);
    if (name === basename(path) || !stats?.isFile()) continue;
    if (inodeOf(stats) !== note.inode && !name.startsWith(parse(path).name)) continue;
    const stretch = await Stretch.open(join(folder, name), note).catch(() => undefined);
    if (stretch) return stretch;
  }
  return undefined;
}

export class Recovery {
  private current = 0;
  private readonly reported = new Set<string>();

  private constructor(
    private readonly stretches: readonly Stretch[],
    private readonly path: string,
    private readonly context: SinkContext,
  ) {}

  static async from(note: FileNote, path: string, context: SinkContext): Promise<Recovery> {
    const noted = await Stretch.open(path, note);
    if (noted) return new Recovery([noted], path, context);
    const successor = await Stretch.open(path);
    const stretches = [await findRotated(note, path), successor].filter((stretch) => stretch !== undefined);
    return new Recovery(stretches, path, context);
  }

  /**
   * How many bytes from the start of `records` are already written. They are `torn` if they end inside a record, with
   * which `target` ends too, so that appending the rest makes it whole.
   */
  async find(records: Buffer, target: FileHandle): Promise<{ bytes: number; torn: boolean }> {
    const ownMark = `"pipeline":${JSON.stringify(this.context.pipeline)}`;
    let bytes = 0;
    while (bytes < records.length) {
      const stretch = this.stretches[this.current];
      if (stretch.offset >= stretch.end) {
        if (this.current === this.stretches.length - 1) break;
        this.current++;
        continue;
      }
      const record = records.subarray(bytes, records.indexOf(NEWLINE, bytes) + 1 || records.length);
      const ahead = await stretch.ahead(Math.max(record.length, KIB));
      if (ahead.subarray(0, record.length).equals(record)) {
        this.report('holds records past the stored progress, from a crash or an earlier state; they are not repeated');
        stretch.offset += record.length;
        bytes += record.length;
      } else if (record.subarray(0, ahead.length).equals(ahead)) {
        if (await endsWith(target, stretch)) return { bytes: bytes + ahead.length, torn: true };
        stretch.offset = stretch.end;
      } else {
        if (ahead.subarray(0, Math.min(ahead.indexOf(NEWLINE) + 1, KIB) || KIB).includes(ownMark)) {
          this.report(
            'is ahead of the state folder, which may be a restored backup; records may repeat, with their ids',
          );
        }
        await stretch.skipLine();
      }
    }
    return { bytes, torn: false };
  }

  /** Just after the last record found. */
  note(): Promise<FileNote> {
    const { handle, offset } = this.stretches[this.current];
    return noteAt(handle, offset);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.stretches.map(({ handle }) => handle.close()));
  }

  private report(finding: string): void {
    if (this.reported.has(finding)) return;
    this.reported.add(finding);
    this.context.log.warn({ sink: this.context.name }, `${this.path} ${finding}`);
  }
}

async function endsWith(target: FileHandle, stretch: Stretch): Promise<boolean> {
  const [written, read] = await Promise.all([target.stat({ bigint: true }), stretch.handle.stat({ bigint: true })]);
  return written.ino === read.ino && Number(written.size) === stretch.end;
}
