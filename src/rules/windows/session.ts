// One key's session. It sees events in event order, so an event that bridges two sessions joins them before either closes.
import type { Event } from '../event';
import { concludeWindow, newFrame } from '../frame';
import type { Effects, Owner } from '../state';
import type { Machine } from './ordered';
import { Total } from './total';

export class Session implements Machine {
  private open: Total | undefined = undefined;

  constructor(
    private readonly owner: Owner,
    private readonly gap: number,
  ) {}

  take(event: Event): void {
    (this.open ??= new Total(this.owner.rule, event.time)).add(event);
  }

  pass(settled: number, _limit: number, effects: Effects | undefined): void {
    const { open, owner } = this;
    if (!open || open.newest.time + this.gap > settled) return;
    this.open = undefined;
    const end = open.newest.time + this.gap;
    if (!effects) return;
    const frame = newFrame(owner.rule, owner.key);
    open.fill(frame);
    concludeWindow(owner, frame, open.since, end, open.recent, true, effects);
  }

  absorbs(event: Event): boolean {
    return this.open?.absorbs(event) ?? false;
  }

  due(): number {
    return this.open ? this.open.newest.time + this.gap + 1 : Infinity;
  }

  closesAt(): number {
    return this.open ? this.due() : -Infinity;
  }

  size(): number {
    return this.open?.size() ?? 0;
  }

  isEmpty(): boolean {
    return !this.open;
  }

  save(): unknown {
    return this.open?.save() ?? null;
  }

  load(saved: unknown): void {
    this.open = Total.load(this.owner.rule, saved);
  }
}
