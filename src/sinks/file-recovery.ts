// Finds the records that the file sink wrote after its state was last saved, so that they are not written twice. They
// are the first records that the sink is given next, in the same order. Other programs' lines may lie between them.
import type { BigIntStats } from 'node:fs';
import { open, readdir, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join, parse } from 'node:path';
import { digest } from '../base/bytes';
import { KIB, MIB } from '../base/limits';
import type { SinkContext } from './sink';

const NEWLINE = 0x0a;

/** The file sink's stored state. No record past the sink's committed offset is in the file before `offset`. */
export interface FileSinkState {
  inode: string;
  offset: number;
  /** The hash of the KiB before `offset`. Shows whether a file, or a copy of it, still holds what was written. */
  tail: string;
}

export const inodeOf = (stats: BigIntStats): string => String(stats.ino);

async function readAt(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

export async function stateAt(handle: FileHandle, offset: number): Promise<FileSinkState> {
  const length = Math.min(offset, KIB);
  const before = await readAt(handle, offset - length, length);
  const tail = digest(before, 16);
  return { inode: inodeOf(await handle.stat({ bigint: true })), offset, tail };
}

/** The part of a file that may hold records written after the state was saved. */
class FileRange {
  private block: Buffer = Buffer.alloc(0);
  private blockStart = 0;

  private constructor(
    readonly handle: FileHandle,
    public offset: number,
    readonly end: number,
  ) {}

  /**
   * Without `state`, the whole file. With `state`, the file from the saved offset on, or undefined if this is neither
   * the file that the state describes nor a copy of that file.
   */
  static async open(path: string, state?: FileSinkState): Promise<FileRange | undefined> {
    const handle = await open(path, 'r');
    try {
      const here = await stateAt(handle, state?.offset ?? 0);
      if (!state || (here.tail === state.tail && (state.offset > 0 || here.inode === state.inode))) {
        // The last write of a killed process may not be on disk yet. Windows cannot sync a file opened read-only.
        if (process.platform !== 'win32') await handle.datasync();
        return new FileRange(handle, here.offset, (await handle.stat()).size);
      }
    } catch (error) {
      await handle.close();
      throw error;
    }
    await handle.close();
    return undefined;
  }

  /** At least `length` bytes from the offset, unless the range ends sooner. */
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

/** Finds the file that the state describes, under the name that rotation gave it. */
async function findRotated(state: FileSinkState, path: string): Promise<FileRange | undefined> {
  const folder = dirname(path);
  for (const name of await readdir(folder).catch(() => [])) {
    const stats = await stat(join(folder, name), { bigint: true }).catch(() => undefined);
    if (name === basename(path) || !stats?.isFile()) continue;
    if (inodeOf(stats) !== state.inode && !name.startsWith(parse(path).name)) continue;
    const range = await FileRange.open(join(folder, name), state).catch(() => undefined);
    if (range) return range;
  }
  return undefined;
}

export class Recovery {
  private current = 0;
  private readonly reported = new Set<string>();

  private constructor(
    private readonly ranges: readonly FileRange[],
    private readonly path: string,
    private readonly context: SinkContext,
  ) {}

  static async from(state: FileSinkState, path: string, context: SinkContext): Promise<Recovery> {
    const sameFile = await FileRange.open(path, state);
    if (sameFile) return new Recovery([sameFile], path, context);
    const successor = await FileRange.open(path);
    const ranges = [await findRotated(state, path), successor].filter((range) => range !== undefined);
    return new Recovery(ranges, path, context);
  }

  /**
   * How many bytes from the start of `records` are already written. `torn` means that these bytes end inside a record
   * and that `target` ends there too, so appending the rest completes the record.
   */
  async find(records: Buffer, target: FileHandle): Promise<{ bytes: number; torn: boolean }> {
    const pipelineField = `"pipeline":${JSON.stringify(this.context.pipeline)}`;
    let bytes = 0;
    while (bytes < records.length) {
      const range = this.ranges[this.current];
      if (range.offset >= range.end) {
        if (this.current === this.ranges.length - 1) break;
        this.current++;
        continue;
      }
      const record = records.subarray(bytes, records.indexOf(NEWLINE, bytes) + 1 || records.length);
      const ahead = await range.ahead(Math.max(record.length, KIB));
      if (ahead.subarray(0, record.length).equals(record)) {
        this.report('holds records past the stored progress, from a crash or an earlier state; they are not repeated');
        range.offset += record.length;
        bytes += record.length;
      } else if (record.subarray(0, ahead.length).equals(ahead)) {
        if (await endsWith(target, range)) return { bytes: bytes + ahead.length, torn: true };
        range.offset = range.end;
      } else {
        if (ahead.subarray(0, Math.min(ahead.indexOf(NEWLINE) + 1, KIB) || KIB).includes(pipelineField)) {
          this.report(
            'is ahead of the state folder, which may be a restored backup; records may repeat, with their ids',
          );
        }
        await range.skipLine();
      }
    }
    return { bytes, torn: false };
  }

  /** The sink state just after the last record found. */
  state(): Promise<FileSinkState> {
    const { handle, offset } = this.ranges[this.current];
    return stateAt(handle, offset);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.ranges.map(({ handle }) => handle.close()));
  }

  private report(finding: string): void {
    if (this.reported.has(finding)) return;
    this.reported.add(finding);
    this.context.log.warn({ sink: this.context.name }, `${this.path} ${finding}`);
  }
}

async function endsWith(target: FileHandle, range: FileRange): Promise<boolean> {
  const [written, read] = await Promise.all([target.stat({ bigint: true }), range.handle.stat({ bigint: true })]);
  return written.ino === read.ino && Number(written.size) === range.end;
}
