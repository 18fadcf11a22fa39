// Events handed over by the embedding program.
import type { MessageChunk, Partition, PartitionStatus, Source, SourceHost } from '../io/source';
import { formatObject } from '../rules/expr/json';

/** An object is an event. A string or bytes are decoded in the pipeline's format. */
export type PushedEvent = object | string | Uint8Array;

const ID = 'push';

const isRaw = (event: PushedEvent): event is string | Uint8Array =>
  typeof event === 'string' || ArrayBuffer.isView(event);

function chunkOf(events: readonly PushedEvent[], firstOffset: number, now: number): MessageChunk {
  const messages = events.map((event) => (isRaw(event) ? Buffer.from(event) : Buffer.from(formatObject(event))));
  let size = 0;
  const ends = messages.map(({ length }) => (size += length));
  return {
    type: 'messages',
    bytes: Buffer.concat(messages),
    next: 0,
    count: events.length,
    starts: [0, ...ends],
    ends,
    offsets: events.map((_, i) => firstOffset + i),
    received: events.map(() => now),
    json: !isRaw(events[0]),
  };
}

export class PushSource implements Source, Partition {
  readonly id = ID;
  readonly source = ID;
  readonly number = 0;
  readonly notReplayable = true;
  readonly hasOffsets = true;
  private host: SourceHost | undefined;
  private chunks: MessageChunk[] = [];
  private current = 0;
  /** The offsets after what has been consumed, and after what has been sent. */
  private consumed = 0;
  private sent = 0;
  private waiting: { offset: number; resolve(): void; reject(error: unknown): void }[] = [];
  private stopped = false;

  /** With `all`, the source is a finished input that holds just those events. */
  constructor(private readonly all?: readonly PushedEvent[]) {}

  async start(host: SourceHost): Promise<void> {
    this.host = host;
    this.consumed = this.sent = (host.saved.get(ID) as number | undefined) ?? 0;
    if (this.all) this.enqueue(this.all, host);
    host.add(this);
  }

  /** Resolves once the events are saved. If one bad event makes it reject, none of the events was taken. */
  send(events: PushedEvent | readonly PushedEvent[]): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.stopped || !this.host) throw new Error('the pipeline has stopped, so the events were not taken');
      const list: readonly PushedEvent[] = Array.isArray(events) ? events : [events];
      if (list.length === 0) return resolve();
      this.enqueue(list, this.host);
      this.waiting.push({ offset: this.sent, resolve, reject });
      this.host.wake();
    });
  }

  committed(positions: ReadonlyMap<string, unknown>): void {
    const saved = positions.get(ID) as number;
    const unsaved = this.waiting.findIndex(({ offset }) => offset > saved);
    for (const { resolve } of this.waiting.splice(0, unsaved < 0 ? Infinity : unsaved)) resolve();
  }

  finish(): void {
    this.stopped = true;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    for (const { reject } of this.waiting.splice(0))
      reject(new Error('the pipeline stopped before the events were saved'));
  }

  status(): PartitionStatus {
    return this.consumed < this.sent ? 'backlog' : this.host?.mode === 'follow' ? 'end' : 'finished';
  }

  peek(): MessageChunk | undefined {
    return this.chunks[this.current];
  }

  consume(amount: number): void {
    const chunk = this.chunks[this.current];
    this.consumed += amount;
    chunk.next += amount;
    if (chunk.next < chunk.count || ++this.current * 2 < this.chunks.length) return;
    this.chunks = this.chunks.slice(this.current);
    this.current = 0;
  }

  position(): number {
    return this.consumed;
  }

  lag(): number {
    return this.sent - this.consumed;
  }

  /** Objects and raw texts go in separate chunks, since they have different decoders. */
  private enqueue(events: readonly PushedEvent[], { clock }: SourceHost): void {
    const chunks: MessageChunk[] = [];
    for (let start = 0, end = 1; start < events.length; end++) {
      if (end < events.length && isRaw(events[end]) === isRaw(events[start])) continue;
      chunks.push(chunkOf(events.slice(start, end), this.sent + start, clock.now()));
      start = end;
    }
    for (const chunk of chunks) this.chunks.push(chunk);
    this.sent += events.length;
  }
}
