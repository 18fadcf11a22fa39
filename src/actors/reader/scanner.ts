// Takes one partition's events from its decoder: their time, their watermark and their computed fields.
import type { Counters, Leap } from '../../base/counters';
import { messageOf } from '../../base/errors';
import { iso } from '../../base/iso';
import { formatDuration } from '../../base/units';
import type { Decoder, EventConsumer, TimeParser } from '../../io/formats/decoder';
import type { MessageChunk } from '../../io/source';
import type { Input } from '../../plan/plan';
import { positionOf } from '../../rules/event';
import { parseJson } from '../../rules/expr/json';
import { toJson, type Row, type Value } from '../../rules/expr/value';
import type { Current } from '../../rules/routing';
import type { Batch } from '../batch';
import { Arrivals } from './arrivals';
import { Router } from './router';

export interface ScanSetup {
  input: Input;
  counters: Counters;
  /** Events outside `[from, to)` are passed over. */
  range: { from: number; to: number };
}

/** While a field is missing, this many events, and then one in so many, are looked at for names that it might be. */
const NAME_SAMPLE = 100;
const NAME_SAMPLE_EVERY = 4096;

export class Scanner implements EventConsumer, Current {
  readonly row: Row;
  time = NaN;
  watermark = NaN;
  offset = -1;
  part = 0;
  weight = 1;
  newest = -Infinity;
  /** The least time that this scanner has seen. */
  oldest = Infinity;
  /** Events and invalid records taken from the chunk in hand, and how many of those a failed try had already taken. */
  taken = 0;
  skip = 0;
  /** The reader sets these for each chunk, and `message` for each of its messages. */
  batch!: Batch;
  decoder!: Decoder;
  messages: MessageChunk | undefined = undefined;
  message = 0;
  now = 0;
  /** Under overload, for a text: gives each record's weight, which is 0 if it is shed. */
  weigh: (() => number) | undefined = undefined;
  readonly arrivals = new Arrivals();
  private whole: string | undefined = undefined;
  private leap: Leap | undefined = undefined;
  /** The slots of the expected fields that this partition has not had. */
  private missing: number[];
  private readonly router: Router;
  private readonly readsMetadata: boolean;

  constructor(
    private readonly setup: ScanSetup,
    readonly origin: string,
    private readonly times: TimeParser,
  ) {
    const { input, counters } = setup;
    this.row = Array.from({ length: input.rowWidth }, () => null);
    this.router = new Router(input, counters);
    this.missing = input.fields.flatMap((name, slot) => (counters.unseen.includes(name) ? slot : []));
    if (input.metadata.$input !== undefined) this.row[input.metadata.$input] = input.name ?? null;
    this.readsMetadata = Object.keys(input.metadata).length > 0;
  }

  event(line: number): boolean {
    if (!this.take(line)) return true;
    const { input, counters, range } = this.setup;
    const options = input.time;
    const { row, batch } = this;
    const time = input.timeSlot === undefined ? this.received() : this.times.parse(row[input.timeSlot], this.now);
    if (!(time <= this.now + options.max_future)) return this.refuse(this.explain(time), this.decoder.json());
    this.time = time;
    if (this.readsMetadata) this.fillMetadata();
    if (input.computed.length > 0 && !this.compute()) return batch.hasRoom();
    this.times.accept();
    if (time < range.from || time >= range.to) {
      counters.skipped++;
      return batch.hasRoom();
    }
    if (counters.unseen.length > 0) this.noteFields();
    const newest = this.newest;
    this.watermark = Math.max(newest - options.watermark, batch.watermark);
    counters.disorder.add(newest > time ? newest - time : 0);
    this.arrivals.add(this.now - time);
    if (this.router.route(this, batch)) this.noteLate(newest - time);
    if (time < batch.earliest && time >= this.watermark) batch.earliest = time;
    if (time < this.oldest) this.oldest = time;
    if (time > newest) {
      this.leap = time - newest > options.watermark ? this.leapFrom(newest) : undefined;
      this.newest = time;
    }
    return this.router.fault === undefined ? batch.hasRoom() : this.refuse(this.router.fault, this.decoder.json());
  }

  invalid(reason: string, raw: string, line: number): boolean {
    return !this.take(line) || this.refuse(reason, raw);
  }

  complete(): void {
    this.decoder.complete?.();
  }

  /** The whole event, with its computed fields. */
  json(): string {
    if (this.whole !== undefined) return this.whole;
    const { computed } = this.setup.input;
    const json = this.decoder.json();
    if (computed.length === 0) return (this.whole = json);
    // Writing the fields after the others is quick, but right only if the event has some, and none of the same name.
    if (json.includes(':') && !computed.some(({ name }) => json.includes(JSON.stringify(name)))) {
      const added = computed.map(({ name, slot }) => `,${JSON.stringify(name)}:${toJson(this.row[slot])}`);
      return (this.whole = `${json.slice(0, json.lastIndexOf('}'))}${added.join('')}}`);
    }
    const fields = Object.entries(parseJson(json) as Record<string, Value>);
    return (this.whole = toJson(
      Object.fromEntries([...fields, ...computed.map(({ name, slot }) => [name, this.row[slot]])]),
    ));
  }

  /** Moves to the next event, and says whether it is new and is kept. */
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
    this.setup.counters.read++;
    this.batch.events++;
    return true;
  }

  private refuse(reason: string, raw: string): boolean {
    this.batch.writer.invalid(reason, raw, {
      time: this.now,
      origin: this.origin,
      offset: this.offset,
      part: this.part,
    });
    return this.batch.hasRoom();
  }

  private explain(time: number): string {
    const { input, counters } = this.setup;
    const options = input.time;
    if (!Number.isNaN(time))
      return `its time, ${iso(time)}, is more than max_future (${formatDuration(options.max_future)}) past the clock`;
    const value = input.timeSlot === undefined ? null : this.row[input.timeSlot];
    if (value !== null) return `${input.timeField}: ${this.times.explain(value)}`;
    if (counters.invalid < NAME_SAMPLE) counters.noteNames(parseJson(this.decoder.json()));
    const likely = [...counters.names].find((name) => name !== input.timeField && /time|date|^ts$/i.test(name));
    return `it has no time in the field ${input.timeField}; set time.field to the field that has it${likely ? `, perhaps ${likely}` : ''}`;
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

  private compute(): boolean {
    for (const { name, slot, evaluate } of this.setup.input.computed) {
      try {
        this.row[slot] = evaluate(this.row);
      } catch (error) {
        this.refuse(`field ${name}: ${messageOf(error)}`, this.decoder.json());
        return false;
      }
    }
    return true;
  }

  private noteFields(): void {
    const { row, setup } = this;
    const { counters } = setup;
    if (this.missing.some((slot) => row[slot] !== null)) {
      const found = this.missing.filter((slot) => row[slot] !== null).map((slot) => setup.input.fields[slot]);
      this.missing = this.missing.filter((slot) => row[slot] === null);
      counters.unseen = counters.unseen.filter((name) => !found.includes(name));
    }
    const sampled =
      counters.read - counters.invalid - counters.skipped <= NAME_SAMPLE || counters.read % NAME_SAMPLE_EVERY === 0;
    if (sampled && counters.unseen.length > 0) counters.noteNames(parseJson(this.json()));
  }

  private leapFrom(from: number): Leap | undefined {
    return from === -Infinity ? undefined : { position: positionOf(this), time: this.time, from, blamed: 0 };
  }

  private noteLate(disorder: number): void {
    const { counters, input } = this.setup;
    const options = input.time;
    const leap = this.leap;
    if (disorder <= options.watermark) return void counters.lateForClosed++;
    counters.late++;
    counters.lateDisorder = Math.max(counters.lateDisorder, disorder);
    if (leap && this.time >= leap.from - options.watermark && ++leap.blamed > (counters.worstLeap?.blamed ?? 0))
      counters.worstLeap = leap;
  }
}
