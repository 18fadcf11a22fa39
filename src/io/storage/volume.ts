// Where a lake is kept: a folder on this machine, or on HDFS.
import { open, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isMissing } from '../../base/errors';
import { isWebHdfs } from '../parquet/magic';
import { checkWritable, moveFile, writeSynced } from './durable';
import { WebHdfs } from './webhdfs';

/** A stored file, which is read by byte ranges. */
export interface Stored {
  /** The base name, or the path from the folder that was asked for. */
  name: string;
  size: number;
  read(start: number, end: number): Promise<Buffer>;
}

/** Paths are relative to the volume's root, and use forward slashes. */
export interface Volume {
  /** Throws if the volume is not writable. Creates nothing. */
  check(): Promise<void>;
  /** Resolves once the file is complete and durable. */
  put(path: string, pieces: readonly Uint8Array[]): Promise<void>;
  /** Renames atomically, creating folders as needed. Returns false if neither name exists. */
  move(from: string, to: string): Promise<boolean>;
  /** Empty if there is no such folder. */
  names(folder: string): Promise<string[]>;
  remove(path: string): Promise<void>;
}

export function localFile(path: string, name: string, size: number): Stored {
  async function read(start: number, end: number): Promise<Buffer> {
    const [handle, bytes] = [await open(path), Buffer.allocUnsafeSlow(end - start)];
    const { bytesRead } = await handle.read(bytes, 0, bytes.length, start).finally(() => handle.close());
    return bytes.subarray(0, bytesRead);
  }
  return { name, size, read };
}

const unlessMissing =
  <Result>(fallback: Result) =>
  (error: unknown): Result => {
    if (isMissing(error)) return fallback;
    throw error;
  };

class Folder implements Volume {
  constructor(private readonly root: string) {}

  check(): Promise<void> {
    return checkWritable(this.root);
  }

  put(path: string, pieces: readonly Uint8Array[]): Promise<void> {
    return writeSynced(join(this.root, path), pieces);
  }

  async move(from: string, to: string): Promise<boolean> {
    const exists = (path: string): Promise<boolean> => stat(join(this.root, path)).then(Boolean, unlessMissing(false));
    if (!(await exists(from))) return exists(to);
    await moveFile(join(this.root, from), join(this.root, to));
    return true;
  }

  names(folder: string): Promise<string[]> {
    return readdir(join(this.root, folder)).catch(unlessMissing([]));
  }

  remove(path: string): Promise<void> {
    return rm(join(this.root, path), { force: true });
  }
}

/** `signal` aborts the requests in progress. */
export const openVolume = (path: string, signal: AbortSignal): Volume =>
  isWebHdfs(path) ? new WebHdfs(path, signal) : new Folder(path);
