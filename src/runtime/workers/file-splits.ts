// Divides a plain file into byte ranges, which worker threads read. The main thread passes their memory on unread.
//
// Ranges are chosen without a look at the text, so they end in the middle of a line. Each range therefore overlaps the
// one before. Both threads find the same line end in the overlap, and neither has to wait for the other.
import { isDeepStrictEqual } from 'node:util';
import { FatalError } from '../../base/errors';
import { KIB } from '../../base/limits';
import type { PlainFile } from '../../io/source';
import { cannotRead } from '../../sources/file/faults';
import { FileChanged } from '../../sources/file/open-file';
import type { RangeAnswer, RangeJob, Seam } from './jobs';

/** A line that is longer than this may be cut in two, which costs a second reading of the next split. */
const OVERLAP = 256 * KIB;

export interface RangeHost {
  allocate(bytes: number): Buffer;
  readRange(job: RangeJob): Promise<RangeAnswer | undefined>;
}

export class FileSplits {
  /** How many bytes of the text are in no range yet. */
  left: number;
  /** How many bytes the next range shares with the last. */
  private overlap = 0;
  /** Resolves with the last range, once all ranges have been read and checked. */
  private previous: Promise<{ tail: Seam } | undefined> = Promise.resolve(undefined);

  constructor(
    private readonly file: PlainFile,
    private readonly host: RangeHost,
  ) {
    this.left = file.size;
    file.claim();
  }

  /** Has a thread read the next split, of about this size. The promises settle in the order of the calls. */
  next(allowed: number): Promise<RangeAnswer> {
    const { file, host, overlap: before } = this;
    const { start, opening } = file;
    const offset = file.size - this.left - before;
    // With its overlap, a big range takes exactly the memory allowed, which can then be used again.
    const size = Math.min(allowed > 2 * before ? allowed - before : allowed, this.left);
    this.left -= size;
    const after = (this.overlap = this.left > 0 ? Math.min(size, OVERLAP) : 0);
    const reading = file.lend((descriptor) => {
      const memory = host.allocate(before + size) as Buffer<ArrayBuffer>;
      return host.readRange({ type: 'range', descriptor, start, opening, offset, before, after, memory });
    });
    const checked = Promise.all([this.previous, reading.catch((error: unknown) => this.fail(error))]).then(
      ([previous, range]) =>
        range && (!previous || isDeepStrictEqual(previous.tail, range.head)) ? range : this.fail(new FileChanged()),
    );
    (this.previous = checked.then(({ tail }) => ({ tail }))).catch(() => {});
    return checked;
  }

  private fail(error: unknown): never {
    const { path } = this.file;
    if (!(error instanceof FileChanged)) throw new FatalError(cannotRead(path, error));
    throw new FatalError(
      `${path} was truncated, overwritten or removed before the workers had read it: replay it again, or replay a copy`,
    );
  }
}
