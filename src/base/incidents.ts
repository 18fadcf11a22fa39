// Runs of faulty events, partition by partition. An incident is over once good events show that things work again.
import type { Position } from './counters';

export type FaultKind = 'invalid' | 'late' | 'ahead' | 'shed';

/** A stream of events, usually one partition's. Its owner keeps `events` and `at` up to date. */
export interface Meter {
  /** The index of the input. Undefined for the events of the whole pipeline. */
  readonly input: number | undefined;
  readonly partition?: Omit<Position, 'offset'>;
  /** How many events there were, faulty ones too. */
  events: number;
  /** The clock's time at the last event. */
  at: number;
}

/** A fault that comes back this soon, and for the second time, is taken to go on between its appearances. In ms. */
const RETURNS_WITHIN = 15 * 60_000;
/** The most good events that an incident needs before it is over. */
const MOST_PROOF = 100;
const MOST_INCIDENTS = 256;

export class Incident {
  faults = 0;
  /** The faults since the last good event. */
  inARow = 0;
  /** Why and where the last fault was, for invalid events. */
  last: { reason: string; position: Position } | undefined;
  /** The clock's time at the last fault. */
  at = -Infinity;
  isOpen = false;
  /** The partition that was the newest of its input at the last fault. */
  newest: Meter | undefined;
  /** The meter's count at the last fault. */
  private events = 0;
  /** The longest run of good events between two faults: how many events, and how many ms. */
  private gap = { events: 0, ms: 0 };
  private returns = 0;

  constructor(
    readonly kind: FaultKind,
    readonly meter: Meter,
  ) {}

  /** Whether no event of the meter has been good. */
  get isTotal(): boolean {
    return this.inARow >= this.meter.events;
  }

  /** The meter has already counted the faulty events. */
  add(faults: number): void {
    const { events, at } = this.meter;
    const good = Math.max(events - this.events - faults, 0);
    if (!this.isOpen) {
      this.returns = at - this.at < RETURNS_WITHIN ? this.returns + 1 : 0;
      this.faults = this.inARow = this.gap.events = this.gap.ms = 0;
    }
    if (good > 0 && (this.isOpen || this.returns >= 2)) {
      this.gap.events = Math.max(this.gap.events, good);
      this.gap.ms = Math.max(this.gap.ms, Math.min(at - this.at, RETURNS_WITHIN));
    }
    this.isOpen = true;
    this.faults += faults;
    this.inARow = good > 0 ? faults : this.inARow + faults;
    this.events = events;
    this.at = at;
  }

  /** Whether good events have come for twice as long as they ever did between two faults. Time alone proves nothing. */
  isOver(): boolean {
    const { meter, gap } = this;
    return meter.events - this.events > Math.min(2 * gap.events, MOST_PROOF) && meter.at - this.at >= 2 * gap.ms;
  }
}

export class Incidents {
  /** How many incidents have begun. */
  begun = 0;
  private readonly byMeter = new Map<Meter, Partial<Record<FaultKind, Incident>>>();
  private readonly newest = new Map<Meter['input'], Meter>();

  /** A partition has had its first event. */
  noteFirstEvent(meter: Meter): void {
    this.newest.set(meter.input, meter);
  }

  add(kind: FaultKind, meter: Meter, faults = 1): Incident {
    const { byMeter } = this;
    let own = byMeter.get(meter);
    if (!own && byMeter.set(meter, (own = {})).size > MOST_INCIDENTS) byMeter.delete(byMeter.keys().next().value!);
    const incident = (own[kind] ??= new Incident(kind, meter));
    if (!incident.isOpen) this.begun++;
    incident.add(faults);
    incident.newest = this.newest.get(meter.input);
    return incident;
  }

  open(): Incident[] {
    return [...this.byMeter.values()].flatMap((own) => Object.values(own).filter(({ isOpen }) => isOpen));
  }

  /** `exists` says whether a partition is still read here. */
  closeFinished(exists: (meter: Meter) => boolean): void {
    for (const incident of this.open())
      if (incident.isOver() || this.isReplaced(incident) || !exists(incident.meter)) incident.isOpen = false;
  }

  /** A file that is complete gets no more events. So the proof may come from a file that began after the last fault. */
  private isReplaced({ kind, meter, newest }: Incident): boolean {
    const successor = this.newest.get(meter.input);
    return successor !== undefined && successor !== newest && !this.byMeter.get(successor)?.[kind]?.isOpen;
  }
}
