// Compares a file with a text whose own file is gone: the file continues the text, is an old copy, or is unrelated.
import type { SourceHost } from '../../io/source';
import { retrace, type Opening } from './fingerprint';
import { isNamedAfter } from './listing';
import { sameVersion, type OpenFile } from './open-file';
import { GZIP_GRACE_MS, type FilePosition } from './partition';
import { FileText } from './text';

/** A file that starts like a known text but is shorter may be an unfinished copy, until it is unchanged this long. */
const COPY_GRACE_MS = 2000;

/** A file, and how it starts. */
export interface Candidate {
  file: OpenFile;
  opening: Opening;
}

/**
 * - `continues`: the file holds all that was read, and perhaps more.
 * - `copy`: the file holds only a part of what was read.
 * - `undecided`: the file is still being written, and could become either.
 */
export type Match = 'continues' | 'copy' | 'undecided' | 'different';

export function mayBeGrowingGzip(file: OpenFile, cutOff: boolean | undefined, host: SourceHost): boolean {
  return cutOff === true && !host.flush && host.clock.now() - file.version.modified < GZIP_GRACE_MS;
}

/** In doubt the answer is `different`: it is better to read a line twice than never. */
export async function match({ file, opening }: Candidate, position: FilePosition, host: SourceHost): Promise<Match> {
  if (sameVersion(position.version, file.version)) return 'continues';
  const [length, hash] = position.opening;
  const longEnough = opening.bytes.length >= length;
  if (length === 0 || (longEnough ? opening.digest(length) !== hash : position.offset < length)) return 'different';
  if (!longEnough && !position.marks.startsWith(opening.marks)) return 'different';

  const sameFile = file.version.inode === position.version?.inode;
  const namedAfter = isNamedAfter(position.path, file.path);
  const sharesOnlyAHeader = Math.max(position.offset, length) <= opening.header && opening.bytes.length > length;
  if (sharesOnlyAHeader && !sameFile && !namedAfter) return 'different';

  const text = new FileText(file);
  const retraced = await retrace(text, position).finally(() => text.close());
  if (retraced.outcome !== 'short') return retraced.outcome === 'reached' ? 'continues' : 'different';
  if (mayBeGrowingGzip(file, text.damage?.cutOff, host)) return 'undecided';
  if (retraced.agreed <= opening.header) return 'different';
  // A rotated copy lacks the lines written between the copy and the truncation, and we may have read those lines.
  const older = !sameFile && file.version.modified <= (position.version?.modified ?? 0);
  if (file.path !== position.path && (older || namedAfter)) return 'copy';
  const age = Math.abs(host.clock.now() - file.version.modified);
  return host.mode === 'follow' && age < COPY_GRACE_MS ? 'undecided' : 'different';
}
