// Decides whether a jump in a partition's time came from a fast clock, or only ended a quiet spell.
//
// After a quiet spell the events go on from the new time. After a fast clock's event they go on from the old time. So
// a jump is only a suspect until the later events show which of the two it was.
import type { Counters, Suspect } from '../../base/counters';
import { Senders, type Sender } from '../../base/senders';
import { hostFieldsOf } from '../../io/formats';
import { hostIn } from '../../io/formats/host';
import type { Input } from '../../plan/plan';
import { positionOf } from '../../rules/event';
import type { Current } from '../../rules/routing';
import { longestStep } from './event-time';

/** A stray is reported once this many events have gone on from the old time, and is certain after this many. */
const FOLLOWERS_TO_REPORT = 3;
const FOLLOWERS_TO_BE_SURE = 32;
/** In a sparse log every event is a jump. So only this many are kept whole at first, and then one in so many events. */
const FREE_COPIES = 64;
const COPY_EVERY = 256;

interface Jump {
  origin: string;
  offset: number;
  /** The event, which is parsed for its host only if the jump becomes a suspect. */
  json: string | undefined;
  time: number;
  from: number;
  /** How far the events that go on from the old time have got. */
  trail: number;
  /** How many events have gone on from the old time, and how many have jumped. */
  followers: number;
  jumpers: number;
  suspect: Suspect | undefined;
}

export class Leaps {
  /** Whether `follow` must be called for each event. */
  isOpen = false;
  /** A jump that moved the partition's time, and a jump that was too long to be believed at once. */
  private leap: Jump | undefined = undefined;
  private stray: Jump | undefined = undefined;
  private copies = 0;

  constructor(
    private readonly input: Input,
    private readonly counters: Counters,
  ) {}

  /** The event has moved the partition's time on from `from`. `isTrusted` says that the clock vouches for its time. */
  advance(current: Current, from: number, isTrusted: boolean): void {
    const { leap, input } = this;
    if (leap) this.close('leap', leap.trail - leap.from >= (leap.time - leap.from) / 2);
    if (!isTrusted && from > -Infinity && current.time - from > input.time.watermark)
      this.leap = this.open(current, from);
  }

  /** The event is too far ahead of `from`, the partition's time, to be believed at once. */
  addStray(current: Current, from: number, now: number): void {
    const { stray } = this;
    if (!stray) return void (this.stray = this.open(current, from));
    stray.jumpers++;
    if (stray.followers === 0) return;
    this.suspectOf(stray, 'stray', now).guilty.add(this.senderOf(this.open(current, from), 'stray', now));
    this.publish(stray);
  }

  /** Takes each event while a jump is open. `time` is the partition's time after the event. */
  follow(event: number, time: number, now: number): void {
    const { leap, stray, input } = this;
    if (leap && event < leap.time && event > leap.trail) leap.trail = event;
    if (!stray) return;
    const step = longestStep(input);
    if (time - stray.trail > step && stray.time - time <= step) return this.close('stray', false);
    stray.trail = time;
    if (time >= stray.time) return this.close('stray', this.isOutvoted(stray));
    if (event < time - input.time.watermark || event > time) return;
    stray.followers++;
    this.suspectOf(stray, 'stray', now);
    this.publish(stray);
    if (stray.followers >= FOLLOWERS_TO_BE_SURE && this.isOutvoted(stray)) this.close('stray', true);
  }

  /** Takes the late event, and returns true, if it would have been on time without the last leap. */
  blame(time: number, late: Sender): boolean {
    const { leap } = this;
    if (!leap || time < leap.from - this.input.time.watermark || time >= leap.time) return false;
    const suspect = this.suspectOf(leap, 'leap', late.at);
    suspect.guilty.add({ ...suspect.sender, events: 0, madeLate: 1 });
    suspect.innocent.add(late);
    this.counters.addSuspect(suspect);
    return true;
  }

  private open(current: Current, from: number): Jump {
    const { origin, offset, time } = current;
    const { read, late } = this.counters;
    const mayCopy = this.copies < FREE_COPIES + late + read / COPY_EVERY;
    if (mayCopy) this.copies++;
    this.isOpen = true;
    const json = mayCopy ? current.json() : undefined;
    return { origin, offset, json, time, from, trail: from, followers: 0, jumpers: 1, suspect: undefined };
  }

  private close(which: 'leap' | 'stray', isGuilty: boolean): void {
    const { suspect } = this[which]!;
    if (suspect) this.counters.settle(suspect, isGuilty);
    this[which] = undefined;
    this.isOpen = this.leap !== undefined || this.stray !== undefined;
  }

  private isOutvoted({ followers, jumpers }: Jump): boolean {
    return followers >= Math.max(FOLLOWERS_TO_REPORT, jumpers);
  }

  private publish(stray: Jump): void {
    if (this.isOutvoted(stray)) this.counters.addSuspect(stray.suspect!);
    else this.counters.suspects.delete(stray.suspect!);
  }

  private suspectOf(jump: Jump, oddity: 'leap' | 'stray', now: number): Suspect {
    if (jump.suspect) return jump.suspect;
    const [sender, guilty] = [this.senderOf(jump, oddity, now), new Senders()];
    guilty.add(sender);
    return (jump.suspect = { sender, guilty, innocent: new Senders() });
  }

  private senderOf(jump: Jump, oddity: 'leap' | 'stray', at: number): Sender {
    const { json, time, from } = jump;
    const position = positionOf(jump);
    const host = json === undefined ? undefined : hostIn(json, hostFieldsOf(this.input.format));
    const { index: input } = this.input;
    return {
      oddity,
      input,
      source: position.source,
      host,
      events: 1,
      offset: time - from,
      at,
      worst: { position, time },
    };
  }
}
