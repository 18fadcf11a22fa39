// Writes files so that they survive a power cut.
import { randomUUID } from 'node:crypto';
import { access, constants, stat, mkdir, open, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { isMissing } from '../../base/errors';

/** Makes the name of a new or renamed file durable. */
export async function syncFolder(folder: string): Promise<void> {
  // Windows cannot open a folder, and some file systems cannot sync one.
  const handle = await open(folder, 'r').catch(() => undefined);
  await handle?.sync().catch(() => {});
  await handle?.close();
}

export async function makeFolder(folder: string): Promise<void> {
  const firstMade = await mkdir(folder, { recursive: true });
  for (let made = folder; firstMade && made.length >= firstMade.length; made = dirname(made))
    await syncFolder(dirname(made));
}

export async function writeSynced(path: string, content: string | readonly Uint8Array[]): Promise<void> {
  await makeFolder(dirname(path));
  const handle = await open(path, 'w');
  await writeFile(handle, content)
    .then(() => handle.sync())
    .finally(() => handle.close());
  await syncFolder(dirname(path));
}

export async function moveFile(from: string, to: string): Promise<void> {
  await makeFolder(dirname(to));
  await rename(from, to);
  await syncFolder(dirname(to));
}

/** A reader sees the old content or the new, and never a part. */
export async function replaceFile(path: string, content: string): Promise<void> {
  const draft = join(dirname(path), `.${basename(path)}.${randomUUID()}`);
  await writeSynced(draft, content)
    .then(() => moveFile(draft, path))
    .finally(() => rm(draft, { force: true }));
}

/** Throws if files cannot be created in the folder. The folder need not exist yet. */
export async function checkWritable(folder: string): Promise<void> {
  const stats = await stat(folder).catch((error: unknown) => (isMissing(error) ? undefined : Promise.reject(error)));
  if (!stats && folder !== dirname(folder)) return checkWritable(dirname(folder));
  if (!stats?.isDirectory()) throw new Error(`${folder} is not a folder`);
  await access(folder, constants.W_OK);
}
