// Finds the files that paths, folders and globs match now.
import { readdir as readFolder, statSync, type BigIntStats, type Dirent } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { isMissing } from '../../base/errors';
import { TimeSlicer } from '../../base/time-slicer';
import { cannotRead } from './faults';
import { versionOf, type Version } from './open-file';

export interface ListedFile {
  path: string;
  /** The base name, or the path from the folder or from the fixed part of the glob. */
  name: string;
  version: Version;
}

export interface Listing {
  files: ListedFile[];
  /** The folders to watch for changes to the listing. */
  folders: Set<string>;
  /** The paths that match no file. */
  unmatched: string[];
  /** The folders and files that could not be looked at, each with the reason. They may hide more files. */
  unreadable: Map<string, string>;
}

/** Synchronous, because for a thousand files that takes much less CPU. */
export function statIfThere(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if (isMissing(error) || (error as NodeJS.ErrnoException).code === 'ELOOP') return undefined;
    throw error;
  }
}

/** Paths are absolute. Folders are searched to any depth, except for names that start with a dot. */
export async function listFiles(paths: readonly string[]): Promise<Listing> {
  const listing: Listing = { files: [], folders: new Set(), unmatched: [], unreadable: new Map() };
  for (const path of paths) {
    const before = listing.files.length + listing.unreadable.size;
    const stats = look(path, listing);
    if (stats?.isFile()) listing.files.push({ path, name: basename(path), version: versionOf(stats) });
    else if (stats) await search(path, '**', listing);
    else if (!listing.unreadable.has(path)) {
      // The part of the path that exists is never read as a glob, so a folder may have brackets in its name.
      let folder = dirname(path);
      while (folder !== dirname(folder) && !look(folder, listing)?.isDirectory()) folder = dirname(folder);
      const pattern = relative(folder, path).split(sep).join('/');
      if (/[*?[{(]/.test(pattern)) await search(folder, pattern, listing);
      else listing.folders.add(folder);
    }
    if (listing.files.length + listing.unreadable.size === before) listing.unmatched.push(path);
  }
  for (const { path } of listing.files) listing.folders.add(dirname(path));
  return listing;
}

function look(path: string, listing: Pick<Listing, 'unreadable'>): BigIntStats | undefined {
  try {
    return statIfThere(path);
  } catch (error) {
    listing.unreadable.set(path, cannotRead(path, error));
    return undefined;
  }
}

async function search(folder: string, pattern: string, listing: Listing): Promise<void> {
  const { glob } = await import('tinyglobby');
  listing.folders.add(folder);
  // The glob library takes a folder that it cannot read for an empty folder.
  const readdir = (path: string, _: unknown, done: (error: Error | null, entries: Dirent[]) => void): void =>
    readFolder(path, { withFileTypes: true }, (error, entries) => {
      if (error && !isMissing(error) && basename(path) !== 'lost+found')
        listing.unreadable.set(resolve(path), cannotRead(resolve(path), error));
      done(error, entries);
    });
  const names = await glob(pattern, { cwd: folder, expandDirectories: false, fs: { readdir: readdir as never } });
  const slicer = new TimeSlicer();
  for (const name of names.sort()) {
    await slicer.pause();
    const path = join(folder, name);
    const stats = look(path, listing);
    if (stats?.isFile()) listing.files.push({ path, name, version: versionOf(stats) });
  }
}

/** Whether the listing could not see if there is a file at the path. */
export function isHidden(path: string, { unreadable }: Pick<Listing, 'unreadable'>): boolean {
  if (unreadable.size === 0) return false;
  return unreadable.has(path) || (dirname(path) !== path && isHidden(dirname(path), { unreadable }));
}

/** A file's name up to its first dot. */
export const stemOf = (path: string): string => basename(path).replace(/(?<=.)\..*/s, '');

/** Whether rotation could have made `path` from `original`: app.log.1, app.log.2.gz or app-0105.log from app.log. */
export function isNamedAfter(original: string, path: string): boolean {
  const stem = stemOf(original);
  const name = basename(path);
  return name.startsWith(stem) && !/^[\p{L}\p{N}]/u.test(name.slice(stem.length));
}

/** The files directly in a folder, oldest first. */
export async function filesIn(folder: string): Promise<ListedFile[]> {
  const files: ListedFile[] = [];
  const ignored = { unreadable: new Map<string, string>() };
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    const stats = entry.isFile() ? look(path, ignored) : undefined;
    if (stats) files.push({ path, name: entry.name, version: versionOf(stats) });
  }
  return files.sort((a, b) => a.version.modified - b.version.modified);
}
