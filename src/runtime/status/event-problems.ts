// The problems of events that are invalid, late, ahead of the clock or shed. Each tells only of the present incident.
import type { Counters } from '../../base/counters';
import type { FaultKind, Incident } from '../../base/incidents';
import type { ProblemReport } from '../../base/problems';
import type { Oddity, Sender } from '../../base/senders';
import type { Input, Plan } from '../../plan/plan';
import type { Status } from './status';
import { aheadWarnings, lateWarnings, missedWarnings } from './time-warnings';
import { count, formatPosition } from './wording';

/** With this many invalid events in a row, the source counts as unreadable. */
const ALL_INVALID = 10;
/** In a long incident, a sender is named only if it had a faulty event within this many ms of the last one. */
const BLAME_WITHIN = 15 * 60_000;

const ODDITIES = {
  ahead: ['future', 'ahead', 'stray'],
  late: ['leap', 'behind', 'far', 'closed', 'lagging'],
} satisfies Record<string, Oddity[]>;

export const subjectOf = (input: Input | undefined): string => input?.name ?? input?.source.type ?? 'rules';

const latestOf = (incidents: readonly Incident[]): Incident => incidents.reduce((a, b) => (b.at >= a.at ? b : a));
const faultsOf = (incidents: readonly Incident[]): number => incidents.reduce((sum, { faults }) => sum + faults, 0);

function invalidProblem(subject: string, incidents: readonly Incident[]): ProblemReport {
  const blind = incidents.filter((each) => !each.isOver() && (each.isTotal || each.inARow >= ALL_INVALID));
  const { last, inARow } = latestOf(blind.length > 0 ? blind : incidents);
  const run =
    blind.length > 0 && inARow > 1 ? `, and none of the last ${inARow.toLocaleString('en-US')} was valid` : '';
  return {
    kind: 'events_invalid',
    subject,
    severity: blind.some((each) => each.inARow >= ALL_INVALID) ? 'critical' : 'warning',
    cause: `${count(faultsOf(incidents), 'invalid record')}${run}; the last is in ${formatPosition(last!.position)}: ${last!.reason}`,
  };
}

export class EventProblems {
  private shed = 0;
  /** By rule index, the late events of earlier incidents. */
  private lateBefore: readonly number[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly counters: Counters,
  ) {}

  /** The problems of the open incidents. Those that are over stay open until `closeFinished`, so that each is told. */
  list(now: number): ProblemReport[] {
    this.noteShedding(now);
    const { plan, counters } = this;
    const open = counters.incidents.open();
    if (open.length === 0) return [];
    const of = (kind: FaultKind, input?: Input): Incident[] =>
      open.filter((each) => each.kind === kind && each.meter.input === input?.index);
    const senders = counters.presentSenders();
    const problems = [undefined, ...plan.inputs].flatMap((input): ProblemReport[] => {
      const subject = subjectOf(input);
      const own = senders.filter((sender) => sender.input === input?.index);
      const invalid = of('invalid', input);
      return [
        ...(invalid.length > 0 ? [invalidProblem(subject, invalid)] : []),
        ...this.timeProblem('clock_ahead', subject, of('ahead', input), own),
        ...this.timeProblem('events_late', subject, of('late', input), own),
      ];
    });
    const late = counters.rules.map(({ late }, index) => late - (this.lateBefore[index] ?? 0));
    const missed = open.some(({ kind }) => kind === 'late') ? missedWarnings(late, plan) : [];
    if (missed.length > 0) problems.push({ kind: 'late_not_judged', subject: 'rules', cause: missed.join('. ') });
    for (const { faults } of of('shed'))
      problems.push({ kind: 'overloaded', subject: 'sources', cause: `overloaded: shed ${count(faults, 'record')}` });
    return problems;
  }

  /** Returns whether any incident has ended. */
  closeFinished({ partitions }: Status): boolean {
    const { plan, counters } = this;
    const before = counters.incidents.open();
    if (before.length === 0) return false;
    const present = new Set(partitions.map(({ input, source, partition }) => `${input}\0${source}\0${partition}`));
    counters.incidents.closeFinished(
      ({ input, partition }) =>
        !partition || present.has(`${plan.inputs[input!].name}\0${partition.source}\0${partition.partition}`),
    );
    const open = counters.incidents.open();
    for (const { kind, meter } of before) {
      if (kind !== 'late' && kind !== 'ahead') continue;
      if (!open.some((each) => each.kind === kind && each.meter.input === meter.input))
        counters.archiveSenders(meter.input!, ODDITIES[kind]);
    }
    if (!open.some(({ kind }) => kind === 'late')) this.lateBefore = counters.rules.map(({ late }) => late);
    return open.length < before.length;
  }

  private timeProblem(
    kind: 'clock_ahead' | 'events_late',
    subject: string,
    incidents: readonly Incident[],
    senders: readonly Sender[],
  ): ProblemReport[] {
    if (incidents.length === 0) return [];
    const describe = kind === 'clock_ahead' ? aheadWarnings : lateWarnings;
    const texts = describe(senders, this.plan, latestOf(incidents).at - BLAME_WITHIN);
    return texts.length > 0 ? [{ kind, subject, cause: texts.join('. ') }] : [];
  }

  private noteShedding(now: number): void {
    const { counters } = this;
    const { shed } = counters;
    counters.updateWhole(now);
    if (shed > this.shed) counters.incidents.add('shed', counters.whole, shed - this.shed);
    this.shed = shed;
  }
}
