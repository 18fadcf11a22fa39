// Late events of sessions and running totals: one bucket for each run of events with no long silence in it, named by the
// time of its first event.
import type { Event } from '../event';
import { concludeEvent, concludeWindow, newFrame } from '../frame';
import type { Owner } from '../state';
import { Total } from '../windows/total';
import { Buckets, type Visit } from './buckets';
import type { Hearing, Judge } from './judge';

interface Run {
  total: Total;
  /** A session alerts once. */
  alerted: boolean;
}

export class SessionJudge implements Judge {
  readonly buckets = new Buckets<Run>();

  /** Events that are at most `gap` apart are in one run. */
  constructor(
    private readonly owner: Owner,
    private readonly gap: number,
  ) {}

  take(event: Event, visit: Visit, hearing: Hearing | undefined): void {
    const { owner, gap } = this;
    const { first, run } = this.join(event.time, visit);
    const { total } = run;
    total.add(event);
    const isSession = owner.rule.window.type === 'session';
    const time = total.newest.time + (isSession ? gap : 0);
    if (run.alerted || !hearing?.wants(time)) return;
    const { effects } = hearing;
    const frame = newFrame(owner.rule, owner.key);
    total.fill(frame);
    if (!isSession) return void concludeEvent(owner, frame, total.recent, 0, total.recent.length, true, effects);
    concludeWindow(owner, frame, first, time, total.recent, true, effects);
    run.alerted = effects.results.at(-1)?.type === 'match';
  }

  size(): number {
    return this.buckets.sum(({ total }) => total.size());
  }

  save(): unknown {
    return this.buckets.save(({ total, alerted }) => [total.save(), alerted]);
  }

  load(saved: unknown): void {
    this.buckets.load(saved, (run) => {
      const [total, alerted] = run as [unknown, boolean];
      return { total: Total.load(this.owner.rule, total), alerted };
    });
  }

  /** The run that a time belongs to. A time that bridges two runs makes them one. */
  private join(time: number, visit: Visit): { first: number; run: Run } {
    const { buckets, gap } = this;
    let first = time;
    let joined: Run | undefined;
    for (const start of buckets.names()) {
      const run = buckets.find(start, visit);
      if (!run || time < start - gap || time > run.total.newest.time + gap) continue;
      buckets.delete(start);
      first = Math.min(first, start);
      joined?.total.merge(run.total);
      joined = { total: (joined ?? run).total, alerted: run.alerted || joined?.alerted === true };
    }
    const run = buckets.use(first, visit, () => joined ?? { total: new Total(this.owner.rule, time), alerted: false });
    return { first, run };
  }
}
