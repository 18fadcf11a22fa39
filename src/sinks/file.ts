// The file sink: appends NDJSON and syncs it. Never overwrites or truncates, since other programs may write there too.
import { access, constants, open, stat, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { checkWritable, makeFolder, syncFolder } from '../io/storage/durable';
import type { Refusal } from '../rules/records/refusal';
import { inodeOf, Recovery, stateAt, type FileSinkState } from './file-recovery';
import type { Delivery, Sink, SinkContext } from './sink';

const NEWLINE = Buffer.from('\n');

export class FileSink implements Sink {
  private handle: FileHandle | undefined;
  private inode = '';
  /** False for a device or a pipe, which cannot be synced or read back. */
  private regular = true;
  private recovery: Recovery | undefined;
  private progress: FileSinkState | undefined;
  private pending: Promise<unknown> | undefined;

  constructor(private readonly path: string) {}

  open(context: SinkContext): Promise<void> {
    return (this.pending = this.connect(context));
  }

  async check(): Promise<void> {
    const stats = await stat(this.path).catch(() => undefined);
    if (stats?.isDirectory()) throw new Error(`${this.path} is a folder; name a file`);
    await (stats ? access(this.path, constants.W_OK) : checkWritable(dirname(this.path)));
  }

  write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    return (this.pending = this.deliver(deliveries));
  }

  state(): FileSinkState | undefined {
    return this.progress;
  }

  async close(): Promise<void> {
    await this.pending?.catch(() => {});
    await this.recovery?.close();
    await this.handle?.close().catch(() => {});
    this.handle = undefined;
  }

  private async connect(context: SinkContext): Promise<void> {
    const handle = await this.current();
    if (!this.regular) return;
    const saved = context.state as FileSinkState | null | undefined;
    this.progress = saved ?? (await stateAt(handle, (await handle.stat()).size));
    if (saved) this.recovery = await Recovery.from(saved, this.path, context);
  }

  private async deliver(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    const batches = deliveries.map(({ records }) => records.bytes);
    let bytes = batches.length === 1 ? batches[0] : Buffer.concat(batches);
    const handle = await this.current();
    let torn = false;
    if (this.recovery) {
      const found = await this.recovery.find(bytes, handle);
      if (found.bytes === bytes.length) {
        this.progress = await this.recovery.state();
        return [];
      }
      bytes = bytes.subarray(found.bytes);
      torn = found.torn;
      await this.recovery.close();
      this.recovery = undefined;
    }
    if (this.regular && !torn && (await endsInMidLine(handle))) bytes = Buffer.concat([NEWLINE, bytes]);
    // Use one system call if possible, so that another program's line does not land inside a record.
    while (bytes.length > 0) bytes = bytes.subarray((await handle.write(bytes)).bytesWritten);
    if (this.regular) {
      await handle.datasync();
      this.progress = await stateAt(handle, (await handle.stat()).size);
    }
    return [];
  }

  /** The file that is at the sink's path now. After a rotation, that is a new file. */
  private async current(): Promise<FileHandle> {
    const named = await stat(this.path, { bigint: true }).catch(() => undefined);
    if (this.handle && named && inodeOf(named) === this.inode) return this.handle;
    await this.handle?.close();
    this.handle = undefined;
    const folder = dirname(this.path);
    await makeFolder(folder);
    this.handle = await open(this.path, 'a+');
    const stats = await this.handle.stat({ bigint: true });
    this.inode = inodeOf(stats);
    this.regular = stats.isFile();
    await syncFolder(folder);
    return this.handle;
  }
}

async function endsInMidLine(handle: FileHandle): Promise<boolean> {
  const { size } = await handle.stat();
  if (size === 0) return false;
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(1), 0, 1, size - 1);
  return bytesRead === 1 && !buffer.equals(NEWLINE);
}
