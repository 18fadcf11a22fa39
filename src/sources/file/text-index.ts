// Finds the known texts that a file may hold, without a look at every text.
import { SortedSet } from '../../base/sorted-set';
import type { Opening } from './fingerprint';
import type { FilePartition } from './partition';

interface Entry {
  key: Buffer;
  /** Orders the entries that have the same key. */
  serial: number;
  partition?: FilePartition;
}

function sharedLength(a: Buffer, b: Buffer): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

/** The entries whose key starts with this key, or is the start of it, oldest first. */
function agreeing(entries: SortedSet<Entry>, key: Buffer): FilePartition[] {
  const found: Entry[] = [];
  let entry = entries.after({ key, serial: Infinity });
  for (; entry && sharedLength(key, entry.key) === key.length; entry = entries.after(entry)) found.push(entry);
  for (entry = entries.before({ key, serial: Infinity }); entry;) {
    const shared = sharedLength(key, entry.key);
    if (shared === entry.key.length) found.push(entry);
    // No key between the shared part and this entry can be the start of the key.
    entry = entries.before(shared === entry.key.length ? entry : { key: key.subarray(0, shared), serial: Infinity });
  }
  return found.sort((a, b) => a.serial - b.serial).map(({ partition }) => partition!);
}

const byKey = (a: Entry, b: Entry): number => a.key.compare(b.key) || a.serial - b.serial;

export class TextIndex {
  /** Texts that have a file are keyed by their opening. Of the others only hashes are left, so they are keyed by marks. */
  private readonly withFile = new SortedSet(byKey);
  private readonly withoutFile = new SortedSet(byKey);
  private readonly entries = new Map<FilePartition, Entry & { inode: string | undefined }>();
  private readonly inodes = new Set<string>();
  private serials = 0;

  /** Call it for a new partition, and whenever a partition gets or loses a file. */
  update(partition: FilePartition): void {
    const serial = this.entries.get(partition)?.serial ?? this.serials++;
    this.delete(partition);
    const inode = partition.file?.version.inode;
    const key = inode ? partition.opening!.bytes : Buffer.from(partition.frontier().marks);
    const entry = { key, serial, partition, inode };
    this.entries.set(partition, entry);
    (inode ? this.withFile : this.withoutFile).add(entry);
    if (inode) this.inodes.add(inode);
  }

  delete(partition: FilePartition): void {
    const entry = this.entries.get(partition);
    if (!entry) return;
    this.entries.delete(partition);
    (entry.inode ? this.withFile : this.withoutFile).delete(entry);
    if (entry.inode) this.inodes.delete(entry.inode);
  }

  isInUse(inode: string): boolean {
    return this.inodes.has(inode);
  }

  /** The texts that have a file, and start as this opening does. */
  present(opening: Opening): FilePartition[] {
    return opening.bytes.length > 0 ? agreeing(this.withFile, opening.bytes) : [];
  }

  /** The texts that have no file, and that no mark tells from this opening. */
  absent(opening: Opening): FilePartition[] {
    return this.withoutFile.first ? agreeing(this.withoutFile, Buffer.from(opening.marks)) : [];
  }
}
