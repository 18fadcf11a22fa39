// The stdout sink: NDJSON, written no faster than it is read.
import type { Writable } from 'node:stream';
import type { Refusal } from '../rules/records/refusal';
import type { Acknowledge, Delivery, Sink } from './sink';

/** A write's callback gets the error. Without a listener, the stream would also throw it. */
const ignore = (): void => {};
/** The sinks that are open on each stream. Each shard of a cluster has its own sink, and they share the listener. */
const users = new WeakMap<Writable, Set<StdoutSink>>();

const CLOSED = 'the sink was closed before standard output took its records';

export class StdoutSink implements Sink {
  private abandon: ((error: Error) => void) | undefined;
  private failed = false;
  private isClosed = false;

  constructor(private readonly stream: Writable = process.stdout) {}

  async open(): Promise<void> {
    const others = users.get(this.stream) ?? new Set();
    if (others.size === 0) this.stream.on('error', ignore);
    users.set(this.stream, others.add(this));
  }

  /** Errors keep their `code`, so that the command can end quietly on EPIPE. */
  async write(deliveries: readonly Delivery[], acknowledge?: Acknowledge): Promise<readonly Refusal[]> {
    for (const { sequence, records } of deliveries) {
      if (this.isClosed) throw new Error(CLOSED);
      await new Promise<void>((resolve, reject) => {
        this.abandon = reject;
        this.stream.write(records.bytes, (error) => {
          this.abandon = undefined;
          this.failed ||= Boolean(error);
          if (error) reject(this.stream.errored ?? error);
          else resolve();
        });
      });
      if (acknowledge && !(await acknowledge(sequence, records.count))) break;
    }
    return [];
  }

  async close(): Promise<void> {
    this.isClosed = true;
    const open = users.get(this.stream);
    if (open?.delete(this) && open.size === 0) this.stream.off('error', ignore);
    // The stream may still emit the error of a write that failed or is still running.
    if ((this.abandon || this.failed) && !this.stream.listeners('error').includes(ignore)) {
      this.stream.once('error', ignore);
    }
    this.abandon?.(new Error(CLOSED));
  }
}
