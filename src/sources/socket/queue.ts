// A socket listener's partition: the frames that have arrived and are not yet read.
import type { Clock } from '../../base/clock';
import { KIB, MIB } from '../../base/limits';
import type { FaultChunk, MessageChunk, Partition, PartitionStatus } from '../../io/source';
import type { FrameConsumer } from './frames';

const MAX_SOCKET_BUFFER_BYTES = 16 * MIB;
const CHUNK_BYTES = 64 * KIB;
/** The memory that a frame's entries in the lists take, so that tiny frames count towards the limit too. */
const FRAME_COST = 32;

interface Frames extends MessageChunk {
  starts: number[];
  ends: number[];
  offsets: number[];
  received: number[];
}

const costOf = (chunk: Frames | FaultChunk): number =>
  chunk.type === 'fault' ? KIB : chunk.bytes.length + chunk.count * FRAME_COST;

export class SocketQueue implements Partition, FrameConsumer {
  static readonly ID = 'socket';
  readonly id = SocketQueue.ID;
  readonly number = 0;
  readonly notReplayable = true;
  readonly hasOffsets = true;
  private readonly chunks: (Frames | FaultChunk)[] = [];
  /** The last chunk, until the reader has seen it. */
  private filling: Frames | undefined;
  private cost = 0;
  private arrived: number;

  constructor(
    readonly source: string,
    private consumed: number,
    private readonly clock: Clock,
    private readonly onRoom: () => void,
  ) {
    this.arrived = consumed;
  }

  isFull(): boolean {
    return this.cost >= MAX_SOCKET_BUFFER_BYTES;
  }

  frame(bytes: Buffer, whole: boolean): void {
    let chunk = this.filling;
    let start = chunk?.ends.at(-1) ?? 0;
    if (!chunk || chunk.whole !== whole || start + bytes.length > chunk.bytes.length) {
      const room = Buffer.allocUnsafe(Math.max(bytes.length, CHUNK_BYTES));
      const lists = { starts: [], ends: [], offsets: [], received: [] };
      chunk = { type: 'messages', bytes: room, next: 0, count: 0, whole, ...lists };
      this.enqueue(chunk);
      this.filling = chunk;
      start = 0;
    }
    chunk.starts.push(start);
    chunk.ends.push(start + bytes.copy(chunk.bytes, start));
    chunk.offsets.push(this.arrived++);
    chunk.received.push(this.clock.now());
    chunk.count++;
    this.cost += FRAME_COST;
  }

  fault(reason: string): void {
    this.enqueue({ type: 'fault', reason, offset: this.arrived++ });
  }

  status(): PartitionStatus {
    return this.chunks.length > 0 ? 'backlog' : 'end';
  }

  peek(): MessageChunk | FaultChunk | undefined {
    if (this.chunks[0] === this.filling) this.seal();
    return this.chunks[0];
  }

  consume(amount: number): void {
    const chunk = this.chunks[0];
    this.consumed += chunk.type === 'fault' ? 1 : amount;
    if (chunk.type === 'messages' && (chunk.next += amount) < chunk.count) return;
    this.chunks.shift();
    this.cost -= costOf(chunk);
    if (!this.isFull()) this.onRoom();
  }

  position(): number {
    return this.consumed;
  }

  lag(): number {
    return this.arrived - this.consumed;
  }

  private enqueue(chunk: Frames | FaultChunk): void {
    this.seal();
    this.chunks.push(chunk);
    this.cost += costOf(chunk);
  }

  /** Frees the space that the last chunk did not use. */
  private seal(): void {
    const chunk = this.filling;
    this.filling = undefined;
    const used = chunk?.ends.at(-1) ?? 0;
    if (!chunk || used > chunk.bytes.length / 2) return;
    this.cost -= chunk.bytes.length - used;
    chunk.bytes = Buffer.from(chunk.bytes.subarray(0, used));
  }
}
