// What one reader has decoded and not yet sent: events for the shard, and results for the trigger.
import { emptySize, grow, isBelow, type BatchSize } from '../../base/batch-size';
import type { DecodedChunk } from '../../io/source';
import { newCombiner, type Combiner } from '../../rules/combiner';
import type { Rule } from '../../rules/rule';
import type { Result } from '../../rules/state';
import type { Invalid, KeyedEvents } from '../protocol';

/** About what a record takes, beside the event in it. */
const RECORD_CHARACTERS = 200;

export class ReaderOutput {
  /** What the current `read` message has added, and may add. */
  added: BatchSize = emptySize();
  private room: BatchSize = emptySize();
  /** The least time among the events that came on time. */
  earliest = Infinity;
  private results: (Result | Invalid)[] = [];
  private combiners = new Map<number, Combiner>();
  /** The same combiners, by rule index, for the hot path. */
  private byRule: (Combiner | undefined)[] = [];
  private payloads: Uint8Array[][] = [];

  begin(room: BatchSize): void {
    this.room = room;
    this.added = emptySize();
  }

  hasRoom(): boolean {
    return isBelow(this.added, this.room);
  }

  get eventsLeft(): number {
    return Math.min(this.room.events - this.added.events, 2 ** 30);
  }

  combinerOf(rule: Rule): Combiner {
    return this.byRule[rule.index] ?? this.addCombiner(rule);
  }

  addResult(result: Result | Invalid): void {
    const text = result.type === 'invalid' ? result.raw : 'event' in result ? result.event?.json : undefined;
    this.added.characters += RECORD_CHARACTERS + (text?.length ?? 0);
    this.results.push(result);
  }

  addDecoded({ size, earliest, payloads }: DecodedChunk): void {
    grow(this.added, size);
    this.earliest = Math.min(this.earliest, earliest);
    this.payloads.push(payloads);
  }

  takeResults(): (Result | Invalid)[] {
    return this.results.splice(0);
  }

  takeEvents(): KeyedEvents {
    const { combiners, payloads, earliest } = this;
    this.combiners = new Map();
    this.byRule = [];
    this.payloads = [];
    this.earliest = Infinity;
    return { combiners, payloads, earliest };
  }

  private addCombiner(rule: Rule): Combiner {
    const combiner = (this.byRule[rule.index] = newCombiner(rule));
    this.combiners.set(rule.index, combiner);
    return combiner;
  }
}
