// Tracks which file holds which text. A "text" is a file's content, which stays the same partition when the file is
// renamed, copied, compressed or truncated.
import { dirname } from 'node:path';
import { PipelineError } from '../../base/errors';
import type { SourceHost } from '../../io/source';
import { cannotRead, type FileFaults } from './faults';
import { compare, fingerprint, Opening, START } from './fingerprint';
import { filesIn, isHidden, isNamedAfter, stemOf, type ListedFile, type Listing } from './listing';
import { match, mayBeGrowingGzip, type Candidate } from './match';
import { Descriptors, FileChanged, OpenFile, sameVersion, type Version } from './open-file';
import { FilePartition, type FilePosition, type PartitionContext } from './partition';
import { TextIndex } from './text-index';

const DAY = 86_400_000;
/** A text is remembered for this long after its last file is gone, in case a compressed or moved copy appears. */
const REMEMBERED_DAYS = 7;
/** A file that was deleted, or renamed out of the listing, is followed until it has not changed for this long. */
const LINGER_MS = 30_000;

/** A file that is not read until it changes, because it is empty or holds a part of a known text. */
interface Skipped {
  version: Version;
  copyOf?: FilePartition;
}

export class FileCatalog {
  private readonly partitions = new Set<FilePartition>();
  private readonly added = new Set<FilePartition>();
  private readonly ids = new Set<string>();
  /** `skipped` and `unreadable` are keyed by inode. */
  private readonly skipped = new Map<string, Skipped>();
  private unreadable = new Map<string, { entry: ListedFile; cause: string }>();
  /** The texts that may go on in a file that could not be read. Each scan searches for them again. */
  private readonly blocked = new Set<FilePartition>();
  private readonly index = new TextIndex();
  private readonly descriptors = new Descriptors();
  private readonly context: PartitionContext;
  private byPath = new Map<string, FilePartition>();
  private first = true;
  private stopped = false;

  constructor(
    private readonly host: SourceHost,
    private readonly faults: FileFaults,
    rescan: () => void,
  ) {
    this.context = { host, faults, busy: new Set(), moved: (partition) => this.index.update(partition), rescan };
    for (const [id, position] of host.saved) {
      if (id.startsWith('file-')) this.remember(id, position as FilePosition);
    }
  }

  partitionAt(path: string): FilePartition | undefined {
    return this.byPath.get(path);
  }

  /** Updates the partitions to match a listing. Only one call may run at a time. */
  async update(list: () => Promise<Listing>): Promise<void> {
    // 1. List the files. A copy is complete before its original is truncated, so the listing will show the copy of
    // every text that is already lost.
    const searching = [...this.partitions].filter(
      (partition) => this.first || partition.state === 'lost' || (this.blocked.has(partition) && !partition.file),
    );
    const listing = await list();
    const wasUnreadable = this.unreadable;
    this.unreadable = new Map();
    this.blocked.clear();
    const listed = new Map<string, ListedFile>();
    for (const entry of listing.files) {
      const { inode } = entry.version;
      if (!listed.has(inode) || this.byPath.has(entry.path)) listed.set(inode, entry);
    }
    for (const inode of this.skipped.keys()) if (!listed.has(inode)) this.skipped.delete(inode);

    // 2. Follow each file that is being read to where it is now.
    for (const partition of this.partitions) {
      const { file } = partition;
      if (file && !isHidden(file.path, listing)) await this.track(partition, file, listed);
    }

    // 3. Find out what the other files hold. The largest go first, so that an original is known before its copies.
    const others = [...listed.values()].filter(
      ({ version }) => !this.index.isInUse(version.inode) && !this.isSkipped(version),
    );
    others.sort((a, b) => b.version.size - a.version.size);
    const byLastInode = new Map(searching.map((partition) => [partition.position().version?.inode, partition]));
    const unknownFiles: ListedFile[] = [];
    for (const entry of others) {
      const partition = byLastInode.get(entry.version.inode);
      const resumed = partition && (await this.examine(entry, (candidate) => this.resume(partition, candidate, entry)));
      if (!resumed) unknownFiles.push(entry);
    }
    for (const entry of unknownFiles) await this.examine(entry, (candidate) => this.identify(candidate, entry));

    // 4. For each text that still has no file, search the folder that its file was in.
    const folders = new Map<string, ListedFile[]>();
    for (const partition of searching) {
      if (!partition.file) await this.searchBeside(partition, listed, folders);
      if (partition.file || this.stopped) continue;
      const { path, version } = partition.position();
      if (isHidden(path, listing) || this.unreadable.has(version?.inode ?? '')) this.blocked.add(partition);
      partition.detach('gone');
      if (!this.blocked.has(partition)) partition.reportLoss();
    }
    if (this.stopped) return;

    // 5. Report what cannot be read. A file that goes away unread must not just end that problem.
    for (const [inode, known] of wasUnreadable) {
      const { path, version } = known.entry;
      if (listed.has(inode) || this.unreadable.has(inode) || version.size === 0 || isHidden(path, listing)) continue;
      if (!this.index.isInUse(inode)) this.faults.lose(`${path} was deleted or moved away before it could be read`);
    }
    this.faults.scanned([
      ...listing.unreadable.values(),
      ...Array.from(this.unreadable.values(), ({ cause }) => cause),
    ]);
    this.publish();
    this.first = false;
  }

  /** Makes a running update end soon. */
  abort(): void {
    this.stopped = true;
    this.descriptors.refusing = true;
  }

  async close(): Promise<void> {
    for (const partition of this.partitions) partition.detach('failed');
    await Promise.all([...this.partitions].map((partition) => partition.fetching));
    await this.descriptors.close();
  }

  private async track(partition: FilePartition, file: OpenFile, listed: Map<string, ListedFile>): Promise<void> {
    const entry = listed.get(file.version.inode);
    const path = entry?.path ?? file.path;
    if (entry) file.see(entry.version);
    if (path !== file.path || (!entry && !file.unlisted)) {
      file.path = path;
      partition.markRotated();
    }
    file.unlisted = !entry;
    if (entry) return;
    this.faults.isDamaged(partition.id, undefined);
    const reachable = await file.stat().then(Boolean, () => false);
    if (partition.file !== file) return;
    const isQuiet = this.host.clock.now() - partition.changedAt >= LINGER_MS;
    if (!reachable) this.lose(partition);
    else if (isQuiet && partition.state === 'caught-up' && sameVersion(partition.position().version, file.version)) {
      partition.detach('gone');
      this.host.wake();
    }
  }

  private lose(partition: FilePartition): void {
    partition.detach('lost');
    this.context.rescan();
  }

  private isSkipped(version: Version): boolean {
    const skipped = this.skipped.get(version.inode);
    // When a text loses its file, a copy may have to take over.
    return skipped !== undefined && sameVersion(skipped.version, version) && !(skipped.copyOf && !skipped.copyOf.file);
  }

  /** Opens a file and calls `decide`, which returns whether a partition took the file. */
  private async examine(entry: ListedFile, decide: (candidate: Candidate) => Promise<boolean>): Promise<boolean> {
    if (this.stopped) return false;
    const { path, version } = entry;
    const following = this.host.mode === 'follow';
    const file = new OpenFile(this.descriptors, path, version, following ? Infinity : version.size);
    try {
      if (await decide({ file, opening: await Opening.of(file) })) return true;
    } catch (error) {
      if (error instanceof FileChanged) this.context.rescan();
      else {
        const cause = cannotRead(path, error);
        this.unreadable.set(version.inode, { entry, cause });
        if (!following) throw new PipelineError(cause);
      }
    }
    file.close();
    return false;
  }

  private async resume(partition: FilePartition, candidate: Candidate, entry: ListedFile): Promise<boolean> {
    if ((await match(candidate, partition.frontier(), this.host)) !== 'continues') return false;
    return this.assign(partition, candidate, entry);
  }

  private assign(partition: FilePartition, { file, opening }: Candidate, { name }: ListedFile): true {
    if (!this.added.has(partition) && !isNamedAfter(partition.source, name)) partition.update({ name });
    this.skipped.delete(file.version.inode);
    partition.attach(file, opening);
    return true;
  }

  private skip({ version }: ListedFile, copyOf?: FilePartition): false {
    this.skipped.set(version.inode, { version, copyOf });
    return false;
  }

  private async identify(candidate: Candidate, entry: ListedFile): Promise<boolean> {
    const { file, opening } = candidate;
    if (!opening.complete && mayBeGrowingGzip(file, opening.damage?.cutOff, this.host)) return false;
    if (opening.bytes.length === 0 && !opening.damage) return this.skip(entry);

    for (const partition of this.index.present(opening)) {
      const { file: original, opening: known } = partition;
      if (!original || !known) continue;
      const relation = await compare(file, original).catch((error: unknown) => {
        if (error instanceof FileChanged) return 'unknown' as const;
        throw error;
      });
      if (relation === 'within') {
        this.host.log.debug({ path: file.path }, `${entry.name} is not read: it is a copy of ${partition.source}`);
        return this.skip(entry, partition);
      }
      // The files may differ only because the original was truncated, and its partition has not noticed yet.
      if (!(await this.stillHolds(partition, original))) this.lose(partition);
      else if (relation === 'unknown') throw new FileChanged();
      else if (relation === 'beyond' && (known.complete || isNamedAfter(file.path, original.path))) {
        if (known.bytes.length <= known.header) continue;
        partition.update({ path: file.path });
        return this.assign(partition, candidate, entry);
      }
    }

    const earlier = this.skipped.get(entry.version.inode);
    let verdict: 'copy' | 'undecided' | undefined;
    for (const partition of this.index.absent(opening)) {
      if (partition.file) continue;
      const found = await match(candidate, partition.frontier(), this.host);
      if (found === 'continues') return this.assign(partition, candidate, entry);
      if (found !== 'different') verdict = found;
      const provenCopy = earlier?.copyOf === partition && sameVersion(earlier.version, entry.version);
      if (provenCopy && partition.frontier().offset > 0) verdict = 'copy';
    }
    if (verdict) return verdict === 'copy' && this.skip(entry);
    return (this.first || this.host.mode === 'follow') && this.assign(this.create(candidate, entry), candidate, entry);
  }

  private async stillHolds(partition: FilePartition, file: OpenFile): Promise<boolean> {
    try {
      await file.stat();
      return (await match({ file, opening: await Opening.of(file) }, partition.frontier(), this.host)) === 'continues';
    } catch (error) {
      if (error instanceof FileChanged) return false;
      throw error;
    }
  }

  private create({ opening }: Candidate, { path, name, version }: ListedFile): FilePartition {
    const { length } = opening.bytes;
    let id = opening.id;
    // Record ids are made from this id, so a later file with the same header must never get it, even years later.
    const mayBeHeader = length <= opening.header && !this.host.flush;
    if (mayBeHeader) id = `file-${fingerprint(`${id} ${version.inode} ${version.modified}`)}`;
    while (this.ids.has(id)) id = `file-${fingerprint(`${id} ${name} ${version.size}`)}`;
    const hashed: FilePosition['opening'] = [length, opening.digest(length)];
    const { offset, marks, tail } = START;
    return this.remember(id, {
      offset,
      marks,
      tail,
      name,
      path,
      opening: hashed,
      version,
      closed: false,
      seen: 0,
      unread: true,
    });
  }

  private remember(id: string, position: FilePosition): FilePartition {
    const partition = new FilePartition(id, position, this.context);
    this.partitions.add(partition);
    this.ids.add(id);
    this.index.update(partition);
    return partition;
  }

  /** Rotation may have put the text's unread end in a file that the source's path does not match. */
  private async searchBeside(
    partition: FilePartition,
    listed: Map<string, ListedFile>,
    folders: Map<string, ListedFile[]>,
  ): Promise<void> {
    const { path, version } = partition.position();
    const [folder, stem] = [dirname(path), stemOf(path)];
    if (!folders.has(folder))
      folders.set(
        folder,
        (await filesIn(folder)).filter((entry) => !listed.has(entry.version.inode)),
      );
    await this.descriptors.slicer.pause();
    for (const entry of folders.get(folder) ?? []) {
      const { inode, modified } = entry.version;
      // Some tools cut a compressed file's time down to the second.
      const rotated =
        modified > (version?.modified ?? 0) - 1000 && entry.name.startsWith(stem) && isNamedAfter(path, entry.path);
      if (inode !== version?.inode && !rotated) continue;
      if (this.index.isInUse(inode)) continue;
      const resume = async (candidate: Candidate): Promise<boolean> => {
        // A matching header is not proof, and we need proof to read a file that the user did not ask for.
        const proven =
          Math.max(partition.frontier().offset, partition.position().opening[0]) > candidate.opening.header;
        if (!proven && !entry.path.startsWith(path) && inode !== version?.inode) return false;
        return this.resume(partition, candidate, entry);
      };
      // A file that the user did not ask for is a problem if it cannot be read, but does not end the run.
      if (await this.examine(entry, resume).catch(() => false)) return;
      if (this.unreadable.has(inode)) this.blocked.add(partition);
    }
  }

  /** Tells the host about new partitions, starts all partitions reading, and forgets texts that are long gone. */
  private publish(): void {
    const today = Math.floor(this.host.clock.now() / DAY);
    const fresh: FilePartition[] = [];
    let changed = false;
    this.byPath = new Map();
    for (const partition of this.partitions) {
      const { seen } = partition.position();
      if (partition.file) {
        this.byPath.set(partition.file.path, partition);
        if (!this.added.has(partition)) fresh.push(partition);
        if (seen !== today) partition.update({ seen: today });
        changed ||= seen !== today;
      } else if (today - seen > REMEMBERED_DAYS && partition.state === 'gone' && !partition.peek()) {
        this.partitions.delete(partition);
        this.added.delete(partition);
        this.blocked.delete(partition);
        this.index.delete(partition);
        this.host.forget(partition.id);
      } else changed ||= partition.peek() !== undefined || this.host.mode !== 'follow';
    }
    for (const partition of fresh.sort((a, b) => (a.source < b.source ? -1 : 1))) {
      this.added.add(partition);
      this.host.add(partition);
    }
    for (const partition of this.added) partition.check();
    if (changed || fresh.length > 0) this.host.wake();
  }
}
