// An attack that the watermark cuts in two has some events on time and some late. To find it, a late state borrows the
// on-time events that can share a window with its own. They wait until the on-time rule has had its chance to alert.
import type { Event } from '../event';
import { borrowedEvent, watermarkOf } from './late-event';

/** The on-time events in `(from, to)` are wanted, and are judged once the watermark is past `until`. */
type Loan = [from: number, to: number, until: number];

/** A loan's times are rounded to this share of the window, so that a flood of late events makes few loans. */
const STEPS = 32;

export class Loans {
  private loans: Loan[] = [];
  /** How many of the loans have already been given the events that the on-time state has. */
  private served = 0;

  constructor(private readonly length: number) {}

  /** `until` is when the on-time rule can no longer alert near the late event. */
  request(late: Event, until: number): void {
    const step = Math.ceil(this.length / STEPS);
    const up = (time: number): number => Math.ceil(time / step) * step;
    // The on-time state may have dropped the events that are a whole window behind the watermark.
    const [from, to, due] = [up(watermarkOf(late) - this.length), up(late.time + this.length), up(until)];
    if (from < to && !this.loans.some((loan) => loan[0] <= from && loan[1] >= to && loan[2] <= due))
      this.loans.push([from, to, due]);
  }

  /** `kept` has the on-time events of earlier batches, and `arrived` those of this batch. Lends at most `most`. */
  lend(kept: readonly Event[], arrived: readonly Event[], most: number): Event[] {
    const { loans, served } = this;
    const lent: Event[] = [];
    const offer = (events: readonly Event[], first: number): void => {
      for (let i = events.length - 1; first < loans.length && i >= 0 && lent.length < most; i--) {
        const { time } = events[i];
        let soonest = -1;
        loans.forEach(([from, to, until], at) => {
          if (time > from && time < to && (soonest < 0 || until < loans[soonest][2])) soonest = at;
        });
        if (soonest >= first) lent.push(borrowedEvent(events[i], loans[soonest][2]));
      }
    };
    offer(arrived, 0);
    offer(kept, served);
    return lent;
  }

  /** Called at the end of each batch. */
  advance(watermark: number): void {
    if (this.loans.length > 0) this.loans = this.loans.filter(([, , until]) => until >= watermark);
    this.served = this.loans.length;
  }

  save(): unknown {
    return this.loans;
  }

  load(saved: unknown): void {
    this.loans = saved as Loan[];
  }
}
