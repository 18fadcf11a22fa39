// The one way to read the time or to wait, so that tests can simulate both.

export type Cancel = () => void;

export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  after(ms: number, callback: () => void): Cancel;
}

/** In ms. Node fires a timer with a longer delay at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(Math.max(ms, 0), LONGEST_TIMER));
    return () => clearTimeout(timer);
  },
};

/** How long to wait after this many failures in a row: from 100 ms, doubling, up to 10 s. */
export function backOff(failures: number): number {
  return Math.min(100 * 2 ** (failures - 1), 10_000);
}
