// How a text is known by its content: by its opening, and by a trail of hashes over the part that has been read.
import { digest } from '../../base/bytes';
import { KIB, MIB } from '../../base/limits';
import { NOTHING, type GzipDamage } from '../encoding';
import type { OpenFile } from './open-file';
import { FileText } from './text';

// Stored positions and record ids depend on these five numbers and on `fingerprint`.
const WINDOW = KIB;
const FIRST_MARK = 64;
const MARK_DIGITS = 6;
const OPENING_RECORD_BYTES = KIB;
const MAX_OPENING_BYTES = 64 * KIB;

export const fingerprint = (content: Buffer | string, digits = 16): string => digest(content, digits);

/** How far a text's start could be a header, which other texts share: its comment lines, or else its first line. */
function headerLength(text: Buffer): number {
  const startsWith = (at: number, character: string): boolean => text[at] === character.charCodeAt(0);
  if (startsWith(0, '{')) return 0;
  let at = 0;
  do at = text.indexOf('\n', at) + 1 || text.length;
  while (startsWith(at, '#'));
  return at;
}

/** A text's header and first records, or as much of them as there is. */
export class Opening {
  readonly bytes: Buffer;
  readonly header: number;
  /** More text would not change it. */
  readonly complete: boolean;
  /** As a Place at its end has them. */
  readonly marks: string;
  private readonly digests = new Map<number, string>();

  constructor(
    start: Buffer,
    readonly damage?: GzipDamage,
  ) {
    this.header = headerLength(start);
    const length = Math.min(this.header + OPENING_RECORD_BYTES, MAX_OPENING_BYTES);
    this.complete = start.length >= length;
    this.bytes = Buffer.from(start.subarray(0, length));
    const trail = new Trail();
    trail.advance(this.bytes);
    this.marks = trail.marks;
  }

  static async of(file: OpenFile): Promise<Opening> {
    const text = new FileText(file);
    try {
      const opening = new Opening(await text.read(4 * KIB), text.damage);
      if (opening.complete || text.offset < 4 * KIB) return opening;
      const rest = await text.read(MAX_OPENING_BYTES - text.offset);
      return new Opening(Buffer.concat([opening.bytes, rest]), text.damage);
    } finally {
      await text.close();
    }
  }

  get id(): string {
    return `file-${this.digest(this.bytes.length)}`;
  }

  /** The hash of its first `length` bytes. */
  digest(length: number): string {
    if (length > this.bytes.length) return '';
    let hash = this.digests.get(length);
    if (hash === undefined) this.digests.set(length, (hash = fingerprint(this.bytes.subarray(0, length))));
    return hash;
  }

  /** One of the two starts with the other. */
  agreesWith({ bytes }: Opening): boolean {
    const length = Math.min(bytes.length, this.bytes.length);
    if (length === 0 || bytes[length - 1] !== this.bytes[length - 1]) return false;
    return bytes.compare(this.bytes, 0, length, 0, length) === 0;
  }
}

/** A place in a text, with enough about what precedes it to recognise the text under any name. */
export interface Place {
  offset: number;
  /** Hashes of the KiB before offsets 64, 128, 256 and so on, end to end. */
  marks: string;
  /** The hash of the KiB before `offset`. */
  tail: string;
}

export const START: Place = { offset: 0, marks: '', tail: fingerprint(NOTHING) };

/** Keeps the Place of a text that passes through it. */
export class Trail {
  constructor(
    public offset = 0,
    public marks = '',
    private window = NOTHING,
  ) {}

  get nextMark(): number {
    return FIRST_MARK * 2 ** (this.marks.length / MARK_DIGITS);
  }

  advance(bytes: Buffer): void {
    for (let at = 0; at < bytes.length;) {
      const end = Math.min(bytes.length, at + this.nextMark - this.offset);
      const fresh = bytes.subarray(Math.max(at, end - WINDOW), end);
      this.window = Buffer.concat([this.window, fresh]).subarray(-WINDOW);
      this.offset += end - at;
      if (this.offset === this.nextMark) this.marks += fingerprint(this.window, MARK_DIGITS);
      at = end;
    }
  }

  place(): Place {
    return { offset: this.offset, marks: this.marks, tail: fingerprint(this.window) };
  }

  copy(): Trail {
    return new Trail(this.offset, this.marks, this.window);
  }
}

export type Retraced =
  | { outcome: 'reached'; trail: Trail }
  | { outcome: 'different' }
  /** The text ends before the place, and agrees with every mark that it has, the last of them at `agreed`. */
  | { outcome: 'short'; agreed: number };

/** Reads a fresh text as far as a place, to see if it is the text that the place was taken in. */
export async function retrace(text: FileText, place: Place): Promise<Retraced> {
  const trail = new Trail();
  while (trail.offset < place.offset) {
    const agreed = trail.offset;
    const stop = Math.min(trail.nextMark, place.offset);
    trail.offset = Math.max(trail.offset, stop - WINDOW);
    await text.skipTo(trail.offset);
    trail.advance(await text.read(stop - trail.offset));
    if (trail.offset < stop) return { outcome: 'short', agreed };
    if (!place.marks.startsWith(trail.marks)) return { outcome: 'different' };
  }
  return trail.place().tail === place.tail ? { outcome: 'reached', trail } : { outcome: 'different' };
}

/** Compares two files' texts byte for byte: the first is `within` the other if the other starts with all of it. */
export async function compare(file: OpenFile, other: OpenFile): Promise<'within' | 'beyond' | 'different'> {
  const texts = [new FileText(file), new FileText(other)];
  try {
    for (let size = 16 * KIB; ; size = Math.min(size * 4, MIB)) {
      const mine = await texts[0].read(size);
      const theirs = await texts[1].read(size);
      const length = Math.min(mine.length, theirs.length);
      if (mine.compare(theirs, 0, length, 0, length) !== 0) return 'different';
      if (length < size) return mine.length > length ? 'beyond' : 'within';
    }
  } finally {
    await Promise.all(texts.map((text) => text.close()));
  }
}
