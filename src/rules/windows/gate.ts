// The latch of the ordered answer, for a rule whose alerts feed others: they get those alerts whatever `fire` says.
import type { RuleState, Tick } from '../state';

export class Gate implements RuleState {
  private alerted = -Infinity;

  constructor(private readonly hold: number) {}

  /** Whether the condition holding at this time is an alert. Times must not fall. */
  admits(time: number): boolean {
    if (time - this.alerted < this.hold) return false;
    this.alerted = time;
    return true;
  }

  add(): void {}

  advance(tick: Tick): void {
    this.resume(tick);
  }

  load(saved: unknown): void {
    this.alerted = saved as number;
  }

  resume({ watermark }: Tick): void {
    if (this.due() <= watermark) this.alerted = -Infinity;
  }

  setAside(): void {}

  due(): number {
    return this.isEmpty() ? Infinity : this.alerted + this.hold + 1;
  }

  closesAt(): number {
    return -Infinity;
  }

  isEmpty(): boolean {
    return this.alerted === -Infinity;
  }

  size(): number {
    return 0;
  }

  isLittleMoreThan(): boolean {
    return true;
  }

  save(): unknown {
    return this.alerted;
  }

  saveItems(): unknown {
    return this.alerted;
  }
}
