// The dead-letter file: records that no sink wanted, or that a sink refused. Keeps the newest, up to a size limit.
import { mkdir, open, rename, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { MIB } from '../base/limits';
import type { Log } from '../base/log';
import { syncFolder } from '../io/storage/durable';

const DEAD_LETTER_FILE = 'dead-letters.ndjson';
const NEWLINE = 0x0a;
/** A full file is cut to this share of its limit, so that the file is not copied for every new record. */
const KEPT_SHARE = 0.75;

async function* blocks(handle: FileHandle, start: number, end: number): AsyncGenerator<Buffer> {
  while (start < end) {
    const length = Math.min(end - start, MIB);
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, start);
    if (bytesRead === 0) return;
    start += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** Cuts off a partial record left by a crash or a full disk, and returns the new size. That record is sent again. */
async function dropPartialRecord(handle: FileHandle): Promise<number> {
  const { size } = await handle.stat();
  let whole = 0;
  for (let end = size, length = 1; end > 0 && whole === 0; end -= length, length = MIB) {
    const start = Math.max(end - length, 0);
    for await (const block of blocks(handle, start, end)) {
      if (block.includes(NEWLINE)) whole = start + block.lastIndexOf(NEWLINE) + 1;
    }
  }
  if (whole < size) await handle.truncate(whole);
  return whole;
}

/** The first records that together take at least `excess` bytes. */
async function oldest(handle: FileHandle, size: number, excess: number): Promise<{ count: number; end: number }> {
  let count = 0;
  let start = 0;
  for await (const block of blocks(handle, 0, size)) {
    for (let at = block.indexOf(NEWLINE); at >= 0; at = block.indexOf(NEWLINE, at + 1)) {
      count++;
      if (start + at + 1 >= excess) return { count, end: start + at + 1 };
    }
    start += block.length;
  }
  return { count, end: size };
}

export class DeadLetterFile {
  readonly path: string;
  private lost = 0;
  private queue: Promise<void> = Promise.resolve();

  constructor(
    private readonly dir: string,
    private readonly maxBytes: number,
    private readonly log: Log,
  ) {
    this.path = join(dir, DEAD_LETTER_FILE);
  }

  /** Records lost to the size limit since this object was made. */
  get dropped(): number {
    return this.lost;
  }

  /** Each line is a record's JSON, with no newline. Resolves once the lines are synced. Calls run one at a time. */
  append(lines: readonly string[]): Promise<void> {
    const written = this.queue.then(() => (lines.length > 0 ? this.write(lines) : undefined));
    this.queue = written.catch(() => {});
    return written;
  }

  close(): Promise<void> {
    return this.queue;
  }

  /** The file is opened each time, so that a user may delete or move it after reading it. */
  private async write(lines: readonly string[]): Promise<void> {
    const fitting = lines.map((line) => Buffer.from(`${line}\n`)).filter(({ length }) => length <= this.maxBytes);
    let first = fitting.length;
    for (let room = this.maxBytes; first > 0 && (room -= fitting[first - 1].length) >= 0;) first--;
    const bytes = Buffer.concat(fitting.slice(first));
    let lost = lines.length - (fitting.length - first);

    await mkdir(this.dir, { recursive: true });
    const handle = await open(this.path, 'a+');
    try {
      const size = await dropPartialRecord(handle);
      if (size > 0 && (first > 0 || size + bytes.length > this.maxBytes)) {
        const excess = first > 0 ? size : size + bytes.length - this.maxBytes * KEPT_SHARE;
        const { count, end } = await oldest(handle, size, excess);
        await this.replace(blocks(handle, end, size), bytes);
        lost += count;
      } else {
        await handle.appendFile(bytes);
        await handle.datasync();
        if (size === 0) await syncFolder(this.dir);
      }
    } finally {
      await handle.close();
    }
    if (lost > 0 && this.lost === 0) {
      const message = `${this.path} is full and is losing its oldest records; raise state.max_dead_letters to keep more`;
      this.log.warn({ dropped: lost }, message);
    }
    this.lost += lost;
  }

  private async replace(kept: AsyncIterable<Buffer>, added: Buffer): Promise<void> {
    const draft = `${this.path}.new`;
    const handle = await open(draft, 'w');
    try {
      for await (const block of kept) await handle.appendFile(block);
      await handle.appendFile(added);
      await handle.datasync();
    } finally {
      await handle.close();
    }
    await rename(draft, this.path);
    await syncFolder(this.dir);
  }
}
