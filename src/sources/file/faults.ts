// Reports what a file source cannot read, or has lost, as problems. There is one problem of each kind for a source,
// however many files have the fault.
import { messageOf } from '../../base/errors';
import type { Problems } from '../../base/problems';
import type { SourceHost } from '../../io/source';

/** Rotation leaves a path with no file for a moment. */
const MISSING_GRACE_MS = 5000;
const ADVICE = {
  source_unreachable:
    'Let the user that runs Picket read the file and its folders. For a log, check the mode that rotation gives new files.',
  input_lost: undefined,
};

export const cannotRead = (path: string, error: unknown): string => `cannot read ${path}: ${messageOf(error)}`;

export class FileFaults {
  /** How many losses there have been. */
  losses = 0;
  private readonly subject: string;
  private readonly problems: Problems;
  /** What the last scan could not read. */
  private ofScan: readonly string[] = [];
  /** `failing` and `damaged` are keyed by partition id. */
  private readonly failing = new Map<string, string>();
  private readonly damaged = new Map<string, string>();
  /** The losses since reading last worked. */
  private lost: { cause: string; count: number } | undefined;
  private missingSince: Map<string, number> | undefined;

  constructor(
    private readonly host: SourceHost,
    paths: readonly string[],
  ) {
    this.problems = host.problems.scope();
    this.subject = paths.length > 1 ? `${paths[0]} and ${paths.length - 1} more` : paths[0];
  }

  /** These paths match no file now. */
  missing(paths: readonly string[]): void {
    const { problems } = this;
    const [before, now] = [this.missingSince, this.host.clock.now()];
    this.missingSince = new Map(paths.map((path) => [path, before ? (before.get(path) ?? now) : -Infinity]));
    for (const path of before?.keys() ?? []) if (!this.missingSince.has(path)) problems.end('source_missing', path);
    for (const [path, since] of this.missingSince) {
      const cause = `there is no file at ${path} ${since === -Infinity ? 'yet' : 'any more'}`;
      if (now - since >= MISSING_GRACE_MS) problems.raise({ kind: 'source_missing', subject: path, cause });
    }
  }

  scanned(causes: readonly string[]): void {
    this.ofScan = causes;
    this.showUnreadable();
  }

  /** With no cause, the partition no longer fails. */
  fails(id: string, cause: string | undefined): void {
    if (change(this.failing, id, cause)) this.showUnreadable();
  }

  /** With no cause, the damaged file has changed or gone. */
  isDamaged(id: string, cause: string | undefined): void {
    if (change(this.damaged, id, cause)) this.showLost();
  }

  lose(cause: string): void {
    this.losses++;
    this.lost = { cause, count: (this.lost?.count ?? 0) + 1 };
    // The problem names only the last file, so the log has to name the others.
    if (this.problems.has('input_lost', this.subject)) this.host.log.warn({}, cause);
    this.showLost();
  }

  /** Text was read that was found after this many losses. Text that was waiting already proves nothing. */
  read(losses: number): void {
    if (!this.lost || losses < this.losses) return;
    this.lost = undefined;
    this.showLost();
  }

  /** A stop closes every file, which does not mean that the files can be read again. */
  close(): void {
    this.problems.close();
  }

  private showUnreadable(): void {
    const [failing] = this.failing.values();
    const cause = this.ofScan[0] ?? failing;
    this.show('source_unreachable', cause && `${cause}; trying again`, this.ofScan.length + this.failing.size);
  }

  private showLost(): void {
    const [damaged] = this.damaged.values();
    this.show('input_lost', this.lost?.cause ?? damaged, (this.lost?.count ?? 0) + this.damaged.size);
  }

  private show(kind: keyof typeof ADVICE, first: string | undefined, count: number): void {
    const { subject, problems } = this;
    if (first === undefined) return problems.end(kind, subject);
    const cause = count > 1 ? `${first} (and ${count - 1} more)` : first;
    problems.raise({ kind, subject, cause, advice: ADVICE[kind] });
  }
}

/** Returns whether the map has changed. */
function change(causes: Map<string, string>, id: string, cause: string | undefined): boolean {
  if (cause === undefined) return causes.delete(id);
  return causes.get(id) !== cause && Boolean(causes.set(id, cause));
}
