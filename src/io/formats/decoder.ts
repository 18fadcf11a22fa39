// What every format does: bytes in, events out, with no object made per event.
import type { Row, Value } from '../../rules/expr/value';
import type { KernelFormat } from './kernel/kernel';

/** Receives what a decoder finds. Both methods return whether there is room for more. */
export interface EventConsumer {
  /** The row now holds an event. `line` is the record's first line, from 1. It has no meaning for a message. */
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
  /** Only the time parser reads this slot, so the decoder may fill it with a number that means the same time. */
  time?: TimeSlot;
  /** Slots that are read only after `complete` is called. Until then, a text may be a `DeferredText`. */
  deferred?: readonly number[];
  /** Slots from `fields.length` on belong to the reader. */
  row: Row;
  consumer: EventConsumer;
  /** What `save` returned. The decoder continues from there. */
  saved?: unknown;
}

/** Messages `next` to `count - 1`, as offsets in one buffer. */
export interface Messages {
  bytes: Buffer;
  next: number;
  count: number;
  starts: ArrayLike<number>;
  ends: ArrayLike<number>;
}

/** What the reader needs in order to take plain records itself: those that are one line, or one message, and one event. */
export interface PlainRecords {
  /** Undefined if the kernel cannot scan them. It is the same object for as long as the records mean the same. */
  readonly format?: KernelFormat;
  /** A record that the kernel has scanned, as `Decoder.json` would give it. */
  json?(bytes: Buffer, start: number, end: number): string;
  /** In a stream: consumes what lies before the next record. `line` is set if that record starts a line of its own. */
  seek(bytes: Buffer, from: number): { at: number; line: number | undefined };
  /** As `Decoder.save`, for a decoder that starts at a later record. It leaves out the line number. Undefined if there can be none. */
  save(): unknown;
  /** The reader has taken so many lines from there, with their newlines. */
  pass(lines: number): void;
}

export interface AddedField {
  name: string;
  read(row: Row): Value;
}

export interface Decoder {
  /**
   * Decodes whole records from the start of `bytes`, and returns how many bytes it consumed. The next call starts with
   * the rest. Stops after the record that fills the consumer. With `last`, no bytes follow, so an unfinished record is
   * read as it is. Leaves at most about `max_record` bytes while it waits for a record's end.
   */
  stream(bytes: Buffer, last: boolean): number;
  /** As `stream` for the bytes of one line with its newline, which saves making a buffer of them. */
  streamLine?(bytes: Buffer, start: number, end: number): number;
  /**
   * Decodes all of one message, which may hold any number of events, even if the consumer has no room. With `whole`, a
   * format that reads lines as text reads the message as one line.
   */
  message(bytes: Buffer, start: number, end: number, whole?: boolean): void;
  /**
   * Fetches what the messages need, such as schemas. Returns undefined if nothing is needed. A rejection is an outage.
   */
  prepare?(messages: Messages): Promise<void> | undefined;
  /** Undefined while the decoder must see every record, as it must before a header. */
  plain?(): PlainRecords | undefined;
  /** Call during `event`. Fills in the deferred slots, if the decoder has deferred any. */
  complete?(): void;
  /** Call during `event`. The whole event as a JSON object on one line. The text does not keep `bytes` alive. */
  json(): string;
  /** As `json`, with these fields added, or undefined if that is not quick. `added` is the same list in every call. */
  jsonWith?(added: readonly AddedField[]): string | undefined;
  /** Plain data that lets a new decoder continue after the consumed bytes. The data is stored. */
  save(): unknown;
}

/** Turns a partition's time fields into milliseconds. */
export interface TimeParser {
  /** Whole milliseconds, or NaN. `now` is the clock, for local times. Does not change what `save` returns. */
  parse(value: Row[number], now: number): number;
  /** Why `parse` gave NaN, and what to do about it. */
  explain(value: Row[number]): string;
  /** Says that the last parsed time was valid, so that later times with no year or zone can go on from it. */
  accept(): void;
  /** Plain data, which is stored. It must seldom change: `replay --workers` reads a split again when it has. */
  save(): unknown;
}
