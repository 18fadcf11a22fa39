// The warnings about late events and bad clocks: who sent the events, how far off they were, and what to change.
import { iso } from '../../base/iso';
import type { Oddity, Sender } from '../../base/senders';
import { formatDuration } from '../../base/units';
import type { Plan } from '../../plan/plan';
import { ownerOf, type Rule } from '../../rules/rule';
import { eventsOf, sortLateness, worstOf, type Lateness } from './lateness';
import { count, formatHost, formatPosition, formatSender, roughly } from './wording';

/** How many senders or rules are named for one kind of fault. */
const MOST_NAMED = 3;

const advice = (ms: number): string =>
  `\`watermark: ${formatDuration(Math.ceil(ms / 1000) * 1000)}\` would have kept them`;

/** Describes the senders with the most events, and adds up the rest as having `what`. */
function name(senders: readonly Sender[], what: string, describe: (sender: Sender) => string): string[] {
  const named = senders
    .filter(({ source }) => source !== undefined)
    .sort((a, b) => b.events - a.events)
    .slice(0, MOST_NAMED);
  const rest = senders.filter((sender) => !named.includes(sender));
  if (rest.length === 0) return named.map(describe);
  const others = `other senders had ${count(eventsOf(rest), 'event')} ${what}, by up to ${roughly(worstOf(rest).offset)}`;
  return [...named.map(describe), `${others}. If many are off alike, check \`time.zone\` and this machine's clock`];
}

/** Only senders with an event at or after `since`, a time of the clock, are named. */
export function aheadWarnings(all: readonly Sender[], plan: Plan, since = -Infinity): string[] {
  const senders = all.filter(({ at }) => at >= since);
  const of = (oddity: Oddity): Sender[] => senders.filter((sender) => sender.oddity === oddity);
  const ahead = (sender: Sender): string =>
    `${formatSender(sender, plan)} is ${roughly(sender.offset)} ahead of this machine's clock`;
  return [
    ...name(of('future'), 'past `time.max_future`', (sender) => {
      const limit = formatDuration(plan.inputs[sender.input].time.max_future);
      return (
        `${ahead(sender)}, which is past \`time.max_future\` (${limit}). Its ${count(sender.events, 'invalid event')} could raise only late alerts, ` +
        "so other alerts may have been missed. Check the sender's clock and `time.zone`"
      );
    }),
    ...name(of('ahead'), 'ahead of the clock', (sender) => {
      const limit = formatDuration(plan.inputs[sender.input].maxAhead);
      return (
        `${ahead(sender)}. Its ${count(sender.events, 'event')} counted, but moved time no further than ` +
        `\`time.max_ahead\` (${limit}) past the clock. Check the sender's clock`
      );
    }),
    ...name(of('stray'), 'far ahead of the rest', (sender) => {
      const { position, time } = sender.worst!;
      return (
        `${formatSender(sender, plan)} had ${count(sender.events, 'event')} up to ${roughly(sender.offset)} ahead of the rest, ` +
        `such as ${iso(time)} at offset ${position.offset}. Time did not follow. Check the sender's clock`
      );
    }),
  ];
}

function disorderWarnings({ disordered }: Lateness, plan: Plan): string[] {
  // Each input has its own watermark.
  return plan.inputs.flatMap(({ index }) => {
    const own = disordered.filter(({ input }) => input === index);
    if (own.length === 0) return [];
    const worst = worstOf(own);
    return (
      `${count(eventsOf(own), 'event')} came late, up to ${formatDuration(worst.offset)} out of order; ` +
      `${advice(worst.offset)}. The worst came from ${formatSender(worst, plan)}`
    );
  });
}

function slowWarning(sender: Sender, than: string | undefined, plan: Plan): string {
  const { oddity, events, offset, age } = sender;
  const others = than !== undefined ? formatHost(than) : oddity === 'lagging' ? 'the other partitions' : 'the rest';
  const gap =
    age === undefined ? `up to ${roughly(offset)} behind ${others}` : `${roughly(age)} behind this machine's clock`;
  const check = than === undefined ? "Check the sender's clock" : 'Check both clocks';
  return (
    `${formatSender(sender, plan)} had ${count(events, 'late event')}, ${gap}. ${check}, and what may delay the events` +
    (oddity === 'behind' ? `; ${advice(offset)}` : '')
  );
}

function leapWarning(sender: Sender, plan: Plan): string {
  const { events, madeLate = 0, offset, host } = sender;
  const { position, time } = sender.worst!;
  const { name: input } = plan.inputs[sender.input];
  return (
    `${events === 1 ? 'one event' : count(events, 'event')} made ${count(madeLate, 'other')} late: ` +
    `that in ${input === undefined ? '' : `${input}: `}${formatPosition(position)} has the time ${iso(time)}, ${roughly(offset)} ahead of those before it. ` +
    `Check the clock of ${host === undefined ? 'what sent it' : formatHost(host)}`
  );
}

function closedWarnings(closed: readonly Sender[], plan: Plan): string[] {
  if (closed.length === 0) return [];
  const worst = worstOf(closed);
  return [
    `${count(eventsOf(closed), 'event')} came for time that was already closed: after idleness, after --flush, or in a new partition. ` +
      `A longer \`time.idle\` waits longer. The worst came from ${formatSender(worst, plan)}, ${roughly(worst.offset)} behind`,
  ];
}

/** Names the rules that got late events, directly or through `from`, and cannot alert on them. `late` is by rule index. */
export function missedWarnings(late: readonly number[], { rules }: Plan): string[] {
  const missed = new Map<string, { reason: string; events: number }>();
  for (const first of rules.filter(({ index }) => late[index] > 0)) {
    const reached = new Set<Rule>([first]);
    for (const rule of reached) for (const next of rule.feeds) reached.add(rules[next]);
    for (const { name, alert, silent, whyNotLate } of reached) {
      const reason = alert?.late ? whyNotLate : 'it has `alert.late: false`';
      if (!alert || silent || reason === undefined || ownerOf(name) !== name) continue;
      missed.set(name, { reason, events: (missed.get(name)?.events ?? 0) + late[first.index] });
    }
  }
  const texts = [...missed]
    .sort(([, a], [, b]) => b.events - a.events)
    .map(
      ([rule, { reason, events }]) =>
        `rule ${rule} may have missed alerts: ${count(events, 'late event')} could not raise its alert, because ${reason}`,
    );
  const more = texts.splice(MOST_NAMED).length;
  return more > 0
    ? [...texts, `${count(more, 'more rule')} may have missed alerts; \`picket validate\` says why`]
    : texts;
}

/** Only senders with an event at or after `since`, a time of the clock, are blamed. */
export function lateWarnings(senders: readonly Sender[], plan: Plan, since = -Infinity): string[] {
  const isRecent = ({ at }: Sender): boolean => at >= since;
  const of = (oddity: Oddity): Sender[] => senders.filter((sender) => sender.oddity === oddity && isRecent(sender));
  const lateness = sortLateness(senders, plan);
  const thanOf = new Map(lateness.slow.map(({ sender, than }) => [sender, than]));
  return [
    ...disorderWarnings(lateness, plan),
    ...name([...thanOf.keys(), ...of('lagging')].filter(isRecent), 'behind the rest', (sender) =>
      slowWarning(sender, thanOf.get(sender), plan),
    ),
    ...name(
      lateness.fast.filter(isRecent),
      'made late by a fast host',
      (sender) =>
        `${formatSender(sender, plan)} is ${roughly(sender.offset)} ahead of the other hosts, ` +
        `and made ${count(sender.events, 'event')} late. Check its clock`,
    ),
    ...name(of('leap'), 'that made others late', (sender) => leapWarning(sender, plan)),
    ...closedWarnings(of('closed'), plan),
  ];
}
