// Looks for damage in a store before LevelDB opens it. LevelDB alone would silently drop a bad part of its log, read
// tables without checking them, and treat a folder with no CURRENT file as a new store.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isMissing, messageOf } from '../base/errors';
import { checkTable, readManifest, recordsIn } from './level-files';

/** Another process may have the store open, and replace a file between two reads. Only real damage shows every time. */
const TRIES = 3;

class Damage extends Error {}

const nameOf = (number: number, extension: string): string => `${String(number).padStart(6, '0')}.${extension}`;

async function checkFiles(folder: string): Promise<void> {
  const check = async <T>(name: string, read: (bytes: Buffer) => T): Promise<T> => {
    const bytes = await readFile(join(folder, name)).catch((error: unknown) => {
      throw isMissing(error) ? new Damage(`${name} is missing`) : error;
    });
    try {
      return read(bytes);
    } catch (error) {
      throw new Damage(`${name}: ${messageOf(error)}`);
    }
  };
  const names = await readdir(folder).catch((error: unknown) => (isMissing(error) ? [] : Promise.reject(error)));
  if (!names.some((name) => /^(CURRENT|\d+\.(log|ldb))$/.test(name))) return;
  const current = await check('CURRENT', (bytes) => /^(MANIFEST-\d+)\n$/.exec(bytes.toString())?.[1]);
  if (current === undefined) throw new Damage('CURRENT names no manifest');
  const { log, tables } = await check(current, readManifest);
  if (log > 0) await check(nameOf(log, 'log'), recordsIn);
  for (const name of names) if (/^\d+\.log$/.test(name) && parseInt(name) > log) await check(name, recordsIn);
  for (const table of tables) await check(nameOf(table, 'ldb'), checkTable);
}

/** Describes the damage, if there is any. Changes nothing, so the next start finds the same damage. */
export async function findDamage(folder: string): Promise<string | undefined> {
  for (let tries = 1; ; tries++) {
    try {
      await checkFiles(folder);
      return undefined;
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      if (tries === TRIES) return error.message;
    }
  }
}
