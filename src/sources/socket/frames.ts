// Cuts one TCP connection's bytes into frames, by a trailer (LF or NUL) or by octet counting (RFC 6587).
import { MIB } from '../../base/limits';

export const MAX_FRAME_BYTES = MIB;

export type Framing = 'auto' | 'newline' | 'nul' | 'octet';

export interface FrameConsumer {
  /** The bytes are valid only during the call. A `whole` frame is one record, even if it holds newlines. */
  frame(bytes: Buffer, whole: boolean): void;
  fault(reason: string): void;
}

const NUL = 0;
const NEWLINE = 0x0a;
const RETURN = 0x0d;
const NOTHING = Buffer.alloc(0);
const TOO_LARGE = `the frame is larger than ${MAX_FRAME_BYTES} bytes, the limit of a socket source`;

/** `whole` matches the start of a counted frame. `partial` matches bytes that may still grow into such a start. */
const COUNT = { whole: /^([1-9]\d{0,8}) /, partial: /^[1-9]\d{0,8}$/ };
/** A count differs from a line that starts with a number only by the syslog priority that follows the count. */
const COUNT_AND_PRIORITY = { whole: /^([1-9]\d{0,8}) <\d{1,3}>/, partial: /^[1-9]\d{0,8}(?: (?:<\d{0,3})?)?$/ };
const LONGEST_START = 16;

export class Framer {
  /** Holds the unfinished frame, in its first `size` bytes. */
  private pending = NOTHING;
  private size = 0;
  /** The first few bytes of the next frame, while its framing is not known yet. */
  private opening: Buffer = NOTHING;
  private state: 'between' | 'line' | 'counted' = 'between';
  private left = 0;
  /** Inside a frame that is too large, and that has already been reported. */
  private skipping = false;
  private sawLine = false;

  constructor(
    private readonly framing: Framing,
    private readonly consumer: FrameConsumer,
  ) {}

  push(piece: Buffer): void {
    const bytes = this.opening.length === 0 ? piece : Buffer.concat([this.opening, piece]);
    this.opening = NOTHING;
    const find = (trailer: number, from: number): number => {
      const found = bytes.indexOf(trailer, from);
      return found < 0 ? Infinity : found;
    };
    // The next of each trailer is remembered, so that the bytes are searched once for a trailer that they lack.
    let newline = this.framing === 'nul' ? Infinity : -1;
    let nul = this.framing === 'newline' ? Infinity : -1;
    for (let at = 0; at < bytes.length;) {
      if (this.state === 'between') {
        at = this.begin(bytes, at);
      } else if (this.state === 'counted') {
        const part = bytes.subarray(at, at + this.left);
        at += part.length;
        this.left -= part.length;
        this.add(part, this.left === 0);
      } else {
        // Either trailer ends a frame. To guess one of them from the first frames could merge all the later frames.
        if (newline < at) newline = find(NEWLINE, at);
        if (nul < at) nul = find(NUL, at);
        const end = Math.min(newline, nul, bytes.length);
        this.add(bytes.subarray(at, end), end < bytes.length);
        at = end + 1;
      }
    }
  }

  /** A last line needs no trailer, unless the connection broke. */
  end(clean: boolean): void {
    if (this.skipping || (this.state === 'between' && this.opening.length === 0)) return;
    if (clean && this.state !== 'counted') this.add(this.opening, true);
    else this.consumer.fault('the connection ended in the middle of a frame');
  }

  private begin(bytes: Buffer, at: number): number {
    if (bytes[at] === NEWLINE || bytes[at] === RETURN || bytes[at] === NUL) return at + 1;
    // A sender that has sent a plain line sends only lines, so none of its later lines is mistaken for a count.
    if (this.framing === 'octet' || (this.framing === 'auto' && !this.sawLine)) {
      const { whole, partial } = this.framing === 'octet' ? COUNT : COUNT_AND_PRIORITY;
      const start = bytes.toString('latin1', at, at + LONGEST_START);
      const count = whole.exec(start)?.[1];
      if (count !== undefined) {
        this.state = 'counted';
        this.left = Number(count);
        return at + count.length + 1;
      }
      if (partial.test(start)) {
        this.opening = Buffer.from(start, 'latin1');
        return bytes.length;
      }
    }
    this.state = 'line';
    this.sawLine = true;
    return at;
  }

  private add(part: Buffer, ends: boolean): void {
    if (!this.skipping && this.size + part.length > MAX_FRAME_BYTES) {
      this.skipping = true;
      this.consumer.fault(TOO_LARGE);
    }
    if (!this.skipping && (this.size > 0 || !ends)) this.appendPending(part);
    if (!ends) return;
    const isWhole = this.state === 'counted' || this.framing === 'nul';
    if (!this.skipping) this.consumer.frame(this.size > 0 ? this.pending.subarray(0, this.size) : part, isWhole);
    this.pending = NOTHING;
    this.size = 0;
    this.skipping = false;
    this.state = 'between';
  }

  private appendPending(part: Buffer): void {
    const size = this.size + part.length;
    if (size > this.pending.length) this.pending = Buffer.concat([this.pending], Math.min(2 * size, MAX_FRAME_BYTES));
    this.size += part.copy(this.pending, this.size);
  }
}
