// Copies the files of a store that may be in use, for backups and for `inspect`.
import { existsSync } from 'node:fs';
import { copyFile, link, mkdir, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { FatalError, messageOf } from '../base/errors';

const COPY_TRIES = 50;

/**
 * Copies a state folder's store as of one moment, even while a process is writing to it. Table files never change, and
 * the log and manifest only grow. So the copy is consistent if the manifest did not change during the copying.
 */
export async function copyStore(dir: string, to: string): Promise<void> {
  const [source, target] = [join(dir, 'store'), join(to, 'store')];
  const listing = async (): Promise<string[]> =>
    (await readdir(source)).filter((name) => /^(CURRENT|MANIFEST-\d+|\d+\.(log|ldb))$/.test(name)).sort();
  const manifests = async (names: string[]): Promise<string> => {
    const sizes = names
      .filter((name) => name.startsWith('MANIFEST'))
      .map(async (name) => (await stat(join(source, name))).size);
    return [...names.filter((name) => !name.endsWith('.ldb')), ...(await Promise.all(sizes))].join();
  };
  for (let tries = 0; tries < COPY_TRIES; tries++) {
    try {
      await rm(target, { recursive: true, force: true });
      await mkdir(target, { recursive: true, mode: 0o700 });
      const before = await manifests(await listing());
      for (const name of await listing()) await duplicate(join(source, name), join(target, name));
      if (before === (await manifests(await listing()))) return;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
        throw new FatalError(`cannot copy the state folder ${dir}: ${messageOf(error)}`);
      if (!existsSync(join(source, 'CURRENT')))
        throw new FatalError(`there is no state in ${dir}: the pipeline has not run there`);
    }
  }
  throw new FatalError(
    `the state folder ${dir} changes too fast to be copied: try again when the pipeline is less busy`,
  );
}

function duplicate(from: string, to: string): Promise<void> {
  return from.endsWith('.ldb') ? link(from, to).catch(() => copyFile(from, to)) : copyFile(from, to);
}
