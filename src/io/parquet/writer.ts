// One sink's unfinished Parquet files. Another thread builds them, because encoding a row group takes hundreds of ms
// and alerts must not wait for that.
import { Thread } from '../../base/thread';
import type { RecordBatch } from '../../rules/records/batch';

export type Job = { sink: number } & (
  { type: 'add'; batches: RecordBatch[]; fileSize: number } | { type: 'finish' | 'drop' }
);

export interface MadeFile {
  folder: string;
  kind: string;
  bytes: Uint8Array;
}

/** A cluster's process has one sink per shard. The sinks share one thread, which ends when the last sink closes. */
let shared: { thread: Thread<Job>; users: number } | undefined;
let sinks = 0;

export class ParquetFileWriter {
  private readonly sink = ++sinks;
  private joined: typeof shared;

  constructor(private readonly fileSize: number) {}

  /** Returns the size of this sink's files so far, in bytes. */
  add(batches: RecordBatch[]): Promise<number> {
    return this.thread.ask({ type: 'add', sink: this.sink, batches, fileSize: this.fileSize });
  }

  finish(): Promise<MadeFile[]> {
    return this.thread.ask({ type: 'finish', sink: this.sink });
  }

  async close(): Promise<void> {
    const { joined } = this;
    if (!joined) return;
    this.joined = undefined;
    if (--joined.users === 0) return joined.thread.end();
    // Ignore a failure: a failed thread has nothing left to drop.
    joined.thread.ask({ type: 'drop', sink: this.sink }).catch(() => {});
  }

  private get thread(): Thread<Job> {
    if (!this.joined) {
      if (!shared || shared.thread.hasEnded) shared = { thread: new Thread('io/parquet/thread.js', {}), users: 0 };
      (this.joined = shared).users++;
    }
    return this.joined.thread;
  }
}
