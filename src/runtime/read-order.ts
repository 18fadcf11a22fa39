// Which reader goes next. Partitions that a rule waits for together are read in step, so that few events wait in its
// state. All others take turns, so that no backlog starves another source.
import type { ReaderHandle } from '../actors/reader/handle';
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

export class ReadOrder {
  private readonly groups: readonly number[];
  private readonly mostAhead: number;
  private readonly lastTurns = new WeakMap<ReaderHandle, number>();
  private turn = 0;
  /** The clock's time at which a reader that waits for a schema can be tried again, as of the last `next`. */
  readableAt = Infinity;

  constructor(plan: Plan) {
    this.groups = groupsOf(plan);
    this.mostAhead = mostAheadIn(plan);
  }

  next(readers: Iterable<ReaderHandle>, now: number): ReaderHandle | undefined {
    const candidates: ReaderHandle[] = [];
    const groups: { slowest: number; next?: ReaderHandle }[] = [];
    this.readableAt = Infinity;
    for (const reader of readers) {
      const { partition, time, waitsUntil } = reader;
      const keepsUp = reader.keepsUp(now);
      if (partition.status() !== 'backlog') continue;
      if (waitsUntil > now) {
        this.readableAt = Math.min(this.readableAt, waitsUntil);
      } else if (keepsUp) {
        // A live partition adds events no faster than they happen, and a socket would drop them.
        if (partition.peek()) candidates.push(reader);
      } else {
        const group = (groups[this.groups[reader.input.index]] ??= { slowest: time });
        group.slowest = Math.min(group.slowest, time);
        if ((!group.next || time < group.next.time) && partition.peek()) group.next = reader;
      }
    }
    groups.forEach(({ next, slowest }) => next && next.time <= slowest + this.mostAhead && candidates.push(next));
    if (candidates.length === 0) return undefined;
    const lastTurn = (reader: ReaderHandle): number => this.lastTurns.get(reader) ?? 0;
    const next = candidates.reduce((best, reader) => (lastTurn(reader) < lastTurn(best) ? reader : best));
    this.lastTurns.set(next, ++this.turn);
    return next;
  }
}
