// A late event, as the hidden rule that judges it keeps it: with two more carried fields than its own rule has.
import type { Event } from '../event';
import type { Window } from '../rule';

export const LATE_FIELDS = ['\0watermark', '\0borrowed until'];

/** `event` is as the on-time rule keeps it. An on-time event that is borrowed waits for the watermark `until`. */
export function lateEvent(event: Event, watermark: number, until: number | null = null): Event {
  return { ...event, inputs: [...event.inputs, watermark, until] };
}

/** The watermark that the event was late for. */
export const watermarkOf = ({ inputs }: Event): number => inputs.at(-2) as number;

export const borrowedUntil = ({ inputs }: Event): number | null => inputs.at(-1) as number | null;

/** How far apart two events can be and still be in one window. Running totals count as 0, since they have no end. */
export function spanOf(window: Window): number {
  if (window.type === 'join') return Math.max(window.within, window.before) + 1;
  return 'length' in window ? window.length : window.type === 'session' ? window.gap : 0;
}
