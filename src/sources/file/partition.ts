// One text as a partition. Reads ahead from the file that holds the text now, which FileCatalog chooses.
import { FatalError } from '../../base/errors';
import { KIB, MIB } from '../../base/limits';
import type { Chunk, Partition, PartitionStatus, PlainFile, SourceHost } from '../../io/source';
import { TextBuffer } from '../text-buffer';
import { cannotRead, type FileFaults } from './faults';
import { Opening, retrace, Trail, type TextPosition } from './fingerprint';
import { FileChanged, sameVersion, type OpenFile, type Version } from './open-file';
import { FileText } from './text';

/** Bytes shared among the files that have a backlog. Each file holds up to two blocks. */
const BLOCK_BUDGET = 16 * MIB;
const SMALLEST_BLOCK = 16 * KIB;
/** A writer may finish its line in a rotated file before it switches to the new file. */
const ROTATION_GRACE_MS = 1000;
/** A gzip file that is cut off counts as still growing until it has not changed for this long. */
export const GZIP_GRACE_MS = 60_000;

/** The stored position. Offsets count bytes of the text, after unzipping and transcoding. */
export interface FilePosition extends TextPosition {
  name: string;
  /** The text's path. After a rotation, this stays the old path until the text has been read to its end. */
  path: string;
  /** The length and hash of the opening. They identify a text that has not been read past its opening. */
  opening: [number, string];
  /** The version of the file when it was last proved to hold the text. */
  version?: Version;
  /** The reader has been told that the text ends at `offset`. */
  closed: boolean;
  /** The day, counted from the epoch, on which a file last held the text. */
  seen: number;
  /** The text is known to go on after `offset`. */
  unread?: boolean;
}

export interface PartitionContext {
  host: SourceHost;
  faults: FileFaults;
  /** The partitions that have more to fetch. */
  busy: Set<FilePartition>;
  /** The partition has got or lost its file. */
  moved(partition: FilePartition): void;
  /** Asks for a new scan of the files. */
  rescan(): void;
}

/**
 * - `reading`, `caught-up`, `failed`: the partition has a file.
 * - `claimed`: the partition has a file, which worker threads read.
 * - `lost`: the file no longer holds the text, and the catalog is looking for a copy.
 * - `gone`: no file holds the text.
 */
type State = 'reading' | 'caught-up' | 'failed' | 'claimed' | 'lost' | 'gone';

export class FilePartition implements Partition {
  readonly number = 0;
  file: OpenFile | undefined;
  opening: Opening | undefined;
  state: State = 'gone';
  /** When the file last changed or moved, by the host's clock. */
  changedAt = 0;
  /** Settles when the running read, if any, has ended. */
  fetching: Promise<void> | undefined;
  private readonly buffer = new TextBuffer();
  /** The version of the file in which the text's opening was found. */
  private attached: Version | undefined;
  private text: FileText | undefined;
  /** How far the text is fetched and consumed. Set once the text has been retraced; until then both are at `stored`. */
  private trails: { fetched: Trail; consumed: Trail } | undefined;
  private rotated = false;
  private poked = false;
  private claimed = false;
  /** The file that was lost had bytes that were not read. */
  private missed: boolean;
  /** How many losses the source had had when this text was found, or last grew. */
  private losses = 0;
  private listener: (() => void) | undefined;

  constructor(
    readonly id: string,
    private stored: FilePosition,
    private readonly context: PartitionContext,
  ) {
    this.missed = stored.unread === true;
  }

  get source(): string {
    return this.stored.name;
  }

  status(): PartitionStatus {
    if (this.buffer.peek() || this.state === 'reading' || this.state === 'lost') return 'backlog';
    if (this.state === 'failed') return 'unreachable';
    return this.context.host.mode === 'follow' ? 'end' : 'finished';
  }

  peek(): Chunk | undefined {
    return this.buffer.peek();
  }

  consume(amount: number, starved: boolean): void {
    const chunk = this.buffer.peek();
    const { trails } = this;
    if (chunk?.type === 'stream' && trails && amount > 0) {
      trails.consumed.advance(chunk.bytes.subarray(0, amount));
      this.update(trails.consumed.position());
    }
    if (this.buffer.consume(amount, starved)) {
      this.update({ closed: true, path: this.file?.path ?? this.stored.path });
      this.rotated = false;
      if (trails && trails.fetched.offset !== trails.consumed.offset) {
        trails.fetched = trails.consumed.copy();
        this.dropText();
      }
    }
    this.noteUnread();
    this.listener?.();
    this.fetch();
  }

  position(): FilePosition {
    return this.stored;
  }

  lag(): number {
    if (this.status() !== 'backlog') return 0;
    return this.buffer.length + (this.text?.unread ?? Math.max((this.file?.version.size ?? 0) - this.stored.offset, 0));
  }

  onChange(listener: () => void): void {
    this.listener = listener;
  }

  plainFile(): PlainFile | undefined {
    const { file, opening } = this;
    if (!file || opening?.plainStart === undefined) return undefined;
    return {
      path: file.path,
      start: opening.plainStart,
      size: file.limit - opening.plainStart,
      opening: opening.bytes,
      claim: () => {
        this.claimed = true;
        // Whoever reads the text also reports its loss.
        this.update({ closed: true, unread: false });
        this.enter('claimed');
      },
      lend: (read) => file.lend(read),
    };
  }

  /** The position that another file must reach to take over: just after the bytes that wait in the buffer. */
  frontier(): FilePosition {
    return this.buffer.length > 0 && this.trails ? { ...this.stored, ...this.trails.fetched.position() } : this.stored;
  }

  update(changes: Partial<FilePosition>): void {
    this.stored = Object.assign({}, this.stored, changes);
    this.listener?.();
  }

  /** Continues the text from this file, once `fetch` is called. */
  attach(file: OpenFile, opening: Opening): void {
    this.detach(this.claimed ? 'claimed' : 'reading');
    this.file = file;
    this.opening = opening;
    this.attached = opening.digest(this.stored.opening[0]) === this.stored.opening[1] ? opening.version : undefined;
    this.context.moved(this);
    this.missed = false;
    this.losses = this.context.faults.losses;
    this.changedAt = Math.min(file.version.modified, this.context.host.clock.now());
    if (file.path !== this.stored.path) this.markRotated();
    if (!this.claimed && this.stored.closed && sameVersion(this.stored.version, file.version)) this.enter('caught-up');
  }

  detach(state: State): void {
    const hadText = this.state !== 'gone';
    if (state === 'lost') {
      const { closed, unread, version } = this.stored;
      this.missed =
        this.text?.hasMore ??
        (!closed && (this.trails ? (version?.size ?? 0) > this.frontier().offset : unread === true));
    }
    this.context.faults.isDamaged(this.id, undefined);
    this.dropText();
    const { file } = this;
    file?.close();
    this.file = undefined;
    if (file) this.context.moved(this);
    this.enter(state);
    // Spoil the stored version, so that no file is trusted to hold the text only because it looks unchanged.
    if (state === 'lost') this.update({ version: this.stored.version && { ...this.stored.version, size: -1 } });
    if (state === 'gone' && hadText && !this.stored.closed && !this.buffer.isEnding) this.buffer.end();
  }

  /** No file holds the text. Reports it, once, if some of the text had not been read. */
  reportLoss(): void {
    if (!this.missed) return;
    this.missed = false;
    this.context.faults.lose(`${this.stored.path} was deleted or overwritten before it had been read to its end`);
  }

  markRotated(): void {
    if (this.stored.closed && this.file) this.update({ path: this.file.path });
    this.rotated = !this.stored.closed;
    this.changedAt = this.context.host.clock.now();
  }

  /** The file may have changed. */
  poke(): void {
    this.poked = true;
    if (this.state === 'caught-up') this.enter('reading');
    this.fetch();
  }

  /** Reads what is new in the file's latest version, and ends the text if its end is due. */
  check(): void {
    const following = this.context.host.mode === 'follow';
    if (following && this.file && !sameVersion(this.stored.version, this.file.version)) this.poke();
    this.fetch();
    if (this.endIfDue()) this.context.host.wake();
  }

  private get wantsMore(): boolean {
    return (this.state === 'reading' || this.state === 'failed') && this.buffer.queued === 0 && !this.buffer.isEnding;
  }

  private fetch(): void {
    const { file } = this;
    if (this.fetching || !this.wantsMore || !file) return;
    this.fetching = file
      .hold(() => this.fetchBlock(file))
      .then(() => {
        this.fetching = undefined;
        this.context.host.wake();
        if (this.state === 'reading') this.fetch();
      });
  }

  private async fetchBlock(file: OpenFile): Promise<void> {
    if (this.file !== file) return;
    try {
      this.poked = false;
      const spent = file.limit === Infinity && this.text?.spent ? this.text.version : undefined;
      if (spent && !sameVersion(spent, await file.stat())) this.dropText();
      const text = this.text ?? (await this.openText(file));
      const share = Math.min(Math.max(BLOCK_BUDGET / this.context.busy.size, SMALLEST_BLOCK), MIB);
      const bytes = await text.read(Math.floor(share));
      if (this.file !== file) return;
      this.text = text;
      this.accept(bytes, text);
      // Find the end of a small file now, while it is open.
      if (bytes.length === 0 || bytes.length >= SMALLEST_BLOCK || !this.wantsMore || text.spent) return;
      this.poked = false;
      const more = await text.read(Math.floor(share));
      if (this.file === file && this.text === text) this.accept(more, text);
    } catch (error) {
      if (this.file === file) this.recover(error, file.path);
    }
  }

  private async openText(file: OpenFile): Promise<FileText> {
    const position = this.frontier();
    const [length, hash] = position.opening;
    const isInDoubt = position.offset < length && !sameVersion(this.attached, await file.stat());
    if (isInDoubt && (await Opening.of(file)).digest(length) !== hash) throw new FileChanged();
    const text = new FileText(file);
    const retraced = await retrace(text, position);
    if (retraced.outcome !== 'reached') throw new FileChanged();
    this.trails ??= { fetched: retraced.trail, consumed: retraced.trail.copy() };
    return text;
  }

  private accept(bytes: Buffer, { version }: FileText): void {
    const changed = !sameVersion(this.stored.version, version);
    if (changed && !this.rotated) this.changedAt = Math.min(version.modified, this.context.host.clock.now());
    else if (changed) this.changedAt = this.context.host.clock.now();
    this.update({ version, closed: this.stored.closed && bytes.length === 0 });
    const { faults } = this.context;
    if (changed) this.losses = faults.losses;
    if (changed) faults.isDamaged(this.id, undefined);
    if (bytes.length > 0) faults.read(this.losses);
    this.trails?.fetched.advance(bytes);
    this.buffer.push(bytes);
    this.noteUnread();
    this.enter(bytes.length > 0 || this.poked ? 'reading' : 'caught-up');
    this.endIfDue();
  }

  private noteUnread(): void {
    const unread = this.buffer.length > 0 || (this.file !== undefined && (this.text?.hasMore ?? !this.stored.closed));
    if (unread !== (this.stored.unread ?? false)) this.update({ unread });
  }

  private endIfDue(): boolean {
    if (this.state !== 'caught-up' || this.stored.closed || this.buffer.isEnding) return false;
    const { flush, mode, clock } = this.context.host;
    const quiet = clock.now() - this.changedAt;
    const damage = this.text?.damage;
    const due = damage
      ? !damage.cutOff || quiet >= GZIP_GRACE_MS
      : (this.rotated || this.text?.gzip) && (mode !== 'follow' || quiet >= ROTATION_GRACE_MS);
    if (!due && !flush) return false;
    if (damage) this.context.faults.isDamaged(this.id, `${this.file!.path}, line ${damage.line}: ${damage.message}`);
    this.buffer.end(damage && { type: 'fault', reason: damage.message, offset: damage.line });
    this.listener?.();
    return true;
  }

  private recover(error: unknown, path: string): void {
    const { host, faults } = this.context;
    if (error instanceof FileChanged) {
      this.detach('lost');
      return this.context.rescan();
    }
    this.dropText();
    this.enter('failed');
    if (host.mode === 'follow') faults.fails(this.id, cannotRead(path, error));
    else host.fail(new FatalError(cannotRead(path, error)));
  }

  private enter(state: State): void {
    this.state = state;
    this.listener?.();
    if (state !== 'failed') this.context.faults.fails(this.id, undefined);
    if (state === 'reading') this.context.busy.add(this);
    else this.context.busy.delete(this);
  }

  private dropText(): void {
    void this.text?.close();
    this.text = undefined;
  }
}
