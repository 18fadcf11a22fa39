// Reads one file's text from its start, unzipped and in UTF-8, and notices if the file is rewritten meanwhile.
import { KIB, MIB } from '../../base/limits';
import { gunzip, gunzipSmall, GzipDamage, isGzip, NOTHING, Transcoder } from '../encoding';
import { allocateBlock } from '../text-buffer';
import { FileChanged, type OpenFile, type Version } from './open-file';

/** Each read includes this many earlier bytes, to check in the same system call that they have not changed. */
const OVERLAP = KIB;
/** A smaller block comes from Node's pool, which is much cheaper for the garbage collector. */
const SMALL_BLOCK = 3 * KIB;
const PACKED_READ = 32 * KIB;

export class FileText {
  /** Bytes of text returned so far. */
  offset = 0;
  /** The file as it was just before the last read. */
  version: Version;
  /** Why a gzip file's text ended early. */
  damage: GzipDamage | undefined;
  /** A gzip file has been read to its end. If it grows, it must be read from the start; a plain file just continues. */
  spent = false;
  private position = 0;
  private overlap = NOTHING;
  private surplus = NOTHING;
  private unpacked: AsyncIterator<Buffer, void> | Iterator<Buffer, undefined> | undefined;
  private readonly transcoder = new Transcoder();

  constructor(private readonly file: OpenFile) {
    this.version = file.version;
  }

  /** Known after the first read. */
  get gzip(): boolean {
    return this.unpacked !== undefined;
  }

  /** Where the text starts in the file, if the file's bytes are the text as they are. Known after the first read. */
  get plainStart(): number | undefined {
    return this.transcoder.transparent && !this.gzip ? this.position - this.surplus.length - this.offset : undefined;
  }

  /** Bytes of the file not yet read. */
  get unread(): number {
    return Math.max(Math.min(this.file.version.size, this.file.limit) - this.position, 0);
  }

  /** Whether the file is known to have held more of this text than was returned. */
  get hasMore(): boolean {
    const { file, position } = this;
    // The latest size of a file that is still there may be that of a new text.
    const size = Math.max(this.version.size, file.earlierSize, file.isMissing ? file.version.size : 0);
    return (this.gzip && !this.spent) || this.surplus.length > 0 || Math.min(size, file.limit) > position;
  }

  /** The next `size` bytes, or fewer at the current end. Throws FileChanged. */
  async read(size: number): Promise<Buffer> {
    const pieces = this.surplus.length > 0 ? [this.surplus] : [];
    let length = this.surplus.length;
    while (length < size) {
      const piece = await this.nextPiece(size - length);
      const text = piece ? this.transcoder.push(piece) : this.transcoder.end();
      if (text.length > 0) pieces.push(text);
      length += text.length;
      if (!piece || (this.transcoder.transparent && !this.gzip && this.unread === 0)) break;
    }
    this.spent = this.gzip && length < size;
    const bytes = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
    this.surplus = length > size ? bytes.subarray(size) : NOTHING;
    this.offset += Math.min(length, size);
    return bytes.subarray(0, size);
  }

  /** Moves forward to an offset in the text. If the text is shorter, the next read returns nothing. */
  async skipTo(offset: number): Promise<void> {
    while (this.offset < offset) {
      const seekable = this.transcoder.transparent && !this.gzip && this.surplus.length === 0;
      if (seekable) {
        this.position += offset - this.offset;
        this.offset = offset;
        this.overlap = NOTHING;
      } else if ((await this.read(Math.min(offset - this.offset, this.offset === 0 ? KIB : MIB))).length === 0) return;
    }
  }

  async close(): Promise<void> {
    await this.unpacked?.return?.();
  }

  private async nextPiece(size: number): Promise<Buffer | undefined> {
    if (!this.unpacked) {
      const atStart = this.position === 0;
      // Until the text starts, what is read may be a hole of any size, or gzip data.
      const piece = await this.readStored(this.transcoder.transparent ? size : Math.max(size, PACKED_READ));
      if (!piece || !atStart || !isGzip(piece)) return piece;
      const whole = this.unread === 0 ? gunzipSmall(piece) : undefined;
      if (whole) this.unpacked = [whole].values();
      else {
        this.position = 0;
        this.overlap = NOTHING;
        this.unpacked = gunzip(() => this.readStored(PACKED_READ));
      }
    }
    try {
      return (await this.unpacked.next()).value ?? undefined;
    } catch (error) {
      if (!(error instanceof GzipDamage)) throw error;
      this.damage = error;
      return undefined;
    }
  }

  private async readStored(size: number): Promise<Buffer | undefined> {
    const version = this.gzip && this.position < this.version.size ? this.version : await this.file.stat();
    const wanted = Math.max(Math.min(size, Math.min(version.size, this.file.limit) - this.position), 0);
    const again = this.overlap.length;
    const block = wanted < SMALL_BLOCK ? Buffer.allocUnsafe(again + wanted) : allocateBlock(wanted);
    const start = block.length - wanted;
    const from = start - again;
    const end = from + (await this.file.read(block.subarray(from), this.position - again));
    if (end < start || !block.subarray(from, start).equals(this.overlap)) throw new FileChanged();
    // Bytes past the limit stay unread, so this version must differ from the version that includes them.
    this.version = version.size > this.file.limit ? { ...version, size: this.file.limit } : version;
    if (end === start) return undefined;
    this.position += end - start;
    this.overlap = Buffer.from(block.subarray(Math.max(from, end - OVERLAP), end));
    return block.subarray(start, end);
  }
}
