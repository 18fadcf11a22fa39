// Recognises a text by its content: by its opening, and by a trail of hashes over the part that has been read.
import { digest } from '../../base/bytes';
import { KIB, MIB } from '../../base/limits';
import { NOTHING, type GzipDamage } from '../encoding';
import type { OpenFile, Version } from './open-file';
import { FileText } from './text';

// Stored positions and record ids depend on these five numbers and on `fingerprint`.
const WINDOW = KIB;
const FIRST_MARK = 64;
const MARK_DIGITS = 6;
const OPENING_RECORD_BYTES = KIB;
const MAX_OPENING_BYTES = 64 * KIB;

export const fingerprint = (content: Buffer | string, digits = 16): string => digest(content, digits);

/** The length of what could be a header that other texts share: the first line and any comment lines after it. */
function headerLength(text: Buffer): number {
  const startsWith = (at: number, character: string): boolean => text[at] === character.charCodeAt(0);
  if (startsWith(0, '{')) return 0;
  let at = 0;
  do at = text.indexOf('\n', at) + 1 || text.length;
  while (startsWith(at, '#'));
  return at;
}

/** A text's header and first records, or as much of them as exists so far. */
export class Opening {
  readonly bytes: Buffer;
  readonly header: number;
  /** More text would not change the opening. */
  readonly complete: boolean;
  private knownMarks: string | undefined;
  private readonly digests = new Map<number, string>();

  constructor(
    start: Buffer,
    readonly damage?: GzipDamage,
    /** The file's version just before its first bytes were read. */
    readonly version?: Version,
    /** As `FileText.plainStart`. */
    readonly plainStart?: number,
  ) {
    this.header = headerLength(start);
    const length = Math.min(this.header + OPENING_RECORD_BYTES, MAX_OPENING_BYTES);
    this.complete = start.length >= length;
    this.bytes = Buffer.from(start.subarray(0, length));
  }

  static async of(file: OpenFile): Promise<Opening> {
    const text = new FileText(file);
    try {
      const opening = new Opening(await text.read(4 * KIB), text.damage, text.version, text.plainStart);
      if (opening.complete || text.offset < 4 * KIB) return opening;
      const rest = await text.read(MAX_OPENING_BYTES - text.offset);
      return new Opening(Buffer.concat([opening.bytes, rest]), text.damage, opening.version, text.plainStart);
    } finally {
      await text.close();
    }
  }

  /** The `marks` of a TextPosition at the end of the opening. */
  get marks(): string {
    if (this.knownMarks !== undefined) return this.knownMarks;
    const trail = new Trail();
    trail.advance(this.bytes);
    return (this.knownMarks = trail.marks);
  }

  get id(): string {
    return `file-${this.digest(this.bytes.length)}`;
  }

  /** The hash of the opening's first `length` bytes. */
  digest(length: number): string {
    if (length > this.bytes.length) return '';
    let hash = this.digests.get(length);
    if (hash === undefined) this.digests.set(length, (hash = fingerprint(this.bytes.subarray(0, length))));
    return hash;
  }
}

/** An offset in a text, with enough hashes of the bytes before it to recognise the text under any file name. */
export interface TextPosition {
  offset: number;
  /** The hashes of the KiB before offsets 64, 128, 256 and so on, joined together. Each hash is one "mark". */
  marks: string;
  /** The hash of the KiB before `offset`. */
  tail: string;
}

export const START: TextPosition = { offset: 0, marks: '', tail: fingerprint(NOTHING) };

/** Computes the TextPosition of a text while its bytes are read. */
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
    const windowAt = (end: number): Buffer =>
      end >= WINDOW || this.window.length === 0
        ? bytes.subarray(Math.max(end - WINDOW, 0), end)
        : Buffer.concat([this.window.subarray(end - WINDOW), bytes.subarray(0, end)]);
    while (this.nextMark <= this.offset + bytes.length)
      this.marks += fingerprint(windowAt(this.nextMark - this.offset), MARK_DIGITS);
    // A copy, since the block that holds the bytes is used again.
    if (bytes.length > 0) this.window = Buffer.from(windowAt(bytes.length));
    this.offset += bytes.length;
  }

  position(): TextPosition {
    return { offset: this.offset, marks: this.marks, tail: fingerprint(this.window) };
  }

  copy(): Trail {
    return new Trail(this.offset, this.marks, this.window);
  }
}

export type Retraced =
  | { outcome: 'reached'; trail: Trail }
  | { outcome: 'different' }
  /** The text ends before the position, but matches every mark that it reaches. The last such mark is at `agreed`. */
  | { outcome: 'short'; agreed: number };

/** Reads a newly opened text up to a position, to see if the position was taken in this same text. */
export async function retrace(text: FileText, position: TextPosition): Promise<Retraced> {
  const trail = new Trail();
  while (trail.offset < position.offset) {
    const agreed = trail.offset;
    const stop = Math.min(trail.nextMark, position.offset);
    trail.offset = Math.max(trail.offset, stop - WINDOW);
    await text.skipTo(trail.offset);
    trail.advance(await text.read(stop - trail.offset));
    if (trail.offset < stop) return { outcome: 'short', agreed };
    if (!position.marks.startsWith(trail.marks)) return { outcome: 'different' };
  }
  return trail.position().tail === position.tail ? { outcome: 'reached', trail } : { outcome: 'different' };
}

/**
 * Compares two files' texts byte for byte. The first is `within` the other if the other starts with all of it, and
 * `beyond` the other if it starts with all of the other and has more.
 */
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
