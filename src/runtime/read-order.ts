// Which reader goes next. Partitions that a rule waits for together are read in step, so that few events wait in its
// state. All others take turns, so that no backlog starves another source.
import type { ReaderHandle } from '../actors/reader/handle';
import { ascending, SortedSet } from '../base/sorted-set';
import type { Plan } from '../plan/plan';

/** How far ahead in event time a reader may get of one that has a backlog: a minute beyond the watermark's own delay. */
export const mostAheadIn = ({ inputs }: Plan): number => 60_000 + Math.max(...inputs.map(({ time }) => time.watermark));

/** By input, a number that is the same for the inputs that some rule with state links. */
export function groupsOf({ inputs, timelines }: Plan): number[] {
  let groups = inputs.map(({ index }) => index);
  for (const { inputs: linked } of timelines.slice(1)) {
    const joined = linked.map((input) => groups[input]);
    groups = groups.map((group) => (joined.includes(group) ? joined[0] : group));
  }
  return groups;
}

/** A reader's place in the order. It does not change while it is in a sorted set. */
interface Entry {
  reader: ReaderHandle;
  /** Of two equal readers, the one that was added first goes first. */
  serial: number;
  time: number;
  lastTurn: number;
  sets: SortedSet<Entry>[];
}

const byTime = (a: Entry, b: Entry): number => ascending(a.time, b.time) || a.serial - b.serial;

/** A reader can stop keeping up with no change but that of the clock, so live readers are looked at this often. */
const REVIEW_LIVE_EVERY_MS = 100;

export class ReadOrder {
  /** By input: its group's readers that have a backlog, and those of them that have a chunk. */
  private readonly groupOf: readonly { behind: SortedSet<Entry>; ready: SortedSet<Entry> }[];
  private readonly groups: ReadOrder['groupOf'];
  private readonly mostAhead: number;
  private readonly entries = new WeakMap<ReaderHandle, Entry>();
  /** The readers that keep up and have a backlog, and those of them that have a chunk. */
  private readonly live = new Set<Entry>();
  private readonly liveReady = new SortedSet<Entry>((a, b) => a.lastTurn - b.lastTurn || a.serial - b.serial);
  private readonly waiting = new Set<Entry>();
  private last: Entry | undefined;
  private reviewedAt = -Infinity;
  private serials = 0;
  private turn = 0;
  /** The clock's time at which a reader that waits for a schema can be tried again, as of the last `next`. */
  readableAt = Infinity;

  constructor(plan: Plan) {
    const numbers = groupsOf(plan);
    const groups = numbers.map(() => ({ behind: new SortedSet(byTime), ready: new SortedSet(byTime) }));
    this.groupOf = numbers.map((number) => groups[number]);
    this.groups = groups.filter((_, number) => numbers.includes(number));
    this.mostAhead = mostAheadIn(plan);
  }

  /** `changed` has the new readers, and those whose partitions may have changed other than by their own turn. */
  next(changed: Iterable<ReaderHandle>, now: number): ReaderHandle | undefined {
    for (const reader of changed) this.place(this.entryOf(reader), now);
    if (this.last) this.place(this.last, now);
    this.readableAt = Infinity;
    for (const entry of [...this.waiting]) this.place(entry, now);
    if (Math.abs(now - this.reviewedAt) >= REVIEW_LIVE_EVERY_MS) {
      this.reviewedAt = now;
      for (const entry of [...this.live]) if (!entry.reader.keepsUp(now)) this.place(entry, now);
    }

    // A live partition adds events no faster than they happen, and a socket would drop them.
    let next = this.liveReady.first;
    for (const { behind, ready } of this.groups) {
      const { first } = ready;
      if (first && first.time <= behind.first!.time + this.mostAhead && (!next || first.lastTurn < next.lastTurn))
        next = first;
    }
    this.last = next;
    if (!next) return undefined;
    this.unplace(next);
    next.lastTurn = ++this.turn;
    return next.reader;
  }

  delete(reader: ReaderHandle): void {
    const entry = this.entries.get(reader);
    if (entry) this.unplace(entry);
    if (this.last === entry) this.last = undefined;
  }

  private entryOf(reader: ReaderHandle): Entry {
    let entry = this.entries.get(reader);
    if (!entry) this.entries.set(reader, (entry = { reader, serial: this.serials++, time: 0, lastTurn: 0, sets: [] }));
    return entry;
  }

  private place(entry: Entry, now: number): void {
    const { reader, sets } = entry;
    const { partition, waitsUntil } = reader;
    this.unplace(entry);
    const keepsUp = reader.keepsUp(now);
    if (partition.status() !== 'backlog') return;
    if (waitsUntil > now) {
      this.waiting.add(entry);
      this.readableAt = Math.min(this.readableAt, waitsUntil);
      return;
    }
    const { behind, ready } = this.groupOf[reader.input.index];
    entry.time = reader.time;
    if (keepsUp) this.live.add(entry);
    else sets.push(behind);
    if (partition.peek()) sets.push(keepsUp ? this.liveReady : ready);
    for (const set of sets) set.add(entry);
  }

  private unplace(entry: Entry): void {
    while (entry.sets.length > 0) entry.sets.pop()!.delete(entry);
    this.live.delete(entry);
    this.waiting.delete(entry);
  }
}
