// Cuts a partition's next chunk into pieces, offers them to the threads, and gives back what was found for each.
import { isDeepStrictEqual } from 'node:util';
import type { Chunk, MessageChunk } from '../../../io/source';
import type { Input } from '../../../plan/plan';
import { Screener, type Screened, type ScreenJob, type ScreenState } from './screener';
import type { Screeners, Ticket } from './screeners';

const MOST_PIECES = 32;

export interface Piece {
  /** For lines, offsets in the partition's text since the reader began. For messages, indexes in the chunk. */
  start: number;
  end: number;
  job: Omit<ScreenJob, 'bytes'>;
  /** Undefined once the piece has been screened, or given up. */
  ticket: Ticket | undefined;
  /** What was screened. Undefined once that has been compared with the input. */
  copy: Uint8Array | undefined;
  screened: Screened | undefined;
}

/** The main thread's screeners. */
const screeners = new WeakMap<Input, Screener>();

export class Pieces {
  private list: Piece[] = [];
  private messages: MessageChunk | undefined;
  /** The current chunk's bytes, and for lines, the offset of its start. */
  private bytes: Buffer = Buffer.alloc(0);
  private base = 0;

  constructor(
    private readonly input: Input,
    private readonly threads: Screeners,
  ) {}

  /** Makes `chunk` the current chunk, and offers what has not been offered. `base` is the offset of a text's chunk. */
  offer(chunk: Chunk | undefined, base: number, jobOf: () => Omit<ScreenJob, 'bytes'> | undefined): void {
    if (chunk?.type !== 'stream' && chunk?.type !== 'messages') return;
    const messages = chunk.type === 'messages' ? chunk : undefined;
    if (messages !== this.messages) this.dropBefore(Infinity);
    [this.messages, this.bytes, this.base] = [messages, chunk.bytes, base];
    const position = messages?.next ?? base;
    this.dropBefore(position);
    let start = this.list.at(-1)?.end ?? (messages ? position : this.lineAfter(position));
    let end = this.endFrom(start);
    const job = end > start && this.threads.isReady() ? jobOf() : undefined;
    for (; job && end > start && this.list.length < MOST_PIECES; start = end, end = this.endFrom(start)) {
      const piece: Piece = { start, end, job, ticket: undefined, copy: undefined, screened: undefined };
      if (messages) piece.job = { ...job, messages: boundsOf(messages, start, end) };
      if (!(piece.ticket = this.threads.offer({ ...piece.job, bytes: this.bytesOf(piece)! }))) return;
      this.list.push(piece);
    }
  }

  /** The piece that has this position, or the first piece after it. */
  from(position: number): Piece | undefined {
    this.dropBefore(position);
    return this.list[0];
  }

  /** Call it at the piece's start, with the reader's state there. The piece keeps its result only if that is of use. */
  collect(piece: Piece, state: ScreenState | undefined): void {
    const isSame = isDeepStrictEqual(state, { decoder: piece.job.decoder, times: piece.job.times });
    if (piece.ticket && !piece.ticket.withdraw() && isSame) this.waitFor(piece);
    piece.ticket = undefined;
    if (!isSame || (piece.copy && !this.bytesOf(piece)?.equals(piece.copy))) piece.screened = undefined;
    piece.copy = undefined;
  }

  /** While a thread works on the piece, screens the later pieces that no thread has begun. */
  private waitFor(piece: Piece): void {
    const { input } = this;
    const ticket = piece.ticket!;
    for (const other of this.list) {
      if (ticket.answer()) break;
      const bytes = other === piece ? undefined : this.bytesOf(other);
      if (!bytes || !other.ticket?.withdraw()) continue;
      other.ticket = undefined;
      other.copy = Buffer.from(bytes);
      const screener = screeners.get(input) ?? screeners.set(input, new Screener(input)).get(input)!;
      other.screened = screener.screen({ ...other.job, bytes });
    }
    ticket.wait();
    ({ bytes: piece.copy, screened: piece.screened } = ticket.answer() ?? {});
  }

  private dropBefore(position: number): void {
    while (this.list.length > 0 && this.list[0].end <= position) this.list.shift()!.ticket?.withdraw();
  }

  private bytesOf({ start, end }: Piece): Buffer | undefined {
    const { messages, bytes, base } = this;
    if (messages) return bytes.subarray(messages.starts[start], messages.ends[end - 1]);
    return start >= base && end <= base + bytes.length ? bytes.subarray(start - base, end - base) : undefined;
  }

  /** The reader may be in the middle of a line, so the first piece starts after the next newline. */
  private lineAfter(position: number): number {
    const at = this.bytes.indexOf(0x0a, position - this.base);
    return at < 0 ? Infinity : this.base + at + 1;
  }

  /** The end of a piece that starts here. Too little input makes no piece. */
  private endFrom(start: number): number {
    const { messages, bytes, base } = this;
    const { pieceBytes } = this.threads;
    if (!messages) {
      if (base + bytes.length - start < pieceBytes / 4) return start;
      const whole = bytes.indexOf(0x0a, start - base + pieceBytes);
      return base + (whole < 0 ? bytes.lastIndexOf(0x0a) : whole) + 1;
    }
    const { starts, ends, count } = messages;
    let end = start;
    while (end < count && ends[end] - starts[start] < pieceBytes && (end === start || starts[end] >= ends[end - 1]))
      end++;
    return end > start && ends[end - 1] - starts[start] >= pieceBytes / 4 ? end : start;
  }
}

function boundsOf({ starts, ends, whole }: MessageChunk, start: number, end: number): ScreenJob['messages'] {
  const messages = { starts: new Int32Array(end - start), ends: new Int32Array(end - start), whole };
  for (let i = start; i < end; i++) {
    messages.starts[i - start] = starts[i] - starts[start];
    messages.ends[i - start] = ends[i] - starts[start];
  }
  return messages;
}
