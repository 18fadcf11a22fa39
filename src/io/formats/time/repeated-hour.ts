// Chooses between the two readings of a local time in the hour that comes twice, when the clocks go back.
//
// Only lines within a day or two of the change are remembered. So a line with a stray date changes no choice, and the
// state stays the same for the rest of the year, which lets `replay --workers` guess it.
import { HOUR, MINUTE } from './civil';
import { firstReading, type Offsets } from './zone';

/** How far a partition has got through one change of the clocks. */
export interface Passage {
  change: number;
  /** The partition's time, or null if all that is known is `ahead`. */
  time: number | null;
  /** The first and the newest of the lines from after the repeated hour. They may come from a clock that is fast. */
  ahead: readonly [number, number] | null;
}

/** Times outside the repeated hour are rounded down to this, so that the state seldom changes. */
const GRAIN = 15 * MINUTE;
/** All times further before the change than this are remembered as one. */
const LONG_BEFORE = 4 * HOUR;
/** Lines from after the repeated hour are believed when they have gone on for this long, with no earlier line between. */
const BELIEVED_AFTER = 30 * MINUTE;
/** A stray line may fall near another year's change. */
const MOST_PASSAGES = 2;

export class RepeatedHour {
  constructor(
    private readonly maxFuture: number,
    /** Replaced and never changed, because saved states share it. The passage that changed last comes first. */
    public passages: readonly Passage[] = [],
  ) {}

  /** `offsets` are those of a change that puts the clocks back. */
  choose(wall: number, offsets: Offsets, now: number): number {
    const first = firstReading(wall, offsets);
    const second = wall - offsets.after;
    if (first === second || second < offsets.change || second > now + this.maxFuture) return first;
    const passage = this.find(offsets.change);
    // The clock says something only about a live log. A backlog starts with the first reading.
    if (!passage) return Math.abs(second - now) < (second - first) / 2 ? second : first;
    const distance = (reading: number): number =>
      Math.min(Math.abs(reading - (passage.time ?? Infinity)), Math.abs(reading - (passage.ahead?.[1] ?? Infinity)));
    return distance(second) < distance(first) ? second : first;
  }

  accept(reading: number, { before, after, change }: Offsets): void {
    const shift = before - after;
    const passage = this.find(change);
    const time = passage?.time ?? -Infinity;
    const hasPassed = time >= change + shift;
    const rounded = change + shift + Math.floor((reading - change - shift) / GRAIN) * GRAIN;
    if (reading < change - shift) {
      const early = Math.max(rounded, change - LONG_BEFORE);
      // If the partition seemed to have passed the change, a fast clock may have misled it.
      this.set(change, hasPassed ? early : Math.max(time, early), null);
    } else if (reading < change + shift) {
      this.set(change, Math.max(time, reading), null);
    } else if (!hasPassed) {
      const since = passage?.ahead?.[0] ?? rounded;
      if (rounded - since >= BELIEVED_AFTER) this.set(change, rounded, null);
      else if (rounded !== passage?.ahead?.[1]) this.set(change, passage?.time ?? null, [since, rounded]);
    }
  }

  private find(change: number): Passage | undefined {
    for (const passage of this.passages) if (passage.change === change) return passage;
    return undefined;
  }

  private set(change: number, time: number | null, ahead: Passage['ahead']): void {
    const old = this.find(change);
    if (old?.time === time && old.ahead === ahead) return;
    const others = this.passages.filter((passage) => passage !== old);
    this.passages = [{ change, time, ahead }, ...others].slice(0, MOST_PASSAGES);
  }
}
