// A file that a plan reads at its start, and again when it changes.
import { statSync } from 'node:fs';
import type { Cancel, Clock } from '../base/clock';
import { messageOf } from '../base/errors';
import type { Log } from '../base/log';
import type { Problems } from '../base/problems';

const POLL_MS = 1000;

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
  protected abstract read(log: Log): Promise<void>;

  load(log: Log): Promise<void> {
    this.tried = this.version();
    return this.read(log);
  }

  /** A changed file is read only after it stays the same for one more poll, to avoid reading a half-written file. */
  watch({ clock, log, problems }: WatchHost): Cancel {
    const { kind, name } = this;
    const subject = `${kind} ${name}`;
    let seen = this.tried;
    const poll = (): void => {
      const [before, now] = [seen, (seen = this.version())];
      cancel = clock.after(POLL_MS, poll);
      if (now !== before || now === this.tried) return;
      this.load(log).then(
        () => {
          problems.end('file_stale', subject);
          log.info({ [kind]: name }, `a ${kind} has changed, and was read again`);
        },
        (error: unknown) =>
          problems.raise({ kind: 'file_stale', subject, cause: `${messageOf(error)}; the old ${kind} stays` }),
      );
    };
    let cancel = clock.after(POLL_MS, poll);
    return () => cancel();
  }

  private version(): string {
    try {
      const { ino, size, mtimeMs } = statSync(this.path);
      return `${ino} ${size} ${mtimeMs}`;
    } catch (error) {
      return messageOf(error);
    }
  }
}
