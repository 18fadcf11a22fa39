// Reads a partition's chunks with the help of other threads. It takes the ordinary events from what they have screened,
// and decodes all else itself. So the records are the same as with one thread.
import type { Decoder, TimeParser } from '../../../io/formats/decoder';
import type { Chunk, MessageChunk } from '../../../io/source';
import { decoderFor } from '../decoders';
import type { ReaderOutput } from '../output';
import type { Scanner, ScanSetup } from '../scanner';
import { Pieces, type Piece } from './pieces';
import type { Screened, ScreenState } from './screener';
import type { Screeners } from './screeners';

/** The batch's room is checked after so many events. */
const EVENTS_PER_STEP = 256;

let watermarks = new Float64Array(0);

export class ScreenedReader {
  private readonly pieces: Pieces;
  /** The current event's record, for the rare case that its JSON is needed and was not sent. */
  private readonly current = {
    decoder: undefined as unknown as Decoder,
    bytes: Buffer.alloc(0) as Buffer,
    start: 0,
    end: 0,
  };
  private readonly standIn = { json: (): string => this.decodeAgain() };

  constructor(
    private readonly setup: ScanSetup,
    private readonly scanner: Scanner,
    private readonly output: ReaderOutput,
    private readonly times: TimeParser,
    threads: Screeners,
  ) {
    this.pieces = new Pieces(setup.input, threads);
  }

  /** Call it for each chunk before reading it, and for the next chunk at the end of a turn. */
  offer(decoder: Decoder, chunk: Chunk | undefined, bytesRead: number): void {
    const { scanner, setup } = this;
    this.pieces.offer(chunk?.type === 'messages' && chunk.json ? undefined : chunk, bytesRead, () => {
      const state = this.stateOf(decoder);
      return (
        state && { ...state, input: setup.input.index, now: scanner.now, missing: scanner.diagnostics.missingSlots }
      );
    });
  }

  /** Reads messages from `at` to `end` as far as they are screened and ordinary, and returns the index of the next. */
  readMessages(decoder: Decoder, chunk: MessageChunk, at: number, end: number): number {
    for (
      let piece;
      !chunk.json && at < end && this.output.hasRoom() && (piece = this.pieces.from(at)) && piece.start <= at;
    ) {
      if (piece.ticket || piece.copy) this.collect(piece, at === piece.start ? decoder : undefined);
      if (!piece.screened) break;
      const to =
        piece.start +
        this.takeOrdinary(decoder, piece.screened, at - piece.start, end - piece.start, piece.start, chunk.bytes, 0);
      if (to === at) break;
      at = to;
    }
    return at;
  }

  /** As `Decoder.stream`. `base` is how many bytes were read before these. */
  readStream(decoder: Decoder, bytes: Buffer, last: boolean, base: number): number {
    const { output } = this;
    let at = 0;
    const decodeTo = (end: number): void => void (at += decoder.stream(bytes.subarray(at, end), false));
    for (let piece, from = base; output.hasRoom() && (piece = this.pieces.from(from)); from = piece.end) {
      const [start, end] = [piece.start - base, piece.end - base];
      if (end > bytes.length) break;
      if (at < start) decodeTo(start);
      if (!output.hasRoom()) break;
      if (piece.ticket || piece.copy) this.collect(piece, at === start ? decoder : undefined);
      if (piece.screened) at = this.readLines(decoder, piece, bytes, at, start);
      if (at < end && output.hasRoom()) decodeTo(end);
      if (!output.hasRoom()) break;
    }
    return output.hasRoom() ? at + decoder.stream(bytes.subarray(at), last) : at;
  }

  /** `start` is the piece's offset in `bytes`. Returns how far it has got. */
  private readLines(decoder: Decoder, piece: Piece, bytes: Buffer, at: number, start: number): number {
    const screened = piece.screened!;
    const { starts, times } = screened;
    const inPiece = bytes.subarray(0, start + starts[times.length]);
    for (let record = 0; this.output.hasRoom();) {
      const plain = decoder.plain!();
      const { at: next = at, line } = plain?.seek(inPiece, at) ?? {};
      at = next;
      while (record < times.length && start + starts[record + 1] <= at) record++;
      if (record === times.length) break;
      let to =
        line === undefined
          ? record
          : this.takeOrdinary(decoder, screened, record, times.length, line - record, bytes, start);
      if (to > record) {
        plain!.pass(to - record);
        at = start + starts[to];
        continue;
      }
      for (to++; to < times.length && Number.isNaN(times[to]);) to++;
      at += decoder.stream(bytes.subarray(at, start + starts[to]), false);
      if (at === start + starts[to] || !this.output.hasRoom()) continue;
      // A record goes on over several lines, so the lines that follow may not be what the thread took them for.
      piece.screened = undefined;
      break;
    }
    return at;
  }

  /** `first` is the line, or the index in the chunk, of the piece's first record. Returns the next record. */
  private takeOrdinary(
    decoder: Decoder,
    screened: Screened,
    from: number,
    end: number,
    first: number,
    bytes: Buffer,
    start: number,
  ): number {
    const { scanner, current } = this;
    const { times, starts, rulesAt, rules, rowAt, rows } = screened;
    const { row, messages } = scanner;
    const offsetOf = (record: number): number => messages?.offsets[first + record] ?? first + record;
    if (offsetOf(from) === scanner.offset) return from;
    if (watermarks.length < times.length) watermarks = new Float64Array(times.length);
    const most = Math.min(
      end,
      times.length,
      from + Math.min(this.output.eventsLeft, EVENTS_PER_STEP, scanner.diagnostics.beforeSample),
    );
    const to = scanner.ordinary.take(times, watermarks, from, most, scanner.router.closed, scanner.now);
    if (to === from) return to;
    scanner.countOrdinary(to - from);
    scanner.decoder = this.standIn;
    scanner.part = 0;
    current.decoder = decoder;
    current.bytes = bytes;
    for (let record = from; record < to; record++) {
      if (rulesAt[record] === rulesAt[record + 1]) continue;
      for (let slot = 0, at = rowAt[record] + 1; slot < row.length; slot++) row[slot] = rows[at + slot]!;
      scanner.time = times[record];
      scanner.offset = offsetOf(record);
      current.start = messages?.starts[first + record] ?? start + starts[record];
      current.end = messages?.ends[first + record] ?? start + starts[record + 1];
      scanner.routeOrdinary(
        rules,
        rulesAt[record],
        rulesAt[record + 1],
        rows[rowAt[record]] as string | undefined,
        watermarks[record],
      );
    }
    scanner.offset = offsetOf(to - 1);
    scanner.decoder = decoder;
    return to;
  }

  /** Without `decoder`, the reader has passed the piece's start, and can make no use of it. */
  private collect(piece: Piece, decoder: Decoder | undefined): void {
    this.pieces.collect(piece, decoder && this.stateOf(decoder));
  }

  private stateOf(decoder: Decoder): ScreenState | undefined {
    const saved = decoder.plain?.()?.save();
    return saved === undefined ? undefined : { decoder: saved, times: this.times.save() };
  }

  private decodeAgain(): string {
    const { input } = this.setup;
    const { decoder: reading, bytes, start, end } = this.current;
    const { messages } = this.scanner;
    let json = '';
    const consumer = { event: () => ((json = decoder.json()), true), invalid: () => true };
    const decoder = decoderFor(input, input.format, [], consumer, reading.plain!()!.save());
    if (messages) decoder.message(bytes, start, end, messages.whole);
    else decoder.stream(bytes.subarray(start, end), false);
    return json;
  }
}
