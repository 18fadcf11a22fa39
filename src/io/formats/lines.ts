// The base of the formats with one record per line: line ends, line numbers, blank lines and the size limit.
import { decodeRaw, hasBom, tooLarge, type CodePage } from '../../base/code-pages';
import { MAX_RAW_BYTES } from '../../base/limits';
import type { Decoder, DecoderSetup, PlainRecords } from './decoder';

const NEWLINE = 0x0a;
const RETURN = 0x0d;

/** Returned instead of an offset: more bytes are needed. */
export const WAIT = -1;
/** Returned instead of an offset: the input has ended, or the record has reached `max_record`. */
export const NO_MORE = -2;

export interface LineOptions {
  type: string;
  max_record: number;
  encoding: CodePage;
}

interface SavedLines {
  line: number;
  skipping: boolean;
  ending: Ending;
  /** What the format's `saveHeader` returned. */
  header: unknown;
}

/**
 * Set by the first line. A lone carriage return ends lines only if the first line ended with a lone carriage return.
 */
type Ending = 'unknown' | 'newline' | 'return';

/** Where a text message ends, without the NULs that some senders add, such as Python's SysLogHandler. */
export function beforeNuls(bytes: Buffer, start: number, end: number): number {
  while (end > start + 1 && bytes[end - 1] === 0) end--;
  return end;
}

export function savedHeader(setup: DecoderSetup): unknown {
  return (setup.saved as SavedLines | null | undefined)?.header ?? undefined;
}

export abstract class LineDecoder<Options extends LineOptions = LineOptions> implements Decoder {
  private line: number;
  /** True inside a line that is too long and has already been reported. */
  private skipping: boolean;
  private ending: Ending;
  private room = true;
  private limit = 0;
  private last = false;
  private inMessage = false;

  constructor(
    protected readonly options: Options,
    protected readonly setup: DecoderSetup,
  ) {
    const saved = setup.saved as SavedLines | null | undefined;
    this.line = saved?.line ?? 1;
    this.skipping = saved?.skipping ?? false;
    this.ending = saved?.ending ?? 'unknown';
  }

  /** Reads the record that starts with this line. Returns the end of its last line, or WAIT with nothing changed. */
  protected abstract read(bytes: Buffer, start: number, end: number): number;

  abstract json(): string;

  /** Plain data to store for the format, which must not change the data later. `savedHeader` gives it back. */
  protected saveHeader(): unknown {
    return null;
  }

  /** The stream has ended. */
  protected finish(): void {}

  stream(bytes: Buffer, last: boolean): number {
    this.inMessage = false;
    const done = this.walk(bytes, 0, bytes.length, last);
    if (last && done === bytes.length) this.finish();
    return done;
  }

  message(bytes: Buffer, start: number, end: number): void {
    this.inMessage = true;
    this.walk(bytes, start, beforeNuls(bytes, start, end), true);
    // Messages have no line numbers, and the saved state should not change with each message.
    this.line = 1;
  }

  save(): unknown {
    const { line, skipping, ending } = this;
    return { type: this.options.type, line, skipping, ending, header: this.saveHeader() };
  }

  /** The part of `PlainRecords` that all formats of lines share. */
  protected plainLines(): Pick<PlainRecords, 'seek' | 'save' | 'pass'> {
    return {
      seek: (_, at) => ({ at, line: this.ending === 'newline' && !this.skipping ? this.line : undefined }),
      save: () => (this.skipping ? undefined : { ...(this.save() as SavedLines), line: 1 }),
      pass: (lines) => void (this.line += lines),
    };
  }

  protected event(): void {
    if (!this.setup.consumer.event(this.line)) this.room = false;
  }

  protected invalid(reason: string, bytes: Buffer, start: number, end: number): void {
    const raw = decodeRaw(bytes, start, end, this.options.encoding);
    if (!this.setup.consumer.invalid(reason, raw, this.line)) this.room = false;
  }

  /** For a record that continues after the line that ends at `end`. Returns the next line's end, WAIT or NO_MORE. */
  protected nextLine(bytes: Buffer, start: number, end: number): number {
    if (end === this.limit) return NO_MORE;
    const next = this.lineEnd(bytes, this.after(bytes, end));
    return this.isTooLong(start, next) ? NO_MORE : next;
  }

  /** For a format whose records are one line each. `bytes[end - 1]` is a newline. Returns how many bytes it consumed. */
  protected walkLine(bytes: Buffer, start: number, end: number): number {
    this.inMessage = false;
    return this.walk(bytes, start, end, false) - start;
  }

  private walk(bytes: Buffer, at: number, limit: number, last: boolean): number {
    this.limit = limit;
    this.last = last;
    this.room = true;
    while (at < limit && (this.room || this.inMessage)) {
      let end = this.lineEnd(bytes, at);
      if (!this.skipping && this.isTooLong(at, end)) {
        const { max_record } = this.options;
        this.invalid(tooLarge(max_record), bytes, at, at + Math.min(max_record, MAX_RAW_BYTES));
        this.skipping = true;
      }
      if (end === WAIT) return this.skipping ? limit - (bytes[limit - 1] === RETURN ? 1 : 0) : at;

      if (this.skipping) this.skipping = false;
      else if ((end = this.readLine(bytes, at, end)) === WAIT) break;
      at = this.after(bytes, end);
      if (at > end) this.line++;
    }
    return at;
  }

  private readLine(bytes: Buffer, start: number, end: number): number {
    // Rotation by truncation leaves zeros, and joining files leaves their byte-order marks.
    while (start < end && bytes[start] === 0) start++;
    if (bytes[start] === 0xef && hasBom(bytes, start, end)) start += 3;
    let first = start;
    while (first < end && bytes[first] <= 0x20) first++;
    if (first === end) return end;

    const stop = this.read(bytes, start, end);
    for (let at = end; at < stop; at = this.lineEnd(bytes, this.after(bytes, at))) this.line++;
    return stop;
  }

  private isTooLong(start: number, end: number): boolean {
    // An unfinished line's last byte may be the start of its CRLF.
    return (end === WAIT ? this.limit - 1 : end) - start > this.options.max_record;
  }

  /** Where the line's text ends, or WAIT. */
  private lineEnd(bytes: Buffer, start: number): number {
    const { limit } = this;
    let at = start;
    if (this.inMessage) {
      // indexOf would run on through the messages that follow.
      while (at < limit && bytes[at] !== NEWLINE) at++;
    } else if (this.ending === 'newline') {
      at = bytes.indexOf(NEWLINE, start);
      if (at < 0) at = limit;
    } else {
      while (at < limit && bytes[at] !== NEWLINE && bytes[at] !== RETURN) at++;
      if (!this.last && (at === limit || (at === limit - 1 && bytes[at] === RETURN))) return WAIT;
      if (this.ending === 'unknown' && at < limit - (bytes[at] === RETURN ? 1 : 0)) {
        this.ending = bytes[at] === RETURN && bytes[at + 1] !== NEWLINE ? 'return' : 'newline';
      }
      return at;
    }
    if (at === limit && !this.last) return WAIT;
    return at > start && bytes[at - 1] === RETURN ? at - 1 : at;
  }

  /** Where the next line starts. */
  private after(bytes: Buffer, end: number): number {
    if (end === this.limit) return end;
    return bytes[end] === RETURN && end + 1 < this.limit && bytes[end + 1] === NEWLINE ? end + 2 : end + 1;
  }
}
