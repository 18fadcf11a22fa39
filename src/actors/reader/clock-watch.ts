// Notes who sent one partition's late and early events. While all events are on time, it reads no host's name.
import type { Counters } from '../../base/counters';
import type { Meter } from '../../base/incidents';
import type { Oddity, Sender } from '../../base/senders';
import { hostFieldsOf } from '../../io/formats';
import { hostIn } from '../../io/formats/host';
import type { PartitionStatus } from '../../io/source';
import type { Input } from '../../plan/plan';
import type { Current } from '../../rules/routing';
import { longestStep } from './event-time';
import { Leaps } from './leaps';

const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];
/** A partition is live until it has had a backlog for this long. */
const LIVE_FOR = 5 * SECOND;
/** A clock that is within this of another agrees with it. */
const LEVEL_WITHIN = 10 * SECOND;
/** This many odd events of a partition are looked at closely, and then one in so many. A prime avoids senders' cycles. */
const LOOK_AT_FIRST = 1024;
const LOOK_EVERY = 17;
/** For each late event that is looked at, so many level events are too. Each level event outweighs so many late ones. */
const LEVEL_SAMPLES = 3;
const MOST_LEVEL_SAMPLES = 64;
const LEVEL_WEIGHT = 4;

/** Every window waits for the watermark. So for events that are later than this, the sender is what must change. */
const longestAdvice = ({ time }: Input): number => Math.min(Math.max(30 * MINUTE, 2 * time.watermark), 12 * HOUR);

export class ClockWatch {
  private readonly leaps: Leaps;
  private readonly source: string;
  private readonly hostFields: readonly string[];
  private readonly longestStep: number;
  private readonly mostAhead: number;
  private backlogSince = -Infinity;
  private oddEvents = 0;
  /** How many more level events to note the host of. They show whose clocks agree with the partition's time. */
  private levelSamples = 0;
  private last: { offset: number; host: string | undefined } = { offset: NaN, host: undefined };

  constructor(
    private readonly input: Input,
    private readonly counters: Counters,
    private readonly meter: Meter,
  ) {
    this.leaps = new Leaps(input, counters);
    this.source = meter.partition!.source;
    this.hostFields = hostFieldsOf(input.format);
    this.longestStep = longestStep(input);
    this.mostAhead = Math.max(input.maxAhead, SECOND);
  }

  /** Whether it need not see an ordinary event. */
  get isAtRest(): boolean {
    return !this.leaps.isOpen && this.levelSamples === 0;
  }

  /** Called only for a partition that is being followed. */
  noteStatus(status: PartitionStatus, now: number): void {
    this.backlogSince = status === 'end' ? Infinity : Math.min(this.backlogSince, now);
  }

  /** Takes each valid event. `before` is the time that it was judged by, and `after` is the partition's time now. */
  note(current: Current, before: number, after: number, now: number): void {
    const { time } = current;
    const { leaps } = this;
    const isAhead = time - now > this.mostAhead;
    if (isAhead) this.noteAhead('ahead', current, time, now);
    if (leaps.isOpen) leaps.follow(time, after, now);
    if (after > before) leaps.advance(current, before, isAhead || this.agreesWithClock(time, now));
    else if (time - after > this.longestStep && !isAhead && !this.agreesWithClock(time, now)) {
      leaps.addStray(current, after, now);
      this.counters.incidents.add('ahead', this.meter);
    }
    if (this.levelSamples > 0 && time <= after + this.longestStep) this.sampleLevel(current, before, now);
  }

  noteFuture(event: Pick<Current, 'json'>, time: number, now: number): void {
    this.counters.future++;
    this.noteAhead('future', event, time, now);
  }

  /** `newest` is the time that the event was judged by, and `watermark` is the watermark of a rule that it was late for. */
  noteLate(current: Current, newest: number, watermark: number, now: number): void {
    const { counters, input } = this;
    const { time } = current;
    counters.incidents.add('late', this.meter);
    const isInOrder = newest - time <= input.time.watermark;
    // The time that the event is behind: its own partition's, or that of the partitions that closed its time.
    const front = isInOrder ? watermark + input.time.watermark : newest;
    const offset = front - time;
    const isFar = isInOrder ? watermark - time > input.time.max_lag : offset > longestAdvice(input);
    const oddity = isInOrder ? (isFar ? 'lagging' : 'closed') : isFar ? 'far' : 'behind';
    const sender = this.senderOf(oddity, current, offset, now);
    if (this.isLive(now) && now - front <= input.time.watermark + MINUTE) sender.age = now - time;
    if (isInOrder) {
      counters.lateForClosed++;
      return counters.senders.add(sender);
    }
    const isLookedAt = this.looksClosely() && this.hostFields.length > 0;
    if (isLookedAt) this.levelSamples = Math.min(this.levelSamples + LEVEL_SAMPLES, MOST_LEVEL_SAMPLES);
    if (!isFar) sender.score = Number(isLookedAt);
    counters.late++;
    if (!this.leaps.blame(time, sender)) counters.senders.add(sender);
  }

  private noteAhead(oddity: Oddity, event: Pick<Current, 'json'>, time: number, now: number): void {
    this.counters.senders.add(this.senderOf(oddity, event, time - now, now));
    this.counters.incidents.add('ahead', this.meter);
  }

  private sampleLevel(current: Current, newest: number, at: number): void {
    const { input, source } = this;
    if (newest - current.time > Math.min(input.time.watermark, LEVEL_WITHIN)) return;
    this.levelSamples--;
    const host = hostIn(current.json(), this.hostFields);
    this.counters.senders.add({
      oddity: 'behind',
      input: input.index,
      source,
      host,
      events: 0,
      offset: 0,
      at,
      score: -LEVEL_WEIGHT,
    });
  }

  private isLive(now: number): boolean {
    return now - this.backlogSince < LIVE_FOR;
  }

  /** In a live partition, an event that is not ahead of the clock has not jumped too far, however far it has jumped. */
  private agreesWithClock(time: number, now: number): boolean {
    const age = now - time;
    return age >= -LEVEL_WITHIN && age <= this.input.time.watermark + MINUTE && this.isLive(now);
  }

  private looksClosely(): boolean {
    return this.oddEvents <= LOOK_AT_FIRST || this.oddEvents % LOOK_EVERY === 0;
  }

  /** In a flood, an event that is as far off as the last event is usually taken to have the same host. */
  private senderOf(oddity: Oddity, event: Pick<Current, 'json'>, offset: number, at: number): Sender {
    this.oddEvents++;
    if (this.looksClosely() || !(Math.abs(offset - this.last.offset) <= SECOND))
      this.last = { offset, host: hostIn(event.json(), this.hostFields) };
    const { host } = this.last;
    return {
      oddity,
      input: this.input.index,
      source: this.source,
      host,
      events: 1,
      offset,
      at,
      age: undefined,
      score: undefined,
    };
  }
}
