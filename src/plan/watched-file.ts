// A file that a plan reads at its start, and again when it changes.
import { statSync } from 'node:fs';
import type { Cancel, Clock } from '../base/clock';
import { messageOf } from '../base/errors';
import type { Log } from '../base/log';

const POLL_MS = 1000;

export abstract class WatchedFile {
  /** What the file was like when it was last read, whether or not that worked. */
  private tried = '';

  constructor(
    private readonly kind: 'table' | 'model',
    protected readonly name: string,
    readonly path: string,
  ) {}

  /** If it throws a PipelineError, what was read before stays. */
  protected abstract read(log: Log): Promise<void>;

  load(log: Log): Promise<void> {
    this.tried = this.version();
    return this.read(log);
  }

  /** A changed file is read once it has stayed the same for one more look, so that a half-written one is not. */
  watch(clock: Clock, log: Log): Cancel {
    const { kind, name } = this;
    let seen = this.tried;
    const look = (): void => {
      const [before, now] = [seen, (seen = this.version())];
      cancel = clock.after(POLL_MS, look);
      if (now !== before || now === this.tried) return;
      this.load(log).then(
        () => log.info({ [kind]: name }, `a ${kind} has changed, and was read again`),
        (error: unknown) => log.warn({ [kind]: name }, `${messageOf(error)}; the old ${kind} stays`),
      );
    };
    let cancel = clock.after(POLL_MS, look);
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
