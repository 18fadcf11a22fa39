// A file that a plan reads at its start, and again when it changes.
import { closeSync, fstatSync, openSync, statSync, type Stats } from 'node:fs';
import type { Cancel, Clock } from '../base/clock';
import { messageOf } from '../base/errors';
import type { Log } from '../base/log';
import type { Problems } from '../base/problems';
import { TimeSlicer } from '../base/time-slicer';

const POLL_MS = 1000;
/** A file that has changed at this many polls in a row may never be read, which is a problem. */
const MOST_RESTLESS_POLLS = 60;

const versionOf = ({ ino, size, mtimeMs }: Stats): string => `${ino} ${size} ${mtimeMs}`;

/** One attempt to read a file, which lets other work go on meanwhile. */
export class Loading {
  private readonly slicer = new TimeSlicer();

  constructor(
    private readonly path: string,
    readonly log: Log,
    readonly signal: AbortSignal | undefined,
  ) {}

  /** Await this between small steps. It throws once the attempt has been called off. */
  readonly pause = (): Promise<void> | undefined => this.slicer.pause()?.then(() => this.signal?.throwIfAborted());

  /**
   * Gives the open file to `read`. A file that is replaced by a rename meanwhile is read whole. One that is written to
   * may give a mix of old and new, so that is an error.
   */
  async use<Result>(read: (descriptor: number) => Promise<Result>): Promise<Result> {
    const descriptor = openSync(this.path, 'r');
    try {
      const before = fstatSync(descriptor);
      return await read(descriptor).finally(() => {
        if (before.isFile() && versionOf(fstatSync(descriptor)) !== versionOf(before))
          throw new Error('it changed while it was being read. Write a new file, and rename it to this name');
      });
    } finally {
      closeSync(descriptor);
    }
  }
}

export interface WatchHost {
  clock: Clock;
  log: Log;
  problems: Problems;
}

export abstract class WatchedFile {
  /** The file's version at the last attempt to read it, whether or not the attempt worked. */
  private tried = '';

  constructor(
    private readonly kind: 'table' | 'model',
    protected readonly name: string,
    readonly path: string,
  ) {}

  /** If this throws a PipelineError, the content from the previous read stays in use. */
  protected abstract read(loading: Loading): Promise<void>;

  load(log: Log, signal?: AbortSignal): Promise<void> {
    this.tried = this.version();
    return this.read(new Loading(this.path, log, signal));
  }

  /**
   * A changed file is read only after it stays the same for one more poll, to avoid reading a half-written file. One
   * load runs at a time, and a change during a load is read after it.
   */
  watch({ clock, log, problems }: WatchHost): Cancel {
    const { kind, name } = this;
    const subject = `${kind} ${name}`;
    const stopping = new AbortController();
    const stale = (cause: string): void =>
      problems.raise({ kind: 'file_stale', subject, cause: `${cause}; the old ${kind} stays` });
    let seen = this.tried;
    let restless = 0;
    let isLoading = false;
    const reload = async (): Promise<void> => {
      isLoading = true;
      try {
        await this.load(log, stopping.signal);
        problems.end('file_stale', subject);
        log.info({ [kind]: name }, `a ${kind} has changed, and was read again`);
      } catch (error) {
        if (!stopping.signal.aborted) stale(messageOf(error));
      }
      isLoading = false;
    };
    const poll = (): void => {
      const [before, now] = [seen, (seen = this.version())];
      cancel = clock.after(POLL_MS, poll);
      restless = now === before ? 0 : restless + 1;
      if (restless === MOST_RESTLESS_POLLS) stale(`${this.path} keeps changing, and is read only once it stops`);
      if (restless === 0 && now !== this.tried && !isLoading) void reload();
    };
    let cancel = clock.after(POLL_MS, poll);
    return () => (cancel(), stopping.abort());
  }

  private version(): string {
    try {
      return versionOf(statSync(this.path));
    } catch (error) {
      return messageOf(error);
    }
  }
}
