// A bounded table of the senders whose events had odd times: how many events, and how far off.
import type { Position } from './counters';

/**
 * - `future`, `ahead`: past the clock by more than `max_future`, or by more than `max_ahead`.
 * - `leap`: moved the partition's time on, and so made other events late.
 * - `stray`: far ahead of the partition's time, and not believed.
 * - `behind`, `far`: late in their own partition. For `far`, by more than any watermark that is worth advising.
 * - `closed`, `lagging`: in order, but for time that was closed. For `lagging`, by more than `max_lag`.
 */
export type Oddity = 'future' | 'ahead' | 'leap' | 'stray' | 'behind' | 'far' | 'closed' | 'lagging';

export interface Sender {
  oddity: Oddity;
  /** The index of the input. */
  input: number;
  /** The file or topic. Undefined in the row that adds up the senders for which the table had no room. */
  source: string | undefined;
  host: string | undefined;
  events: number;
  /** The most that an event was off, in ms. */
  offset: number;
  /** The clock's time at the last event. */
  at: number;
  /** In a live partition: the clock less the time of the last late event. */
  age?: number;
  /**
   * For `behind`: a late event raises it, and an event that is level with the partition's time lowers it. So it is high
   * for a host that is always late, and low for a host whose events are only out of order.
   */
  score?: number;
  /** For `leap` and `stray`: the event that was furthest off, and how many events all the leaps made late. */
  worst?: { position: Position; time: number };
  madeLate?: number;
}

const MOST_SENDERS = 512;
/** A score stays within this of 0, so that it follows a clock that goes wrong or is fixed. */
const MOST_SCORE = 32;

const keyOf = ({ oddity, input, source, host }: Sender): string =>
  source === undefined ? `${oddity}\0${input}` : `${oddity}\0${input}\0${source}\0${host ?? ''}`;

/** The rows that are most likely to be named in a warning have the highest rank. */
const rankOf = ({ source, events, score }: Sender): number =>
  source === undefined ? Infinity : (score ?? Math.min(events + MOST_SCORE / 2, MOST_SCORE));

export class Senders {
  private rows = new Map<string, Sender>();

  static merge(tables: readonly Senders[]): Sender[] {
    const all = new Senders();
    for (const table of tables) for (const sender of table.list()) all.add(sender);
    return all.list();
  }

  list(): Sender[] {
    return [...this.rows.values()];
  }

  add(sender: Sender): void {
    const key = keyOf(sender);
    const row = this.rows.get(key);
    if (row === undefined) {
      if (this.rows.set(key, { ...sender }).size > MOST_SENDERS) this.makeRoom();
      return;
    }
    if (sender.events > 0) {
      if (sender.offset > row.offset) [row.offset, row.worst] = [sender.offset, sender.worst];
      row.events += sender.events;
      row.at = Math.max(row.at, sender.at);
      row.age = sender.age;
    }
    if (sender.madeLate) row.madeLate = (row.madeLate ?? 0) + sender.madeLate;
    if (sender.score) row.score = Math.max(-MOST_SCORE, Math.min((row.score ?? 0) + sender.score, MOST_SCORE));
  }

  /** The rows that go lose their names, but their events still count. */
  private makeRoom(): void {
    const ranked = [...this.rows].sort(([, a], [, b]) => rankOf(b) - rankOf(a) || b.at - a.at);
    const dropped = ranked.splice(
      Math.max(MOST_SENDERS / 2, ranked.findLastIndex(([, row]) => row.source === undefined) + 1),
    );
    this.rows = new Map(ranked);
    for (const [, row] of dropped) this.add({ ...row, source: undefined, host: undefined, score: undefined });
  }
}
