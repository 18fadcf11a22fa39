// A partition whose text is cut into splits at line ends, which threads read in parallel.
//
// What a split means depends on what came before it: the line number, a CSV header, the year, the newest time. So a
// thread starts from a guess, the last state known. Once the previous split is done, the guess is checked. If a wrong
// guess could have made any difference, the split is read again. Any text therefore gives the same records as with one
// thread.
import { isDeepStrictEqual } from 'node:util';
import type { ReaderState } from '../../actors/protocol';
import { longestStep } from '../../actors/reader/event-time';
import type { Chunk, Partition, PartitionStatus } from '../../io/source';
import type { Input } from '../../plan/plan';
import type { FileSplits, RangeHost } from './file-splits';
import type { SplitAnswer, SplitJob } from './jobs';
import { countLines, cutIn } from './ranges';

export interface SplitHost extends RangeHost {
  inputOf(name: string | undefined): Input;
  /** How big this partition's next split should be, or 0 if it has read far enough ahead. */
  allowance(partition: SplitPartition): number;
  release(bytes: Uint8Array): void;
  read(job: SplitJob): Promise<SplitAnswer>;
  changed(partition: SplitPartition, consumed: boolean): void;
  fail(error: unknown): void;
}

interface Split {
  bytes: Uint8Array<ArrayBuffer>;
  last: boolean;
  /** The reader state that the split is read from, and whether that state is known to be right. */
  start: ReaderState | undefined;
  certain: boolean;
  answer: SplitAnswer | undefined;
}

/** After this many wrong guesses in a row, guess only now and then: this text cannot be cut at arbitrary line ends. */
const MOST_MISSES = 3;
const GUESS_EVERY = 32;

export class SplitPartition implements Partition {
  readonly input: string | undefined;
  readonly id: string;
  readonly source: string;
  readonly number: number;
  /** How many chunks the reader has taken. */
  taken = 0;
  /** Checked, and waiting for the reader. */
  private readonly ready: Chunk[] = [];
  private readonly splits: Split[] = [];
  /** How many of the file's ranges are being read, to become splits. */
  private loading = 0;
  private filling: { bytes: Buffer; size: number } | undefined;
  /** After the last checked split: the reader's state, and the start of a record that it left unfinished. */
  private state: ReaderState | undefined;
  private rest: Uint8Array | undefined;
  private line = 1;
  private misses = 0;
  private listener: (() => void) | undefined;
  /** Set if the inner partition reports its changes. */
  readonly onChange: Partition['onChange'];

  /** With `file`, the threads read the text from the file, and `inner` only names the partition. */
  constructor(
    private readonly inner: Partition,
    private readonly host: SplitHost,
    private readonly file?: FileSplits,
  ) {
    ({ input: this.input, id: this.id, source: this.source, number: this.number } = inner);
    this.onChange = inner.onChange && ((listener) => (this.listener = listener));
  }

  get ahead(): number {
    return this.ready.length + this.splits.length + this.loading;
  }

  get isFilling(): boolean {
    return this.filling !== undefined;
  }

  status(): PartitionStatus {
    if (this.ahead > 0 || this.filling || this.file?.left) return 'backlog';
    return this.file ? 'finished' : this.inner.status();
  }

  peek(): Chunk | undefined {
    const chunk = this.ahead > 0 || this.filling || this.file ? this.ready[0] : this.inner.peek();
    return chunk?.type === 'stream' ? undefined : chunk;
  }

  consume(amount: number, starved: boolean): void {
    if (!this.ready.shift()) this.inner.consume(amount, starved);
    this.taken++;
    this.host.changed(this, true);
  }

  /** A replay never resumes from a position. */
  position(): null {
    return null;
  }

  lag(): number | undefined {
    return this.file?.left ?? this.inner.lag();
  }

  /** Says that the partition may have changed. */
  touch(): void {
    this.listener?.();
  }

  /** Takes what the source has ready, as far as the allowance goes. */
  pump(): void {
    if (this.file) return this.load(this.file);
    for (let chunk = this.inner.peek(); chunk?.type === 'stream'; chunk = this.inner.peek()) {
      const allowed = this.filling ? 0 : this.allowance();
      if (allowed > 0) this.filling = { bytes: this.host.allocate(allowed), size: 0 };
      if (!this.filling) return;
      this.fill(this.filling, chunk.bytes, chunk.last);
    }
    if (this.filling && (this.inner.status() !== 'backlog' || this.inner.peek())) this.sendFilled(false);
  }

  private allowance(): number {
    const mayGuess = this.state !== undefined && (this.misses < MOST_MISSES || this.taken % GUESS_EVERY === 0);
    return this.splits.length + this.loading > 0 && !mayGuess ? 0 : this.host.allowance(this);
  }

  private load(file: FileSplits): void {
    for (let allowed; file.left > 0 && (allowed = this.allowance()) > 0;) {
      const range = file.next(allowed);
      const last = file.left === 0;
      this.loading++;
      range
        .then(({ bytes, lines }) => {
          this.loading--;
          this.send(bytes, lines, last);
        })
        .catch(this.host.fail);
    }
  }

  private fill(filling: { bytes: Buffer; size: number }, bytes: Buffer, last: boolean): void {
    const room = filling.bytes.length - filling.size;
    const fits = bytes.length <= room;
    const whole = (): number => (last ? 0 : bytes.lastIndexOf('\n') + 1) || bytes.length;
    const cut = fits ? whole() : cutIn(bytes.subarray(0, room));
    filling.size += bytes.copy(filling.bytes, filling.size, 0, cut);
    this.inner.consume(cut, fits && cut < bytes.length);
    if (!fits || last) this.sendFilled(last && fits);
  }

  private sendFilled(last: boolean): void {
    const bytes = this.filling!.bytes.subarray(0, this.filling!.size) as Buffer<ArrayBuffer>;
    this.filling = undefined;
    this.send(bytes, countLines(bytes), last);
  }

  private send(bytes: Split['bytes'], lines: number, last: boolean): void {
    const { state, line } = this;
    // A guess has no time, so the split's first event is never taken for a leap.
    const start = state && {
      ...state,
      time: -Infinity,
      leaps: [],
      offset: -1,
      decoder: { ...(state.decoder as object), line },
    };
    const split: Split = { bytes, last, start, certain: false, answer: undefined };
    this.line += lines;
    if (this.splits.push(split) === 1) this.readCertainly(split);
    else this.read(split);
  }

  private readCertainly(split: Split): void {
    Object.assign(split, { start: this.state, certain: true, answer: undefined });
    this.read(split);
  }

  private read(split: Split): void {
    const { input, id, source, number, host } = this;
    host
      .read({
        type: 'split',
        partition: { input, id, source, number },
        bytes: split.bytes,
        rest: split.certain ? this.rest : undefined,
        last: split.last,
        state: split.start,
      })
      .then((answer) => {
        split.answer = answer;
        split.bytes = answer.bytes;
        this.check();
        host.changed(this, false);
      })
      .catch(host.fail);
  }

  private check(): void {
    for (let split = this.splits[0]; split?.answer; split = this.splits[0]) {
      const { answer, bytes, start, certain } = split;
      if (!certain) {
        this.misses = this.guessedWell(start!, answer) ? 0 : this.misses + 1;
        if (this.misses > 0) return this.readCertainly(split);
      }
      const newest = Math.max(answer.state.newest, this.state?.newest ?? -Infinity);
      const time = Math.max(answer.state.time!, this.state?.time ?? -Infinity);
      this.state = { ...answer.state, newest, time };
      this.rest = answer.rest;
      this.host.release(bytes);
      this.ready.push({ ...answer.chunk, time: this.state });
      this.splits.shift();
    }
  }

  private guessedWell(guess: ReaderState, { seen }: SplitAnswer): boolean {
    const { time = -Infinity, leaps, decoder, times, offset } = this.state!;
    const input = this.host.inputOf(this.input);
    // The true time would have made no event late, and would have found the same leaps.
    const timeFits =
      time === -Infinity ||
      (leaps!.length === 0 &&
        !(seen.first - time > longestStep(input)) &&
        seen.oldest >= time - input.time.watermark &&
        seen.firstLeapFrom >= time);
    return (
      this.rest === undefined &&
      offset < (guess.decoder as { line: number }).line &&
      isDeepStrictEqual([guess.decoder, guess.times], [decoder, times]) &&
      timeFits
    );
  }
}
