// A pipeline's health: the problems that its parts have raised, and those that its counters and status show.
import type { Counters } from '../../base/counters';
import { iso } from '../../base/iso';
import { idOf, ProblemSet, type Problem, type ProblemReport, type Problems } from '../../base/problems';
import type { EngineSetup } from '../setup';
import { EventProblems } from './event-problems';
import { FlowProblems } from './flow-problems';
import { RuleProblems } from './rule-problems';
import type { Status } from './status';
import { Stragglers } from './stragglers';

export interface HealthProblem extends Omit<Problem, 'since'> {
  /** When it began, in ISO 8601. */
  since: string;
}

export interface HealthReport {
  /** `unhealthy` with a critical problem, `degraded` with any other, and `starting` or `stopping` while nothing is read. */
  status: 'healthy' | 'degraded' | 'unhealthy' | 'starting' | 'stopping';
  problems: HealthProblem[];
}

export class Health {
  readonly problems: ProblemSet;
  readonly flow: FlowProblems;
  private readonly events: EventProblems;
  private readonly rules: RuleProblems;
  private readonly stragglers: Stragglers;
  /** The owner of the problems that a check finds, and those that the last check found. */
  private readonly own: Problems;
  private found = new Map<string, ProblemReport>();
  private wasReady = false;

  constructor(
    private readonly setup: Pick<EngineSetup, 'plan' | 'options' | 'clock' | 'log' | 'onWarning'>,
    counters: Counters,
  ) {
    const { plan, options, clock, log } = setup;
    this.problems = new ProblemSet(clock, log, ({ cause }) => setup.onWarning?.(cause));
    this.own = this.problems.scope();
    this.flow = new FlowProblems(options.flow);
    this.events = new EventProblems(plan, counters);
    this.rules = new RuleProblems(plan, counters);
    this.stragglers = new Stragglers(plan);
  }

  /** Brings the problems up to date, and logs what has changed. */
  check(status: Status): HealthReport {
    const now = this.setup.clock.now();
    const others = [...this.flow.list(status, now), ...this.stragglers.list(status, now), ...this.rules.list()];
    // An incident that began and ended since the last check is still raised, so that the log and the page tell of it.
    this.replace([...others, ...this.events.list(now)]);
    if (this.events.closeFinished(status)) this.replace([...others, ...this.events.list(now)]);
    this.problems.remind();
    this.wasReady ||= status.ready;
    const problems = this.problems.list();
    return {
      status: this.statusOf(problems, status.ready),
      problems: problems.map((problem) => ({ ...problem, since: iso(problem.since) })),
    };
  }

  private statusOf(problems: readonly Problem[], isReady: boolean): HealthReport['status'] {
    if (problems.length > 0) return problems[0].severity === 'critical' ? 'unhealthy' : 'degraded';
    return isReady ? 'healthy' : this.wasReady ? 'stopping' : 'starting';
  }

  private replace(reports: readonly ProblemReport[]): void {
    const found = new Map(reports.map((report) => [idOf(report.kind, report.subject), report]));
    for (const [id, { kind, subject }] of this.found) if (!found.has(id)) this.own.end(kind, subject);
    for (const report of found.values()) this.own.raise(report);
    this.found = found;
  }
}
