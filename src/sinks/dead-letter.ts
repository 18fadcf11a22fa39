// The dead-letter file: records that no sink wanted, or that a sink refused. Keeps the newest, up to a size limit.
import { mkdir, open, rename, stat, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../base/errors';
import { MIB } from '../base/limits';
import type { Problems } from '../base/problems';
import { syncFolder } from '../io/storage/durable';

const DEAD_LETTER_FILE = 'dead-letters.ndjson';
const NEWLINE = 0x0a;
/** A full file is cut to this share of its limit, so that the file is not copied for every new record. */
const KEPT_SHARE = 0.75;
/** How often a full file is checked for having been moved or emptied, in ms. */
const CHECK_EVERY_MS = 2000;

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
  /** While the file is losing records: the size that it was left with, and who has been told. */
  private full: { size: number; told: Set<Problems>; timer: NodeJS.Timeout } | undefined;
  private queue: Promise<void> = Promise.resolve();

  constructor(
    private readonly dir: string,
    private readonly maxBytes: number,
  ) {
    this.path = join(dir, DEAD_LETTER_FILE);
  }

  /** Records lost to the size limit since this object was made. */
  get dropped(): number {
    return this.lost;
  }

  /** Each line is a record's JSON, with no newline. Resolves once the lines are synced. Calls run one at a time. */
  append(lines: readonly string[], problems: Problems): Promise<void> {
    return this.inTurn(async () => {
      if (lines.length === 0) return;
      const lost = await this.write(lines).catch((error: unknown) => {
        const cause = `cannot write dead letters to ${this.path}: ${messageOf(error)}`;
        problems.raise({ kind: 'dead_letters_failing', subject: DEAD_LETTER_FILE, cause });
        throw new Error(cause);
      });
      problems.end('dead_letters_failing', DEAD_LETTER_FILE);
      if (lost > 0) await this.reportLoss(lost, problems);
    });
  }

  async close(): Promise<void> {
    await this.queue;
    clearInterval(this.full?.timer);
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.queue.then(work);
    this.queue = done.catch(() => {});
    return done;
  }

  private async size(): Promise<number> {
    return (await stat(this.path).catch(() => undefined))?.size ?? -1;
  }

  private async reportLoss(lost: number, problems: Problems): Promise<void> {
    this.lost += lost;
    const cause = `${this.path} is full; dead letters dropped so far: ${this.lost.toLocaleString('en-US')}`;
    problems.raise({ kind: 'dead_letters_dropping', subject: DEAD_LETTER_FILE, cause });
    const check = (): void => void this.inTurn(() => this.checkRoom());
    this.full ??= { size: 0, told: new Set(), timer: setInterval(check, CHECK_EVERY_MS).unref() };
    this.full.size = await this.size();
    this.full.told.add(problems);
  }

  /** Picket makes the file smaller only with a loss, so a smaller file means that someone has made room. */
  private async checkRoom(): Promise<void> {
    if (!this.full || (await this.size()) >= this.full.size) return;
    clearInterval(this.full.timer);
    for (const problems of this.full.told) problems.end('dead_letters_dropping', DEAD_LETTER_FILE);
    this.full = undefined;
  }

  /** The file is opened each time, so that a user may delete or move it after reading it. Returns the records lost. */
  private async write(lines: readonly string[]): Promise<number> {
    await this.checkRoom();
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
    return lost;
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
