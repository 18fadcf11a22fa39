// One key's latch: it lets one alert through per incident, and knows when the incident is over.
import type { Alert, Rule } from './rule';
import type { Tick } from './state';

/** An alert that still keeps others away. `passed` once the ordered answer has reached its time. */
type Fired = [time: number, id: string, passed: boolean];
type Saved = [fired: Fired[], open: string | null, lastHeld: number];

export interface Resolved {
  time: number;
  alert: string;
}

export class Latch {
  /** By time. Early alerts may come in any order. */
  private fired: Fired[] = [];
  private passed = 0;
  /** The last alert of the incident that is yet to be resolved. */
  private open: string | null = null;
  private lastHeld = -Infinity;

  private readonly alert: Pick<Alert, 'hold' | 'resolve'>;
  /** How far the watermark must be past a time for it to be settled. */
  private readonly lag: number;
  /** An absence is resolved by an event, and not by time. */
  private readonly waitsForEvent: boolean;

  /** A rule that has lost its alert lets its latches run out. */
  constructor(
    { alert = { hold: 0, resolve: false }, window, delay }: Pick<Rule, 'window' | 'delay'> & { alert?: Latch['alert'] },
    saved?: unknown,
  ) {
    this.alert = alert;
    this.lag = delay + (window.type === 'fixed' ? 0 : 1);
    this.waitsForEvent = window.type === 'absence';
    if (saved) [this.fired, this.open, this.lastHeld] = saved as Saved;
    this.passed = this.fired.filter(([, , passed]) => passed).length;
    if (!alert.resolve) this.open = null;
  }

  /** Whether an alert at this time would be `hold` from all others. */
  armed(time: number): boolean {
    const { fired, alert } = this;
    const place = this.placeAfter(time);
    return (
      (place === 0 || time - fired[place - 1][0] >= alert.hold) &&
      (place === fired.length || fired[place][0] - time >= alert.hold)
    );
  }

  /** Latches the key with an alert, unless it is one that has already fired. */
  fire(time: number, id: string): boolean {
    const place = this.placeAfter(time);
    for (let i = place - 1; i >= 0 && this.fired[i][0] === time; i--) if (this.fired[i][1] === id) return false;
    this.fired.splice(place, 0, [time, id, false]);
    return true;
  }

  /** The ordered answer holds at this time. Times must not fall. */
  held(time: number, limit: number, resolved: Resolved[]): void {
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
    while (over < this.passed && this.fired[over][0] + this.alert.hold <= settled + 1) over++;
    this.fired.splice(0, over);
    this.passed -= over;
  }

  /** The watermark at which there is next something to do, or Infinity. */
  due(): number {
    const since = Math.min(
      this.fired.length > 0 ? this.fired[0][0] : Infinity,
      this.open === null || this.waitsForEvent ? Infinity : this.lastHeld,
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
    return Math.max(this.lastHeld, this.fired.at(-1)?.[0] ?? -Infinity) + this.alert.hold + this.lag;
  }

  save(): unknown {
    return [this.fired, this.open, this.lastHeld] satisfies Saved;
  }

  /** An alert counts as the condition holding at its time, even an early one that the ordered answer does not bear out. */
  private pass(until: number, limit: number, resolved: Resolved[]): void {
    for (; this.passed < this.fired.length && this.fired[this.passed][0] <= until; this.passed++) {
      const fired = this.fired[this.passed];
      this.extend(fired[0], limit, resolved);
      fired[2] = true;
      if (this.alert.resolve) this.open = fired[1];
    }
  }

  private extend(time: number, limit: number, resolved: Resolved[]): void {
    this.resolveBy(Math.min(time - 1, limit), resolved);
    this.lastHeld = Math.max(this.lastHeld, time);
  }

  private resolveBy(time: number, resolved: Resolved[]): void {
    if (this.open === null || this.waitsForEvent || this.lastHeld + this.alert.hold > time) return;
    resolved.push({ time: this.lastHeld + this.alert.hold, alert: this.open });
    this.open = null;
  }

  private placeAfter(time: number): number {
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
