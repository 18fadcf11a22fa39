// Turns stored bytes into UTF-8 text: handles gzip, byte-order marks and UTF-16.
import { createGunzip, gunzipSync } from 'node:zlib';
import { messageOf } from '../base/errors';
import { KIB } from '../base/limits';

export const NOTHING: Buffer = Buffer.alloc(0);
const NEWLINE = 0x0a;
const SMALL_TEXT = 128 * KIB;
const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);

export const isGzip = (start: Buffer): boolean => start.subarray(0, 2).equals(GZIP_MAGIC);

type Encoding = 'utf8' | 'utf16le' | 'utf16be';

const BYTE_ORDER_MARKS: [Encoding, Buffer][] = [
  ['utf8', Buffer.from([0xef, 0xbb, 0xbf])],
  ['utf16le', Buffer.from([0xff, 0xfe])],
  ['utf16be', Buffer.from([0xfe, 0xff])],
];

/**
 * The encoding and the length of its byte-order mark, or undefined if more bytes are needed. Only the first four bytes
 * count, so that the answer does not depend on how much had been written when the text was first seen.
 */
function sniff(start: Buffer): [Encoding, number] | undefined {
  if (start.length < 2) return undefined;
  for (const [encoding, bom] of BYTE_ORDER_MARKS) {
    if (start.subarray(0, bom.length).equals(bom)) return [encoding, bom.length];
    if (bom.subarray(0, start.length).equals(start)) return undefined;
  }
  if (start[0] !== 0 && start[1] !== 0) return ['utf8', 0];
  if (start.length < 4) return undefined;
  // Every format starts with an ASCII character, whose high byte in UTF-16 is zero. But if two more bytes of ASCII
  // follow, the text is more likely UTF-8 with a stray zero.
  if (start.subarray(2, 4).every((byte) => byte >= 0x20 && byte < 0x7f)) return ['utf8', 0];
  return [start[0] === 0 ? 'utf16be' : 'utf16le', 0];
}

/** Turns the pieces of one text, cut anywhere, into UTF-8. Text that is not UTF-16 passes through without a copy. */
export class Transcoder {
  private encoding: Encoding | undefined;
  private pending = NOTHING;
  private inHole = false;

  /** True once bytes pass through unchanged. */
  get transparent(): boolean {
    return this.encoding === 'utf8';
  }

  push(piece: Buffer): Buffer {
    let bytes = this.pending.length === 0 ? piece : Buffer.concat([this.pending, piece]);
    this.pending = NOTHING;
    if (this.encoding === undefined) {
      bytes = this.skipHole(bytes);
      const found = sniff(bytes);
      if (!found) {
        this.pending = Buffer.from(bytes);
        return NOTHING;
      }
      this.encoding = found[0];
      bytes = bytes.subarray(found[1]);
    }
    return this.encoding === 'utf8' ? bytes : this.fromUtf16(bytes);
  }

  /** Call at the end of the bytes. Returns a text of one character, which was too short to show its encoding. */
  end(): Buffer {
    const { pending } = this;
    if (this.encoding !== undefined || pending.length !== 1 || pending[0] < NEWLINE || pending[0] === GZIP_MAGIC[0])
      return NOTHING;
    if (pending[0] > 0x7f) return NOTHING;
    this.encoding = 'utf8';
    this.pending = NOTHING;
    return pending;
  }

  /** A program that keeps writing at its old offset after a truncation leaves zeros before its text. */
  private skipHole(bytes: Buffer): Buffer {
    if (!this.inHole && (bytes[0] !== 0 || bytes[1] !== 0)) return bytes;
    let at = 0;
    while (at < bytes.length && bytes[at] === 0) at++;
    this.inHole = at === bytes.length;
    return bytes.subarray(at);
  }

  private fromUtf16(bytes: Buffer): Buffer {
    const bigEndian = this.encoding === 'utf16be';
    let end = bytes.length & ~1;
    const endsInHalfAPair = end > 0 && (bytes[end - (bigEndian ? 2 : 1)] & 0xfc) === 0xd8;
    if (endsInHalfAPair) end -= 2;
    this.pending = Buffer.from(bytes.subarray(end));
    const units = bigEndian ? Buffer.from(bytes.subarray(0, end)).swap16() : bytes.subarray(0, end);
    return Buffer.from(units.toString('utf16le'));
  }
}

/** Gzip data that cannot be unpacked past some point. */
export class GzipDamage extends Error {
  override name = 'GzipDamage';
  /** The data ends early, so the file may only be unfinished. */
  readonly cutOff: boolean;

  /** `line` is the first line that is lost, counted from 1. */
  constructor(
    cause: NodeJS.ErrnoException,
    readonly line: number,
  ) {
    const cutOff = cause.code === 'Z_BUF_ERROR';
    const fault = cutOff ? 'is cut off' : `is damaged (${messageOf(cause)})`;
    super(`the gzip data ${fault}, so nothing from this line on can be read`);
    this.cutOff = cutOff;
  }
}

/**
 * Unpacks every gzip member, no faster than the caller reads. On a fault, yields what came before it, then throws a
 * GzipDamage.
 */
export async function* gunzip(next: () => Promise<Buffer | undefined>): AsyncGenerator<Buffer, void> {
  const stream = createGunzip({ chunkSize: 64 * KIB });
  let wake = (): void => {};
  let failure: Error | undefined;
  let writing = false;
  let line = 1;
  stream.on('readable', () => wake());
  stream.on('end', () => wake());
  stream.on('error', (error) => {
    failure = error;
    wake();
  });
  const written = (): void => {
    writing = false;
    wake();
  };
  try {
    for (;;) {
      const bytes = stream.read() as Buffer | null;
      if (bytes) {
        for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) line++;
        yield bytes;
      } else if (failure) throw new GzipDamage(failure, line);
      else if (stream.readableEnded) return;
      else if (writing) await new Promise<void>((resolve) => (wake = resolve));
      else {
        // End the stream only after the last write is done. Otherwise, if the data is cut off, zlib drops the output of
        // that write.
        writing = true;
        const packed = await next();
        if (packed) stream.write(packed, written);
        else stream.end();
      }
    }
  } finally {
    stream.destroy();
  }
}

/** Unpacks in one step, which is far cheaper than a stream. Gives undefined if the data is damaged, or is not small. */
export function gunzipSmall(packed: Buffer): Buffer | undefined {
  // The last four bytes give the size of the last member.
  const size = packed.length >= 4 ? packed.readUInt32LE(packed.length - 4) : Infinity;
  if (size > SMALL_TEXT) return undefined;
  try {
    return gunzipSync(packed, { maxOutputLength: SMALL_TEXT, chunkSize: Math.max(size + 1, KIB) });
  } catch {
    return undefined;
  }
}

/** The text of a stream, as it arrives. */
export async function* textOf(stream: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  const pieces = stream[Symbol.asyncIterator]();
  const pull = async (): Promise<Buffer | undefined> => (await pieces.next()).value as Buffer | undefined;
  let start: Buffer | undefined = (await pull()) ?? NOTHING;
  if (start.length === 1) start = Buffer.concat([start, (await pull()) ?? NOTHING]);
  const zipped = isGzip(start);
  const next = async (): Promise<Buffer | undefined> => {
    const piece = start ?? (await pull());
    start = undefined;
    return piece;
  };
  const transcoder = new Transcoder();
  if (zipped) for await (const piece of gunzip(next)) yield transcoder.push(piece);
  else for (let piece = await next(); piece; piece = await next()) yield transcoder.push(piece);
  yield transcoder.end();
}
