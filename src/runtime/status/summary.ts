// A run's summary: its counts, and warnings that say what to change.
import type { Counters, RuleCounters } from '../../base/counters';
import { nearest } from '../../base/nearest';
import type { Plan } from '../../plan/plan';
import { AGGREGATES } from '../../rules/aggregates';
import { shownRules } from '../../rules/rule';
import { aheadWarnings, lateWarnings, missedWarnings } from './time-warnings';
import { count, formatPosition } from './wording';

export interface Summary {
  /** All events, including invalid events. */
  read: number;
  invalid: number;
  /** Records that `overload` left unread. They are not in `read`. */
  shed: number;
  /** Events outside `from` and `to`. */
  skipped: number;
  /** Records that a sink refused. */
  refused: number;
  /** Records that `when_full: drop_oldest` dropped, counted once for each sink that lost them. */
  dropped: number;
  /** Datagrams that the kernel or a socket source's queue had no room for. They are not in `read`. */
  datagrams_dropped: number;
  seconds: number;
  /** How far out of order events came, in ms. */
  disorder: { p50: number; p99: number; max: number };
  /** A Sigma rule is listed under its id, so its entry also has the title. */
  rules: Record<string, RuleCounters & { title?: string }>;
  /** How many Sigma rules and filters are running, and how many could not be loaded. */
  sigma?: { loaded: number; refused: number };
  warnings: string[];
}

const NAMES_SHOWN = 12;

function invalidWarnings({ invalid, firstInvalid }: Counters): string[] {
  if (!firstInvalid) return [];
  return [
    `${count(invalid, 'invalid record')}; the first is in ${formatPosition(firstInvalid.position)}: ${firstInvalid.reason}`,
  ];
}

function fieldWarnings({ read, invalid, skipped, unseen, names }: Counters, { expected }: Plan): string[] {
  if (read === invalid + skipped) return [];
  return unseen
    .filter((field) => !names.has(field))
    .map((field) => `${expected.get(field)} reads the field ${field}, which no event had${adviseField(field, names)}`);
}

export function adviseField(field: string, names: ReadonlySet<string>): string {
  if (AGGREGATES.has(field)) return `; the aggregate is written ${field}(${field === 'count' ? '' : '…'})`;
  const meant = nearest(field, names);
  if (meant !== undefined) return `; the nearest that exists is ${meant}`;
  if (names.size === 0) return '';
  const some = [...names].slice(0, NAMES_SHOWN).join(', ') + (names.size > NAMES_SHOWN ? ', …' : '');
  return `; events have ${some}. If it is text, write '${field}'`;
}

export function summarise(counters: Counters, plan: Plan, seconds: number): Summary {
  const { read, invalid, shed, skipped, refused, disorder } = counters;
  const senders = counters.allSenders();
  const warnings = [
    ...invalidWarnings(counters),
    ...aheadWarnings(senders, plan),
    ...lateWarnings(senders, plan),
    ...missedWarnings(
      counters.rules.map(({ late }) => late),
      plan,
    ),
    ...fieldWarnings(counters, plan),
  ];
  if (refused > 0)
    warnings.push(`sinks refused ${count(refused, 'record')}, each kept as a dead letter with the reason`);
  let dropped = 0;
  for (const [sink, own] of counters.sinks) {
    if (own.dropped > 0)
      warnings.push(`the backlog of the sink ${sink} was full: ${count(own.dropped, 'record')} dropped`);
    dropped += own.dropped;
  }
  if (counters.datagramsDropped > 0)
    warnings.push(
      `dropped ${count(counters.datagramsDropped, 'datagram')} unread; to lose none, send over TCP or through Kafka`,
    );
  const titles = new Map(plan.sigma?.loaded.map(({ name, title }) => [name, { title }]));
  return {
    read,
    invalid,
    shed,
    skipped,
    refused,
    dropped,
    datagrams_dropped: counters.datagramsDropped,
    seconds,
    disorder: { p50: disorder.percentile(50), p99: disorder.percentile(99), max: disorder.percentile(100) },
    rules: Object.fromEntries(
      shownRules(plan.rules).map(({ name, index }) => [name, { ...counters.rules[index], ...titles.get(name) }]),
    ),
    ...(plan.sigma && { sigma: { loaded: plan.sigma.loaded.length, refused: plan.sigma.refused.length } }),
    warnings,
  };
}
