// What every format does: bytes in, events out, with no object made per event.
import type { Row } from '../../rules/expr/value';

/** Takes what a decoder finds. Both methods answer whether there is room for more. */
export interface EventConsumer {
  /** The row now holds an event. `line` is where its record starts, from 1; it means nothing for a message. */
  event(line: number): boolean;
  invalid(reason: string, raw: string, line: number): boolean;
}

export interface TimeSlot {
  slot: number;
  /** The pipeline's `time.format`. */
  format: string;
}

export interface DecoderSetup {
  /** The names that the plan reads. Before each event, the decoder sets `row[i]` to `fields[i]`'s value, or null. */
  fields: readonly string[];
  /** Nothing but the time parser reads this slot, so the decoder may fill it with a number that means the same time. */
  time?: TimeSlot;
  /** Slots that are read only after `complete` is called. Until then, they need only show whether they are null. */
  deferred?: readonly number[];
  /** Slots from `fields.length` on are the reader's. */
  row: Row;
  consumer: EventConsumer;
  /** What `save` gave, to carry on from. */
  saved?: unknown;
}

/** Messages `next` to `count - 1`, as places in one buffer. */
export interface Messages {
  bytes: Buffer;
  next: number;
  count: number;
  starts: ArrayLike<number>;
  ends: ArrayLike<number>;
}

export interface Decoder {
  /**
   * Decodes whole records from the start of `bytes`, and returns how many bytes it is done with. The next call starts
   * with the rest. It stops after the record at which the consumer has no more room. With `last`, nothing follows these
   * bytes, so an unfinished record is read as it stands. It never leaves more than about `max_record` bytes for want of an end.
   */
  stream(bytes: Buffer, last: boolean): number;
  /**
   * Decodes all of one message, which may hold any number of events, whether or not the consumer has room. In a `whole`
   * one, a format that reads lines as text takes it all as one line.
   */
  message(bytes: Buffer, start: number, end: number, whole?: boolean): void;
  /** Fetches what these messages need, such as schemas; undefined if they need nothing more. A rejection is an outage. */
  prepare?(messages: Messages): Promise<void> | undefined;
  /** During `event`: fills in the deferred slots, if the decoder has put any off. */
  complete?(): void;
  /** During `event`: the whole event as a JSON object on one line. The text does not keep `bytes` alive. */
  json(): string;
  /** Plain data that lets a new decoder carry on after the bytes that this one is done with. It is stored. */
  save(): unknown;
}

/** Turns a partition's time fields into milliseconds. */
export interface TimeParser {
  /** Whole milliseconds, or NaN. `now` is the clock, for times without a year. It changes nothing that `save` gives. */
  parse(value: Row[number], now: number): number;
  /** Why `parse` gave NaN, and what to do about it. */
  explain(value: Row[number]): string;
  /** The time last parsed was valid, so the year of later ones follows from it. */
  accept(): void;
  save(): unknown;
}
