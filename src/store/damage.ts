// Looks for damage in a store before LevelDB opens it. Left to itself, LevelDB drops a bad stretch of its log without a
// word, reads tables unchecked, and takes a folder with no CURRENT file for a new one.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isMissing, messageOf } from '../base/errors';
import { checkTable, readManifest, recordsIn } from './level-files';

/** Another process may have the store open, and replace a file between two reads. Real damage is there each time. */
const LOOKS = 3;

class Damage extends Error {}

const nameOf = (number: number, extension: string): string => `${String(number).padStart(6, '0')}.${extension}`;

async function look(folder: string): Promise<void> {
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

/** Says what is damaged, if anything is. It changes nothing, so the next start finds the same. */
export async function findDamage(folder: string): Promise<string | undefined> {
  for (let looks = 1; ; looks++) {
    try {
      await look(folder);
      return undefined;
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      if (looks === LOOKS) return error.message;
    }
  }
}
