// Takes one partition's events from its decoder, adds their time and computed fields, and gives them to the router.
import type { Counters } from '../../base/counters';
import { messageOf } from '../../base/errors';
import type { Meter } from '../../base/incidents';
import { MAX_RAW_BYTES } from '../../base/limits';
import type { Decoder, EventConsumer, TimeParser } from '../../io/formats/decoder';
import type { MessageChunk } from '../../io/source';
import type { Input } from '../../plan/plan';
import { positionOf } from '../../rules/event';
import type { Row } from '../../rules/expr/value';
import type { Current } from '../../rules/routing';
import { Arrivals } from './arrivals';
import { ClockWatch } from './clock-watch';
import { Diagnostics } from './diagnostics';
import { EventJson } from './event-json';
import type { EventTime } from './event-time';
import { OrdinaryEvents } from './ordinary';
import type { ReaderOutput } from './output';
import { Router } from './router';

export interface ScanSetup {
  input: Input;
  counters: Counters;
  /** Events outside `[from, to)` are passed over. */
  range: { from: number; to: number };
}

export class Scanner implements EventConsumer, Current {
  readonly row: Row;
  time = NaN;
  watermark = NaN;
  offset = -1;
  part = 0;
  weight = 1;
  /** How many records were taken from the current chunk, and how many of them a failed try had already taken. */
  taken = 0;
  skip = 0;
  /** The decoder is told to stop once so many are taken. */
  stopAt = Infinity;
  /** The reader sets these for each chunk, and `message` for each message of the chunk. */
  decoder!: Pick<Decoder, 'json' | 'jsonWith' | 'complete'>;
  messages: MessageChunk | undefined = undefined;
  message = 0;
  now = 0;
  /** For a text under overload: gives each record's weight, which is 0 if the record is shed. */
  weigh: (() => number) | undefined = undefined;
  readonly arrivals = new Arrivals();
  /** The current event's JSON, once it has been asked for. */
  private whole: string | undefined = undefined;
  readonly router: Router;
  readonly clocks: ClockWatch;
  private readonly eventJson: EventJson;
  private readonly meter: Meter;
  readonly ordinary: OrdinaryEvents;
  readonly diagnostics: Diagnostics;
  private readonly readsMetadata: boolean;

  constructor(
    private readonly setup: ScanSetup,
    readonly origin: string,
    private readonly times: TimeParser,
    private readonly eventTime: EventTime,
    private readonly output: ReaderOutput,
  ) {
    const { input, counters } = setup;
    this.row = Array.from({ length: input.rowWidth }, () => null);
    this.router = new Router(input, counters, output, { watermarkByClock: () => eventTime.watermarkByClock(this.now) });
    const { source, partition } = positionOf({ origin, offset: 0 });
    this.meter = { input: input.index, partition: { source, partition }, events: 0, at: -Infinity };
    this.clocks = new ClockWatch(input, counters, this.meter);
    this.ordinary = new OrdinaryEvents(setup, eventTime, this.clocks, this.arrivals, output);
    this.eventJson = new EventJson(input.computed);
    this.diagnostics = new Diagnostics(input, counters);
    if (input.metadata.$input !== undefined) this.row[input.metadata.$input] = input.name ?? null;
    this.readsMetadata = Object.keys(input.metadata).length > 0;
  }

  event(line: number): boolean {
    if (!this.take(line)) return true;
    const { input, counters, range } = this.setup;
    const { row, output, eventTime, diagnostics, clocks } = this;
    const time = input.timeSlot === undefined ? this.received() : this.times.parse(row[input.timeSlot], this.now);
    if (!(time <= this.now + input.time.max_future)) {
      const json = this.decoder.json();
      if (!Number.isNaN(time)) clocks.noteFuture({ json: () => json }, time, this.now);
      // An event from the future already counts as a clock's fault.
      this.refuse(diagnostics.explainTime(time, row, this.times, json), json, Number.isNaN(time));
      if (time < range.to) this.judgeFromFuture(time);
      return this.goesOn();
    }
    this.time = time;
    if (this.readsMetadata) this.fillMetadata();
    const fault = input.computed.length > 0 ? this.compute() : undefined;
    if (fault !== undefined) return this.refuse(fault, this.decoder.json());
    this.times.accept();
    if (time < range.from || time >= range.to) {
      counters.skipped++;
      return this.goesOn();
    }
    if (counters.unseen.length > 0) diagnostics.noteFields(this);
    const newest = eventTime.timeFor(time);
    this.watermark = newest - input.time.watermark;
    counters.disorder.add(newest > time ? newest - time : 0);
    this.arrivals.add(this.now - time);
    if (this.router.route(this)) clocks.noteLate(this, newest, this.router.lateFor, this.now);
    if (time < output.earliest && time >= this.watermark && time >= this.router.closed[0]) output.earliest = time;
    eventTime.observe(time, this.now);
    clocks.note(this, newest, eventTime.time, this.now);
    return this.router.fault === undefined ? this.goesOn() : this.refuse(this.router.fault, this.decoder.json());
  }

  /** Counts records that `ordinary` has taken. */
  countOrdinary(records: number): void {
    this.taken += records;
    this.count(records);
  }

  /** Adds the metadata and the computed fields to an ordinary event's row. */
  completeRow(): void {
    if (this.readsMetadata) this.fillMetadata();
    this.compute();
  }

  /** Gives an ordinary event to some rules, as `Router.routeTo` lists them. The caller has set its row and its order. */
  routeOrdinary(rules: Int32Array, from: number, to: number, json: string | undefined, watermark: number): void {
    this.whole = json;
    this.watermark = watermark;
    this.router.routeTo(this, rules, from, to);
    if (this.router.fault !== undefined) this.refuse(this.router.fault, this.decoder.json());
  }

  invalid(reason: string, raw: string, line: number): boolean {
    return !this.take(line) || this.refuse(reason, raw);
  }

  complete(): void {
    this.decoder.complete?.();
  }

  /** The whole event, with its computed fields. */
  json(): string {
    return (this.whole ??= this.eventJson.of(this.decoder, this.row));
  }

  /** Moves to the next record. Returns false if the record was taken before, or is shed. */
  private take(line: number): boolean {
    if (++this.taken <= this.skip) return false;
    const offset = this.messages ? this.messages.offsets[this.message] : line;
    this.part = offset === this.offset ? this.part + 1 : 0;
    this.offset = offset;
    this.whole = undefined;
    if (this.weigh !== undefined && (this.weight = this.weigh()) === 0) {
      this.setup.counters.shed++;
      return false;
    }
    this.count(1);
    return true;
  }

  private count(records: number): void {
    const { meter } = this;
    const { counters } = this.setup;
    if (meter.events === 0) counters.incidents.noteFirstEvent(meter);
    meter.events += records;
    meter.at = this.now;
    counters.read += records;
    this.output.added.events += records;
  }

  private goesOn(): boolean {
    return this.taken < this.stopAt && this.output.hasRoom();
  }

  private refuse(reason: string, raw: string, isIncident = true): boolean {
    const at = { time: this.now, origin: this.origin, offset: this.offset, part: this.part };
    this.setup.counters.countInvalid(reason, positionOf(at), isIncident ? this.meter : undefined);
    this.output.addResult({ type: 'invalid', reason, raw: raw.slice(0, MAX_RAW_BYTES), at });
    return this.goesOn();
  }

  /** An event past `max_future` is invalid, but a fast clock must not hide an attack. So it is judged as a late event. */
  private judgeFromFuture(time: number): void {
    this.time = time;
    this.watermark = this.eventTime.time - this.setup.input.time.watermark;
    if (this.readsMetadata) this.fillMetadata();
    if (this.compute() === undefined) this.router.route(this, true);
  }

  private received(): number {
    return this.messages ? this.messages.received[this.message] : this.now;
  }

  private fillMetadata(): void {
    const { $time, $received, $source, $partition, $offset, $key } = this.setup.input.metadata;
    const { row, messages, message } = this;
    if ($time !== undefined) row[$time] = this.time;
    if ($received !== undefined) row[$received] = this.received();
    if ($offset !== undefined) row[$offset] = this.offset;
    if ($source !== undefined) row[$source] ??= positionOf(this).source;
    if ($partition !== undefined) row[$partition] ??= positionOf(this).partition;
    if ($key !== undefined) {
      const keys = messages?.keys;
      row[$key] =
        keys && keys.starts[message] >= 0
          ? messages.bytes.toString('utf8', keys.starts[message], keys.ends[message])
          : null;
    }
  }

  /** Returns why a field could not be computed, if one could not. */
  private compute(): string | undefined {
    for (const { name, slot, evaluate, isLazy } of this.setup.input.computed) {
      try {
        this.row[slot] = isLazy ? undefined! : evaluate(this.row);
      } catch (error) {
        return `field ${name}: ${messageOf(error)}`;
      }
    }
    return undefined;
  }
}
