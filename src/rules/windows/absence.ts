// One key's absence: it matches when the key has been silent for long enough after an event.
import type { Event } from '../event';
import { evaluate, newFrame } from '../frame';
import { givesEvents } from '../rule';
import { loadEvents, saveEvents } from '../saved-events';
import type { Effects, Owner } from '../state';
import type { Machine } from './ordered';
import { Total } from './total';

export class Absence implements Machine {
  private last: Event | undefined = undefined;

  constructor(
    private readonly owner: Owner,
    private readonly silence: number,
  ) {}

  take(event: Event, effects: Effects | undefined): void {
    const { owner } = this;
    // Only the latch remembers a key that has gone silent, so the latch is told of every key that appears.
    if (!this.last && owner.rule.alert?.resolve) effects?.results.push({ type: 'back', owner, time: event.time });
    this.last = event;
  }

  pass(settled: number, limit: number, effects: Effects | undefined): void {
    const { last: event, owner } = this;
    if (!event || event.time + this.silence > Math.min(settled, limit)) return;
    this.last = undefined;
    const time = event.time + this.silence;
    if (!effects) return;
    effects.subject = time;
    const [frame, total] = [newFrame(owner.rule, owner.key), new Total(owner.rule, event.time)];
    total.add(event);
    total.fill(frame);
    const matches = evaluate(owner, frame, time, effects, true);
    if (matches === undefined) return;
    if (matches)
      effects.results.push({
        type: 'match',
        owner,
        frame,
        time,
        event,
        settled: true,
        events: [event],
        from: 0,
        to: 1,
      });
    if (givesEvents(owner.rule)) effects.results.push({ type: 'event', owner, frame, time, event });
  }

  due(): number {
    return this.last ? this.last.time + this.silence + 1 : Infinity;
  }

  closesAt(): number {
    return this.last ? this.due() : -Infinity;
  }

  size(): number {
    return this.last ? 1 : 0;
  }

  isEmpty(): boolean {
    return !this.last;
  }

  save(): unknown {
    return this.last ? saveEvents(this.owner.rule, [this.last]) : null;
  }

  load(saved: unknown): void {
    [this.last] = loadEvents(this.owner.rule, saved);
  }
}
