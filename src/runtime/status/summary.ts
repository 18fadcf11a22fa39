// A run's summary: its counts, and warnings that say what to change.
import type { Counters, Position, RuleCounters } from '../../base/counters';
import { iso } from '../../base/iso';
import { nearest } from '../../base/nearest';
import { formatDuration } from '../../base/units';
import type { Plan } from '../../plan/plan';
import { AGGREGATES } from '../../rules/aggregates';
import { shownRules } from '../../rules/rule';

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

const count = (amount: number, noun: string): string =>
  `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`;
const formatPosition = ({ source, partition, offset }: Position): string =>
  `${source} (partition ${partition}, offset ${offset})`;

export function invalidWarnings({ invalid, firstInvalid }: Counters): string[] {
  if (!firstInvalid) return [];
  return [
    `${count(invalid, 'invalid record')}; the first is in ${formatPosition(firstInvalid.position)}: ${firstInvalid.reason}`,
  ];
}

export function lateWarnings({ late, lateDisorder, lateForClosed, worstLeap }: Counters): string[] {
  const warnings: string[] = [];
  if (late > 0) {
    const advised = formatDuration(Math.ceil(lateDisorder / 1000) * 1000);
    warnings.push(
      `${count(late, 'event')} came late, up to ${formatDuration(lateDisorder)} out of order; \`watermark: ${advised}\` would have kept them`,
    );
  }
  if (worstLeap && worstLeap.blamed * 2 > late) {
    const { position, time, from, blamed } = worstLeap;
    warnings.push(
      `one event made ${count(blamed, 'other')} late: that in ${formatPosition(position)} has the time ${iso(time)}, ` +
        `${formatDuration(time - from)} ahead of those before it. Check the clock of what sent it`,
    );
  }
  if (lateForClosed > 0) {
    warnings.push(
      `${count(lateForClosed, 'event')} came for time that was already closed: after idleness, after --flush, or in a new partition. ` +
        'A longer `time.idle` waits longer',
    );
  }
  return warnings;
}

function fieldWarnings({ read, invalid, skipped, unseen, names }: Counters, { expected }: Plan): string[] {
  if (read === invalid + skipped) return [];
  return unseen
    .filter((field) => !names.has(field))
    .map((field) => `${expected.get(field)} reads the field ${field}, which no event had${adviseField(field, names)}`);
}

function adviseField(field: string, names: ReadonlySet<string>): string {
  if (AGGREGATES.has(field)) return `; the aggregate is written ${field}(${field === 'count' ? '' : '…'})`;
  const meant = nearest(field, names);
  if (meant !== undefined) return `; the nearest that exists is ${meant}`;
  if (names.size === 0) return '';
  const some = [...names].slice(0, NAMES_SHOWN).join(', ') + (names.size > NAMES_SHOWN ? ', …' : '');
  return `; events have ${some}. If it is text, write '${field}'`;
}

export function summarise(counters: Counters, plan: Plan, seconds: number): Summary {
  const { read, invalid, shed, skipped, refused, disorder } = counters;
  const warnings = [...invalidWarnings(counters), ...lateWarnings(counters), ...fieldWarnings(counters, plan)];
  if (refused > 0)
    warnings.push(`sinks refused ${count(refused, 'record')}, each kept as a dead letter with the reason`);
  const titles = new Map(plan.sigma?.loaded.map(({ name, title }) => [name, { title }]));
  return {
    read,
    invalid,
    shed,
    skipped,
    refused,
    seconds,
    disorder: { p50: disorder.percentile(50), p99: disorder.percentile(99), max: disorder.percentile(100) },
    rules: Object.fromEntries(
      shownRules(plan.rules).map(({ name, index }) => [name, { ...counters.rules[index], ...titles.get(name) }]),
    ),
    ...(plan.sigma && { sigma: { loaded: plan.sigma.loaded.length, refused: plan.sigma.refused.length } }),
    warnings,
  };
}
