// A latch as a key's state, for a rule whose alerts feed other rules. It sees only matches in event order, so the rules
// that it feeds get the same alerts whatever `fire` says.
import { Latch } from '../latch';
import type { RuleState, Tick } from '../state';

const NO_ID = (): string => '';

export class Gate implements RuleState {
  private readonly latch: Latch;

  constructor(hold: number) {
    this.latch = new Latch({ alert: { hold, resolve: false }, window: { type: 'gate', hold }, delay: 0 });
  }

  /** Whether a match at this time is an alert. */
  admits(time: number): boolean {
    return this.latch.admit(time, NO_ID) !== undefined;
  }

  add(): void {}

  advance(tick: Tick): void {
    this.resume(tick);
  }

  load(saved: unknown): void {
    this.admits(saved as number);
  }

  resume(tick: Tick): void {
    this.latch.advance(tick, []);
  }

  due(): number {
    return this.latch.due();
  }

  closesAt(): number {
    return -Infinity;
  }

  isEmpty(): boolean {
    return this.latch.isEmpty();
  }

  size(): number {
    return 0;
  }

  isLittleMoreThan(): boolean {
    return true;
  }

  /** Times do not fall, so only the newest alert matters. */
  save(): unknown {
    return this.latch.newest;
  }

  saveItems(): unknown {
    return this.save();
  }
}
