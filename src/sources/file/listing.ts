// Finds the files that paths, folders and globs match now.
import { statSync, type BigIntStats } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import { isMissing } from '../../base/errors';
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
  const listing: Listing = { files: [], folders: new Set(), unmatched: [] };
  for (const path of paths) {
    const before = listing.files.length;
    const stats = statIfThere(path);
    if (stats?.isFile()) listing.files.push({ path, name: basename(path), version: versionOf(stats) });
    else if (stats) await search(path, '**', listing);
    else {
      // The part of the path that exists is never read as a glob, so a folder may have brackets in its name.
      let folder = dirname(path);
      while (folder !== dirname(folder) && !statIfThere(folder)?.isDirectory()) folder = dirname(folder);
      const pattern = relative(folder, path).split(sep).join('/');
      if (/[*?[{(]/.test(pattern)) await search(folder, pattern, listing);
      else listing.folders.add(folder);
    }
    if (listing.files.length === before) listing.unmatched.push(path);
  }
  for (const { path } of listing.files) listing.folders.add(dirname(path));
  return listing;
}

async function search(folder: string, pattern: string, listing: Listing): Promise<void> {
  const { glob } = await import('tinyglobby');
  listing.folders.add(folder);
  for (const name of (await glob(pattern, { cwd: folder, expandDirectories: false })).sort()) {
    const path = join(folder, name);
    const stats = statIfThere(path);
    if (stats?.isFile()) listing.files.push({ path, name, version: versionOf(stats) });
  }
}

/** Whether rotation could have made `path` from `original`: app.log.1, app.log.2.gz or app-0105.log from app.log. */
export function isNamedAfter(original: string, path: string): boolean {
  const stem = basename(original).replace(/(?<=.)\..*/s, '');
  const name = basename(path);
  return name.startsWith(stem) && !/^[\p{L}\p{N}]/u.test(name.slice(stem.length));
}

/** The files directly in a folder, oldest first. */
export async function filesIn(folder: string): Promise<ListedFile[]> {
  const files: ListedFile[] = [];
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    const stats = entry.isFile() ? statIfThere(path) : undefined;
    if (stats) files.push({ path, name: entry.name, version: versionOf(stats) });
  }
  return files.sort((a, b) => a.version.modified - b.version.modified);
}
