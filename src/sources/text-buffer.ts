// Holds the text that a partition has read ahead, and offers it as the chunks that `Partition.peek` promises.
import { KIB, MIB } from '../base/limits';
import type { Chunk, FaultChunk } from '../io/source';
import { NOTHING } from './encoding';

/** Space before a block for the unfinished record that precedes it, so that only that record needs to be copied. */
const HEADROOM = 4 * KIB;
const withHeadroom = new WeakSet<ArrayBufferLike>();
/** Used full-sized blocks, kept for the next reads: allocating a block costs more than reading into it. */
const spare: Buffer[] = [];
const MAX_SPARE = 4;

/** Allocates `HEADROOM + size` bytes. A TextBuffer that is given the last `size` bytes may overwrite the headroom. */
export function allocateBlock(size: number): Buffer {
  const block = (size === MIB && spare.pop()) || Buffer.allocUnsafeSlow(HEADROOM + size);
  withHeadroom.add(block.buffer);
  return block;
}

function join(rest: Buffer, blocks: readonly Buffer[]): Buffer {
  const [block] = blocks;
  if (blocks.length === 1 && rest.length === 0) return block;
  if (blocks.length > 1 || !withHeadroom.has(block.buffer) || block.byteOffset < rest.length) {
    return Buffer.concat([rest, ...blocks]);
  }
  const joined = Buffer.from(block.buffer, block.byteOffset - rest.length, rest.length + block.length);
  rest.copy(joined);
  return joined;
}

export class TextBuffer {
  /** Bytes that wait behind the chunk that `peek` returns. */
  queued = 0;
  private blocks: Buffer[] = [];
  private rest = NOTHING;
  /** The block that `rest` is in, if nothing else uses that block. */
  private owned: ArrayBufferLike | undefined;
  private starved = false;
  private offer: Chunk | undefined;
  private ending: 'last' | FaultChunk | undefined;

  /** Bytes not yet consumed. */
  get length(): number {
    return this.rest.length + this.queued;
  }

  /** `end` was called, and the reader has not reached the end yet. Nothing may be pushed meanwhile. */
  get isEnding(): boolean {
    return this.ending !== undefined;
  }

  push(bytes: Buffer): void {
    if (bytes.length === 0) return;
    this.blocks.push(bytes);
    this.queued += bytes.length;
    this.prepare();
  }

  /**
   * Ends the text. With a fault, an unfinished record is dropped, since a part could be mistaken for a whole record.
   */
  end(fault?: FaultChunk): void {
    this.ending = fault ?? 'last';
    this.prepare();
  }

  peek(): Chunk | undefined {
    return this.offer;
  }

  /** Returns whether the consumed chunk was the end of the text. */
  consume(amount: number, starved: boolean): boolean {
    const chunk = this.offer;
    if (!chunk) return false;
    this.offer = undefined;
    this.rest = this.rest.subarray(amount);
    this.starved = starved || this.rest.length === 0;
    const ended = chunk.type !== 'stream' || (chunk.last && this.starved);
    if (ended) this.ending = undefined;
    if (ended || this.rest.length === 0) this.rest = NOTHING;
    // Copy the rest: a few bytes that may wait a long time must not keep a whole block in memory.
    else if (starved && this.queued === 0) this.rest = Buffer.from(this.rest);
    if (this.rest.buffer !== this.owned) this.recycle();
    this.prepare();
    return ended;
  }

  private recycle(): void {
    if (this.owned && spare.length < MAX_SPARE) spare.push(Buffer.from(this.owned));
    this.owned = undefined;
  }

  private prepare(): void {
    if (this.offer) return;
    if (this.queued > 0 && (this.starved || this.rest.length === 0)) {
      const [block] = this.blocks;
      this.rest = join(this.rest, this.blocks);
      this.recycle();
      const isWhole =
        block.length === MIB && block.buffer.byteLength === HEADROOM + MIB && withHeadroom.has(block.buffer);
      this.owned = isWhole ? block.buffer : undefined;
      this.blocks = [];
      this.queued = 0;
      this.starved = false;
    }
    const last = this.ending === 'last' && this.queued === 0;
    if (last || (this.rest.length > 0 && !this.starved)) this.offer = { type: 'stream', bytes: this.rest, last };
    else if (typeof this.ending === 'object') this.offer = this.ending;
  }
}
