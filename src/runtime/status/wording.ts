// The phrases that warnings share.
import type { Position } from '../../base/counters';
import { harmless } from '../../base/harmless';
import type { Sender } from '../../base/senders';
import { formatDuration } from '../../base/units';
import type { Plan } from '../../plan/plan';

const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];

export const count = (amount: number, noun: string): string =>
  `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`;

export const formatPosition = ({ source, partition, offset }: Position): string =>
  `${source} (partition ${partition}, offset ${offset})`;

export function roughly(ms: number): string {
  const unit = ms < 2 * SECOND ? 1 : ms < HOUR ? SECOND : ms < 48 * HOUR ? MINUTE : HOUR;
  return formatDuration(Math.round(ms / unit) * unit);
}

/** A host's name comes from an event, so it is quoted and escaped. */
export const formatHost = (host: string): string => `host ${harmless(JSON.stringify(host))}`;

export function formatSender({ input, source, host }: Sender, { inputs }: Pick<Plan, 'inputs'>): string {
  const { name } = inputs[input];
  if (source === undefined) return `other senders${name === undefined ? '' : ` in ${name}`}`;
  const place = harmless(name === undefined || name === source ? source : `${name}: ${source}`);
  return host === undefined ? place : `${formatHost(host)} in ${place}`;
}
