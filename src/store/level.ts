// The store on disk: LevelDB.
import { mkdir, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Level } from 'level';
import { FatalError, messageOf } from '../base/errors';
import { MIB } from '../base/limits';
import { copyStore } from './copy';
import { findDamage } from './damage';
import type { Changes, Store } from './store';

/**
 * The folders that this process has open. Opening a folder twice in one process fails, as it should, but also releases
 * the lock of the first open. So a second open must never be tried.
 */
const openHere = new Set<string>();

function inUse(dir: string): FatalError {
  return new FatalError(
    `the state folder ${dir} is in use by another Picket: stop that one, or give this one a folder of its own with --state`,
  );
}

function damaged(dir: string, damage: string): FatalError {
  return new FatalError(
    `the state folder ${dir} is damaged (${damage}): restore a backup, or move it away to start afresh`,
  );
}

function failure(dir: string, error: unknown): FatalError {
  if (error instanceof FatalError) return error;
  const cause = (error as { cause?: unknown }).cause ?? error;
  const code = (cause as { code?: string }).code;
  if (code === 'LEVEL_LOCKED') return inUse(dir);
  if (code === 'LEVEL_CORRUPTION') return damaged(dir, messageOf(cause));
  const advice = 'Check its permissions and free space, then start again';
  return new FatalError(`cannot use the state folder ${dir}: ${messageOf(cause)}. ${advice}`, { cause });
}

/** All keys with a prefix. The byte after a prefix is never 0xff: it is UTF-8 text, or the top byte of a number. */
const rangeOf = (prefix: Buffer): { gte: Buffer; lt: Buffer } => ({
  gte: prefix,
  lt: Buffer.concat([prefix, Buffer.of(0xff)]),
});

class LevelStore implements Store {
  /** A failed write may leave half a record in the log. That is harmless only while nothing is written after it. */
  private failed: FatalError | undefined;

  constructor(
    private readonly db: Level<Buffer, Buffer>,
    private readonly dir: string,
    /** The store is deleted when it is closed, so writes need not survive a power cut. */
    private readonly scratch: boolean,
  ) {}

  private readonly fail = (error: unknown): never => {
    throw (this.failed ??= failure(this.dir, error));
  };

  get(key: Buffer): Buffer | undefined {
    try {
      return this.db.getSync(key);
    } catch (error) {
      return this.fail(error);
    }
  }

  keys(prefix: Buffer, limit = Infinity, after?: Buffer): Promise<Buffer[]> {
    const { gte, lt } = rangeOf(prefix);
    return this.db
      .keys({ ...(after ? { gt: after } : { gte }), lt, limit })
      .all()
      .catch(this.fail);
  }

  changes(): Changes {
    const batch = this.db.batch();
    return {
      put: (key, value) => void batch.put(key, value),
      delete: (key) => void batch.del(key),
      write: (sync) =>
        this.failed ? Promise.reject(this.failed) : batch.write({ sync: sync && !this.scratch }).catch(this.fail),
    };
  }

  clear(prefix: Buffer): Promise<void> {
    return this.db.clear(rangeOf(prefix)).catch(this.fail);
  }

  async close(): Promise<void> {
    try {
      await this.db.close().catch(this.fail);
    } finally {
      openHere.delete(this.dir);
      if (this.scratch) await rm(this.dir, { recursive: true, force: true });
    }
  }
}

/** If `dir` is a copy, `named` is the original folder, which a message about damage names. */
async function open(dir: string, scratch: boolean, named = dir, writeBufferSize = 16 * MIB): Promise<Store> {
  if (openHere.has(dir)) throw inUse(dir);
  openHere.add(dir);
  const folder = join(dir, 'store');
  try {
    const damage = await findDamage(folder);
    if (damage !== undefined) throw damaged(named, damage);
    const db = new Level<Buffer, Buffer>(folder, {
      keyEncoding: 'buffer',
      valueEncoding: 'buffer',
      writeBufferSize,
    });
    await db.open();
    return new LevelStore(db, dir, scratch);
  } catch (error) {
    openHere.delete(dir);
    throw failure(dir, error);
  }
}

function makeFolder(dir: string): Promise<string> {
  return mkdir(dir, { recursive: true, mode: 0o700 })
    .then(() => realpath(dir))
    .catch((error: unknown) => Promise.reject(failure(dir, error)));
}

export async function openStore(dir: string): Promise<Store> {
  return open(await makeFolder(dir), false);
}

/** Opens a store that can be rebuilt, and empties it if it is damaged or not `isUsable`. A process has many caches. */
export async function openCache(dir: string, isUsable: (store: Store) => boolean): Promise<Store> {
  const openIt = async (): Promise<Store> => open(await makeFolder(dir), false, dir, 4 * MIB);
  const store = await openIt().catch(() => undefined);
  try {
    if (store && isUsable(store)) return store;
  } catch {
    // A cache that cannot be read is emptied below.
  }
  await store?.close();
  await rm(dir, { recursive: true, force: true });
  return openIt();
}

/** Locks a folder until the returned function is called or the process ends. Undefined if it is already locked. */
export async function lockFolder(path: string): Promise<(() => Promise<void>) | undefined> {
  const dir = await makeFolder(path);
  if (openHere.has(dir)) return undefined;
  openHere.add(dir);
  const db = new Level(join(dir, 'lock'));
  try {
    await db.open();
    return () => db.close().finally(() => openHere.delete(dir));
  } catch (error) {
    openHere.delete(dir);
    if ((error as { cause?: { code?: string } }).cause?.code === 'LEVEL_LOCKED') return undefined;
    throw failure(dir, error);
  }
}

/** A copy of a state folder's store, deleted when it is closed. */
export async function openCopy(dir: string): Promise<Store> {
  const copy = await mkdtemp(join(tmpdir(), 'picket-inspect-'));
  try {
    await copyStore(dir, copy);
    return await open(copy, true, dir);
  } catch (error) {
    await rm(copy, { recursive: true, force: true });
    throw error;
  }
}

/** A store in the temporary folder, deleted when it is closed. */
export async function openScratchStore(): Promise<Store> {
  return open(await mkdtemp(join(tmpdir(), 'picket-replay-')), true);
}
