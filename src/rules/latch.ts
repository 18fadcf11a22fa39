// One key's latch: it lets one alert through per incident, and knows when the incident is over.
import type { Alert, Rule } from './rule';
import type { Tick } from './state';

/** An alert that still suppresses other alerts. `passed` is true once the watermark has reached its time. */
type Fired = [time: number, id: string, passed: boolean];
type Saved = [fired: Fired[], open: string | null, lastMatch: number];

export interface Resolved {
  time: number;
  alert: string;
}

export class Latch {
  /** Sorted by time. Early alerts may come in any order. */
  private fired: Fired[] = [];
  private passed = 0;
  /** The last alert of the incident that is yet to be resolved. */
  private open: string | null = null;
  private lastMatch = -Infinity;

  private readonly alert: Pick<Alert, 'hold' | 'resolve'> & Partial<Pick<Alert, 'remembered'>>;
  /** How far the watermark must be past a time for it to be settled. */
  private readonly lag: number;
  /** An absence is resolved by an event, and not by time. */
  private readonly waitsForEvent: boolean;

  /** If the rule no longer has an alert, its stored latches expire. */
  constructor(
    { alert = { hold: 0, resolve: false }, window, delay }: Pick<Rule, 'window' | 'delay'> & { alert?: Latch['alert'] },
    saved?: unknown,
  ) {
    this.alert = alert;
    this.lag = delay + (window.type === 'fixed' ? 0 : 1);
    this.waitsForEvent = window.type === 'absence';
    if (saved) [this.fired, this.open, this.lastMatch] = saved as Saved;
    this.passed = this.fired.filter(([, , passed]) => passed).length;
    if (!alert.resolve) this.open = null;
  }

  /**
   * Only this method de-duplicates alerts. A match at this time is an alert if it is at least `hold` away from all
   * other alerts, and has not fired before. Returns the alert's id if so. `idOf` is expensive, and is called only when
   * needed.
   */
  admit(time: number, idOf: () => string): string | undefined {
    if (this.isNear(time)) return undefined;
    const { fired } = this;
    const index = this.indexAfter(time);
    const id = idOf();
    for (let i = index - 1; i >= 0 && fired[i][0] === time; i--) if (fired[i][1] === id) return undefined;
    fired.splice(index, 0, [time, id, false]);
    return id;
  }

  /** Whether an alert is less than `hold` away. Alerts that are forgotten by the watermark `asOf` do not count. */
  isNear(time: number, asOf = -Infinity): boolean {
    const { fired } = this;
    const index = this.indexAfter(Math.max(time - this.alert.hold, asOf + 1 - this.memory));
    return index < fired.length && fired[index][0] < time + this.alert.hold;
  }

  /** Forgets the alerts furthest from a time, until `most` are left. For a latch that no watermark advances. */
  keepNearest(time: number, most: number): void {
    const { fired } = this;
    while (fired.length > most) fired.splice(time - fired[0][0] > fired.at(-1)![0] - time ? 0 : -1, 1);
  }

  /** The time of the newest alert that still suppresses other alerts. */
  get newest(): number {
    return this.fired.at(-1)?.[0] ?? -Infinity;
  }

  /** The condition is true at this time, in event order. Times must not decrease. */
  confirm(time: number, limit: number, resolved: Resolved[]): void {
    this.pass(time, limit, resolved);
    this.extend(time, limit, resolved);
  }

  /** The key is back after an absence. */
  back(time: number, resolved: Resolved[]): void {
    this.pass(time, Infinity, resolved);
    if (this.open !== null) resolved.push({ time, alert: this.open });
    this.open = null;
  }

  advance({ watermark, limit }: Tick, resolved: Resolved[]): void {
    const settled = watermark - this.lag;
    this.pass(settled, limit, resolved);
    this.resolveBy(Math.min(settled, limit), resolved);
    let over = 0;
    while (over < this.passed && this.fired[over][0] + this.memory <= settled + 1) over++;
    this.fired.splice(0, over);
    this.passed -= over;
  }

  /** The watermark at which there is next something to do, or Infinity. */
  due(): number {
    const since = Math.min(
      this.fired.length > 0 ? this.fired[0][0] + (this.alert.remembered ?? 0) : Infinity,
      this.alert.resolve && this.passed < this.fired.length ? this.fired[this.passed][0] : Infinity,
      this.open === null || this.waitsForEvent ? Infinity : this.lastMatch,
    );
    return since + this.alert.hold + this.lag;
  }

  isEmpty(): boolean {
    return this.fired.length === 0 && this.open === null;
  }

  /** The watermark that leaves no `resolved` record outstanding. */
  closesAt(): number {
    if (!this.alert.resolve || this.waitsForEvent || (this.open === null && this.passed === this.fired.length))
      return -Infinity;
    return Math.max(this.lastMatch, this.newest) + this.alert.hold + this.lag;
  }

  save(): unknown {
    return [this.fired, this.open, this.lastMatch] satisfies Saved;
  }

  /** An alert counts as a match at its time, even if it was early and the events in order do not match there. */
  private pass(until: number, limit: number, resolved: Resolved[]): void {
    for (; this.passed < this.fired.length && this.fired[this.passed][0] <= until; this.passed++) {
      const fired = this.fired[this.passed];
      this.extend(fired[0], limit, resolved);
      fired[2] = true;
      if (this.alert.resolve) this.open = fired[1];
    }
  }

  private get memory(): number {
    return this.alert.hold + (this.alert.remembered ?? 0);
  }

  private extend(time: number, limit: number, resolved: Resolved[]): void {
    this.resolveBy(Math.min(time - 1, limit), resolved);
    this.lastMatch = Math.max(this.lastMatch, time);
  }

  private resolveBy(time: number, resolved: Resolved[]): void {
    if (this.open === null || this.waitsForEvent || this.lastMatch + this.alert.hold > time) return;
    resolved.push({ time: this.lastMatch + this.alert.hold, alert: this.open });
    this.open = null;
  }

  private indexAfter(time: number): number {
    let low = 0;
    let high = this.fired.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.fired[middle][0] <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
