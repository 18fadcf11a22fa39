// A late event, as the hidden rule that judges it keeps it: with three more carried fields than its own rule has.
import type { Event } from '../event';
import type { Window } from '../rule';

export const LATE_FIELDS = ['\0arrived at', '\0watermark', '\0borrowed until'];

/** `event` is as the on-time rule keeps it. */
export function lateEvent(event: Event, watermark: number, arrivedAt = watermark): Event {
  return { ...event, inputs: [...event.inputs, arrivedAt, watermark, null] };
}

/** An on-time event, which waits for the watermark `until`. */
export function borrowedEvent(event: Event, until: number): Event {
  return { ...event, inputs: [...event.inputs, until, until, until] };
}

/** The rule's time when the event came. It is ahead of the watermark if the event's partition has been quiet. */
export const arrivedAt = ({ inputs }: Event): number => inputs.at(-3) as number;

/** The watermark that the event was late for. */
export const watermarkOf = ({ inputs }: Event): number => inputs.at(-2) as number;

export const borrowedUntil = ({ inputs }: Event): number | null => inputs.at(-1) as number | null;

/** How far apart two events can be and still be in one window. Running totals count as 0, since they have no end. */
export function spanOf(window: Window): number {
  if (window.type === 'join') return Math.max(window.within, window.before) + 1;
  return 'length' in window ? window.length : window.type === 'session' ? window.gap : 0;
}
