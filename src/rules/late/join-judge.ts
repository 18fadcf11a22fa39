// Late events of a join: each is paired with the late events of the other side, which lie in its own bucket or the next.
import { compareOrder, type Event } from '../event';
import { LEFT, RIGHT, type Window } from '../rule';
import { loadEvents, saveEvents } from '../saved-events';
import type { Owner } from '../state';
import { evaluatePair } from '../windows/join';
import { Buckets, type Visit } from './buckets';
import type { Hearing, Judge } from './judge';
import { spanOf } from './late-event';

type Sides = [lefts: Event[], rights: Event[]];

export class JoinJudge implements Judge {
  readonly buckets = new Buckets<Sides>();

  constructor(
    private readonly owner: Owner,
    private readonly join: Extract<Window, { type: 'join' }>,
  ) {}

  take(event: Event, visit: Visit, hearing: Hearing | undefined): void {
    const sides = event.inputs[this.owner.rule.matchesAt] as number;
    const own = Math.floor(event.time / spanOf(this.join));
    for (const name of hearing ? [own - 1, own, own + 1] : []) {
      const [lefts, rights] = this.buckets.find(name, visit) ?? [[], []];
      if (sides & RIGHT) for (const left of lefts) this.pair(left, event, hearing!);
      if (sides & LEFT) for (const right of rights) this.pair(event, right, hearing!);
    }
    const [lefts, rights] = this.buckets.use(own, visit, () => [[], []]);
    if (sides & LEFT) lefts.push(event);
    if (sides & RIGHT) rights.push(event);
  }

  size(): number {
    return this.buckets.sum(([lefts, rights]) => lefts.length + rights.length);
  }

  save(): unknown {
    return this.buckets.save((sides) => sides.map((events) => saveEvents(this.owner.rule, events)));
  }

  load(saved: unknown): void {
    this.buckets.load(saved, (sides) => (sides as unknown[]).map((side) => loadEvents(this.owner.rule, side)) as Sides);
  }

  private pair(left: Event, right: Event, { effects, wants }: Hearing): void {
    const { within, before } = this.join;
    const later = compareOrder(left, right) < 0 ? right : left;
    if (right.time - left.time > within || left.time - right.time > before || !wants(later.time)) return;
    effects.subject = later;
    evaluatePair(this.owner, { left, right }, later, later.time, effects);
  }
}
