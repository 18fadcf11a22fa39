// The file source. Scans its files once; or, when following, on each change that the system reports and on a timer.
import { watch, type FSWatcher } from 'node:fs';
import { join } from 'node:path';
import type { Cancel } from '../../base/clock';
import { FatalError, messageOf, PipelineError } from '../../base/errors';
import type { Source, SourceHost } from '../../io/source';
import { ParquetFiles } from '../parquet/files';
import { FileCatalog } from './catalog';
import { FileFaults } from './faults';
import { listFiles, type Listing } from './listing';

/** Network file systems report no changes, so the files are polled too. With more files, polls are less frequent. */
const POLL_MS = 1000;
const POLL_MS_PER_FILE = 5;
/** A requested scan waits for this share of the polling interval, so that a burst of changes needs only one scan. */
const PROMPT_SHARE = 0.02;
const MAX_WATCHED_FOLDERS = 256;

export class FileSource implements Source {
  private host!: SourceHost;
  private faults: FileFaults | undefined;
  private catalog: FileCatalog | undefined;
  private parquet: ParquetFiles | undefined;
  private readonly watchers = new Map<string, FSWatcher>();
  private listed = new Set<string>();
  private scanning: Promise<void> | undefined;
  private cancelScan: Cancel | undefined;
  private asked = false;
  private started = false;
  private stopped = false;

  /** Files, folders and globs, all absolute. */
  constructor(private readonly paths: readonly string[]) {}

  async start(host: SourceHost): Promise<void> {
    if (this.stopped) return;
    this.host = host;
    this.faults = new FileFaults(host, this.paths);
    this.parquet = new ParquetFiles(host, this.faults);
    this.catalog = new FileCatalog(host, this.faults, () => this.askForScan());
    await this.scan();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.faults?.close();
    this.cancelScan?.();
    this.watchOnly(new Set());
    this.catalog?.abort();
    await this.scanning?.catch(() => {});
    await Promise.all([this.catalog?.close(), this.parquet?.stop()]);
  }

  private async scan(): Promise<void> {
    this.asked = false;
    this.scanning = this.catalog?.update(() => this.list());
    try {
      await this.scanning;
    } catch (error) {
      this.report(error);
    } finally {
      this.scanning = undefined;
    }
    this.started = true;
    this.schedule();
  }

  private report(error: unknown): void {
    if (this.stopped) return;
    const message =
      error instanceof PipelineError || error instanceof FatalError
        ? error.message
        : `cannot list the files: ${messageOf(error)}`;
    if (!this.started) throw new PipelineError(message);
    if (this.host.mode !== 'follow') this.host.fail(new FatalError(message));
    else this.faults!.scanned([message]);
  }

  private async list(): Promise<Listing> {
    const listing = await listFiles(this.paths);
    const { files, folders, unmatched, unreadable } = listing;
    const [refusal] = unreadable.values();
    if (!this.started && this.host.mode !== 'follow' && refusal) throw new PipelineError(refusal);
    if (!this.started && this.host.mode === 'replay' && unmatched.length > 0)
      throw new PipelineError(`there is no file at ${unmatched[0]}`);
    this.faults!.missing(unmatched);
    this.listed = new Set(files.map(({ path }) => path));
    if (this.host.mode === 'follow' && !this.stopped) this.watchOnly(folders);
    // A run that has an end reads only the Parquet files that existed at its start.
    return { ...listing, files: await this.parquet!.take(files, !this.started || this.host.mode === 'follow') };
  }

  private askForScan(): void {
    if (this.asked) return;
    this.asked = true;
    if (!this.scanning) this.schedule();
  }

  private schedule(): void {
    this.cancelScan?.();
    if (this.stopped || (!this.asked && this.host.mode !== 'follow')) return;
    const interval = Math.max(POLL_MS, this.listed.size * POLL_MS_PER_FILE);
    this.cancelScan = this.host.clock.after(interval * (this.asked ? PROMPT_SHARE : 1), () => void this.scan());
  }

  private watchOnly(folders: ReadonlySet<string>): void {
    for (const folder of this.watchers.keys()) if (!folders.has(folder)) this.unwatch(folder);
    for (const folder of folders) {
      if (this.watchers.has(folder) || this.watchers.size >= MAX_WATCHED_FOLDERS) continue;
      try {
        const watcher = watch(folder, (event, name) => this.notice(event, join(folder, name ?? '')));
        watcher.on('error', () => this.unwatch(folder));
        this.watchers.set(folder, watcher);
      } catch {
        // The system has no watches left, or cannot watch this folder. Polling still finds the changes.
      }
    }
  }

  private unwatch(folder: string): void {
    this.watchers.get(folder)?.close();
    this.watchers.delete(folder);
  }

  private notice(event: string, path: string): void {
    const partition = this.catalog?.partitionAt(path);
    partition?.poke();
    if (event === 'rename' || (!partition?.file && this.listed.has(path))) this.askForScan();
  }
}
