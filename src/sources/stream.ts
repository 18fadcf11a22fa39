// Standard input or a pipe as a source: one partition, which is read once and cannot be resumed.
import { randomBytes } from 'node:crypto';
import type { Readable } from 'node:stream';
import { FatalError, messageOf } from '../base/errors';
import { MIB } from '../base/limits';
import { isParquet } from '../io/parquet/magic';
import type { Chunk, Partition, PartitionStatus, Source, SourceHost } from '../io/source';
import { GzipDamage, NOTHING, textOf } from './encoding';
import { Opening } from './file/fingerprint';
import { TextBuffer } from './text-buffer';

const READ_AHEAD = MIB;
/** How long `replay` waits for a stream's opening, to give it the id that a file with the same text would have. */
const OPENING_WAIT_MS = 1000;
const ID_PREFIX = 'stream-';

export class StreamSource implements Source, Partition {
  id = '';
  readonly number = 0;
  private readonly buffer = new TextBuffer();
  private stream: Readable | undefined;
  private reading: Promise<void> | undefined;
  /** The text so far, while there is too little to make the id from. */
  private opening: Buffer | undefined;
  private onOpening = (): void => {};
  private onRoom = (): void => {};
  private finished = false;
  private stopped = false;

  /**
   * `idSuffix` keeps the stream apart from other inputs that start with the same text. A stream that `isStored`, such
   * as a file on HDFS, always has more to read until it ends.
   */
  constructor(
    readonly source: string,
    private readonly open: () => Readable,
    private readonly traits: { idSuffix?: string; isStored?: boolean } = {},
  ) {}

  async start(host: SourceHost): Promise<void> {
    if (this.stopped) return;
    for (const id of host.saved.keys()) if (id.startsWith(ID_PREFIX)) host.forget(id);
    this.stream = this.open();
    if (host.mode === 'replay') {
      this.opening = NOTHING;
      const opened = new Promise<void>((resolve) => (this.onOpening = resolve));
      const cancel = this.traits.isStored ? undefined : host.clock.after(OPENING_WAIT_MS, this.onOpening);
      this.reading = this.read(this.stream, host);
      await opened;
      cancel?.();
      this.id = new Opening(this.opening).id + (this.traits.idSuffix ?? '');
      this.opening = undefined;
    } else {
      this.id = ID_PREFIX + randomBytes(8).toString('hex');
      this.reading = this.read(this.stream, host);
    }
    if (!this.stopped) host.add(this);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.stream?.destroy();
    this.onRoom();
    await this.reading;
  }

  status(): PartitionStatus {
    if (this.buffer.peek() || (this.traits.isStored && !this.finished)) return 'backlog';
    return this.finished ? 'finished' : 'end';
  }

  peek(): Chunk | undefined {
    return this.buffer.peek();
  }

  consume(amount: number, starved: boolean): void {
    this.finished ||= this.buffer.consume(amount, starved);
    if (this.buffer.queued < READ_AHEAD) this.onRoom();
  }

  position(): null {
    return null;
  }

  lag(): undefined {
    return undefined;
  }

  private async read(stream: Readable, host: SourceHost): Promise<void> {
    try {
      let isFirst = true;
      for await (const bytes of textOf(stream)) {
        if (this.stopped) break;
        if (isFirst && isParquet(bytes))
          throw new Error('Parquet is read from its end, so it cannot come through a pipe: name the file');
        isFirst &&= bytes.length === 0;
        this.buffer.push(bytes);
        if (this.opening) {
          this.opening = Buffer.concat([this.opening, bytes]);
          if (new Opening(this.opening).complete) this.onOpening();
        }
        host.wake();
        if (this.buffer.queued >= READ_AHEAD) await new Promise<void>((resolve) => (this.onRoom = resolve));
      }
      this.buffer.end();
    } catch (error) {
      if (error instanceof GzipDamage) {
        this.buffer.end({ type: 'fault', reason: error.message, offset: error.line });
        // Nothing more is read from this stream, so the problem lasts as long as the run.
        const cause = `${this.source}, line ${error.line}: ${error.message}`;
        if (!this.stopped)
          host.problems.raise({ kind: 'input_lost', subject: this.traits.isStored ? 'HDFS' : this.source, cause });
      } else if (!this.stopped) host.fail(new FatalError(`cannot read ${this.source}: ${messageOf(error)}`));
    }
    this.onOpening();
    if (!this.stopped) host.wake();
  }
}
