// The problems that a pipeline has now. The part that meets a problem raises it, and ends it when things work again.
import type { Clock } from './clock';
import { harmless } from './harmless';
import { iso } from './iso';
import type { Log } from './log';
import { PROBLEM_KINDS, type ProblemKind, type Severity } from './problem-kinds';

export interface ProblemReport {
  kind: ProblemKind;
  /** The sink, source, file or rule that has the problem. A kind and a subject name one problem. */
  subject: string;
  /** What is wrong, and why, with no secrets. */
  cause: string;
  /** What to do. The default is the kind's advice. */
  advice?: string;
  /** The default is the kind's severity. */
  severity?: Severity;
}

export interface Problem extends Required<ProblemReport> {
  /** When it began, by the clock. */
  since: number;
}

export interface EndedProblem extends Problem {
  until: number;
}

/** One owner's view of the problems. Two owners may have the same problem, which lasts until both have ended it. */
export interface Problems {
  /** Raising a problem again is cheap. It changes the cause, but not `since`. */
  raise(report: ProblemReport): void;
  /** Does nothing if this owner has not raised the problem. */
  end(kind: ProblemKind, subject: string): void;
  has(kind: ProblemKind, subject: string): boolean;
  /** Makes another owner. */
  scope(): Problems;
  /** The owner has stopped, so its problems, and those of its scopes, go without a claim that things work again. */
  close(): void;
}

interface Entry {
  problem: Problem;
  owners: Set<Problems>;
  /** The problem as the log last had it. */
  logged?: { at: number; problem: Problem };
}

/** A problem is logged again after this many ms, or after the shorter time if its cause has changed. */
const REMIND_AFTER = 60_000;
const CHANGED_AFTER = 10_000;
const MOST_ENDED = 20;
const MOST_CAUSE = 2000;

/** A cause whose figures change is still the same cause. */
const shapeOf = ({ cause }: Problem): string => cause.replace(/\d[\d,.]*[a-z]{0,2}/g, '');

export const idOf = (kind: ProblemKind, subject: string): string => `${kind} ${subject}`;

export class ProblemSet {
  /** How many problems of each kind have begun, so that a short one shows between two scrapes. */
  readonly begun = new Map<ProblemKind, number>();
  /** The last problems that ended, newest first. */
  readonly ended: EndedProblem[] = [];
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly clock: Pick<Clock, 'now'>,
    private readonly log: Log,
    private readonly onLogged: (problem: Problem) => void = () => {},
  ) {}

  /** Critical problems come first, and then the oldest. */
  list(): Problem[] {
    const rank = ({ severity }: Problem): number => Number(severity !== 'critical');
    return Array.from(this.entries.values(), ({ problem }) => problem).sort(
      (a, b) => rank(a) - rank(b) || a.since - b.since,
    );
  }

  /** Logs the problems that the log has not had for a while. */
  remind(): void {
    for (const entry of this.entries.values()) this.announce(entry);
  }

  scope(): Problems {
    const ids = new Set<string>();
    const scopes = new Set<Problems>();
    let isClosed = false;
    const owner: Problems = {
      raise: (report) => void (isClosed || ids.add(this.raise(owner, report))),
      end: (kind, subject) => {
        if (ids.size > 0 && ids.delete(idOf(kind, subject))) this.release(owner, idOf(kind, subject), true);
      },
      has: (kind, subject) => ids.has(idOf(kind, subject)),
      scope: () => {
        const inner = this.scope();
        const scope: Problems = { ...inner, close: () => (scopes.delete(scope), inner.close()) };
        scopes.add(scope);
        return scope;
      },
      close: () => {
        isClosed = true;
        for (const scope of scopes) scope.close();
        for (const id of ids) this.release(owner, id, false);
        ids.clear();
      },
    };
    return owner;
  }

  private raise(owner: Problems, { kind, subject, cause, advice, severity }: ProblemReport): string {
    const id = idOf(kind, subject);
    const known = this.entries.get(id);
    const problem: Problem = {
      kind,
      subject: harmless(subject),
      severity: severity ?? PROBLEM_KINDS[kind].severity,
      cause: harmless(cause.length > MOST_CAUSE ? `${cause.slice(0, MOST_CAUSE)}…` : cause),
      advice: advice ?? PROBLEM_KINDS[kind].advice,
      since: known?.problem.since ?? this.clock.now(),
    };
    const entry = { ...known, problem, owners: (known?.owners ?? new Set<Problems>()).add(owner) };
    this.entries.set(id, entry);
    if (!known) this.begun.set(kind, (this.begun.get(kind) ?? 0) + 1);
    this.announce(entry);
    return id;
  }

  private announce(entry: Entry): void {
    const { problem, logged } = entry;
    const now = this.clock.now();
    if (logged && logged.problem.severity === problem.severity) {
      const age = now - logged.at;
      if (age < CHANGED_AFTER || (age < REMIND_AFTER && shapeOf(logged.problem) === shapeOf(problem))) return;
    }
    entry.logged = { at: now, problem };
    const { kind, subject, severity, cause, advice, since } = problem;
    this.log.warn({ problem: kind, subject, severity, since: iso(since), advice }, cause);
    this.onLogged(problem);
  }

  private release(owner: Problems, id: string, worksAgain: boolean): void {
    const { problem, owners } = this.entries.get(id)!;
    owners.delete(owner);
    if (owners.size > 0) return;
    this.entries.delete(id);
    if (!worksAgain) return;
    const until = this.clock.now();
    if (this.ended.unshift({ ...problem, until }) > MOST_ENDED) this.ended.pop();
    const { kind, subject, since } = problem;
    this.log.info({ problem: kind, subject, seconds: Math.round((until - since) / 1000) }, 'a problem has ended');
  }
}
