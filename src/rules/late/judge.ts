// What each kind of window does with a late event: it evaluates every window of late events that the event is in.
import type { Event } from '../event';
import type { Effects } from '../state';
import type { Buckets, Visit } from './buckets';

/** Where the results go. */
export interface Hearing {
  effects: Effects;
  /** False if a match at this time could not be an alert, so that the evaluation can be left out. */
  wants(time: number): boolean;
}

export interface Judge {
  readonly buckets: Pick<Buckets<unknown>, 'expire'>;
  /** Events come in any order. Without a hearing, only the state changes: the results went out before. */
  take(event: Event, visit: Visit, hearing: Hearing | undefined): void;
  size(): number;
  save(): unknown;
  load(saved: unknown): void;
}
