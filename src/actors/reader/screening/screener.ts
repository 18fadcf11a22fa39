// Screens a piece of input: decodes its records, reads their times, and finds the rules that want each of them. That
// needs no state but the decoder's, so any thread can do it. The reader does the rest, and checks that state first.
import { isDeepStrictEqual } from 'node:util';
import { asBuffer } from '../../../base/bytes';
import type { Decoder, EventConsumer, TimeParser } from '../../../io/formats/decoder';
import { createTimeParser } from '../../../io/formats/time';
import type { Input } from '../../../plan/plan';
import { PARTS, traitsOf } from '../../../rules/expr/traits';
import { isTrue, type Evaluate, type Row, type Value } from '../../../rules/expr/value';
import type { Rule, RuleIndex } from '../../../rules/rule';
import { decoderFor } from '../decoders';
import { EventJson } from '../event-json';
import { directRules } from '../router';

/** What a piece is read from. The reader takes the result only if its own state is the same at the piece's start. */
export interface ScreenState {
  decoder: unknown;
  times: unknown;
}

export interface ScreenJob extends ScreenState {
  /** The index of the input. */
  input: number;
  /** Whole lines, or messages. */
  bytes: Uint8Array;
  messages?: { starts: Int32Array; ends: Int32Array; whole: boolean | undefined };
  now: number;
  /** The reader must itself see an event that has one of these slots. */
  missing: readonly number[];
}

export interface Screened {
  /** For lines: where each starts, and then the end of the last. */
  starts: Int32Array;
  /** By record. NaN if it is not exactly one valid event: the reader then decodes it itself. */
  times: Float64Array;
  /** By record, and then for the end: where its rules start in `rules`. */
  rulesAt: Int32Array;
  /** A rule's index if its `where` is true. The complement of the index if the reader must test the `where`. */
  rules: Int32Array;
  /** By record, the index of its entries in `rows`, if it has rules: its JSON or undefined, and then its row. */
  rowAt: Int32Array;
  rows: (Value | undefined)[];
}

const NEWLINE = 0x0a;
const NOTHING = Buffer.alloc(0);
const NO_RULES: readonly number[] = [];

/** Whether the expression gives the same value in any thread. */
const isPortable = (evaluate: Evaluate): boolean => traitsOf(evaluate)?.readsTable === false;

/** The first conditions of a `where`, as far as they are portable. If they are false, the rest is never evaluated. */
function portableStart(where: Evaluate): Evaluate | undefined {
  if (isPortable(where)) return where;
  const parts = PARTS.get(where);
  return parts?.isAnd ? portableStart(parts.left) : undefined;
}

export class Screener implements EventConsumer {
  readonly row: Row;
  private readonly tests: { rule: Rule; test: Evaluate | undefined; entry: number }[];
  private readonly index: RuleIndex | undefined;
  private readonly eventJson: EventJson;
  private readonly portable: readonly boolean[];
  private decoder!: Decoder;
  private times!: TimeParser;
  private job!: ScreenJob;
  /** The current record: how many events and invalid records it has had, and the time of the last. */
  private found = 0;
  private time = NaN;
  private whole: string | undefined;
  private rules: number[] = [];
  private rows: Screened['rows'] = [];

  constructor(private readonly input: Input) {
    this.row = Array.from({ length: input.rowWidth }, () => null);
    if (input.metadata.$input !== undefined) this.row[input.metadata.$input] = input.name ?? null;
    this.tests = directRules(input).map((rule) => {
      const test = rule.where && portableStart(rule.where);
      return { rule, test, entry: test === rule.where ? rule.index : ~rule.index };
    });
    this.index = input.sigma?.inputs.includes(input.index) ? input.sigma.index() : undefined;
    this.eventJson = new EventJson(input.computed);
    this.portable = input.computed.map(({ evaluate }) => isPortable(evaluate));
  }

  /** Undefined if the piece has changed how later times are read. */
  screen(job: ScreenJob): Screened | undefined {
    const { messages } = (this.job = job);
    const bytes = asBuffer(job.bytes);
    // A decoder learns the shape of its records, so it is kept while its state is right.
    if (!this.decoder || !isDeepStrictEqual(this.decoder.plain!()?.save(), job.decoder))
      this.decoder = decoderFor(this.input, this.input.format, this.row, this, job.decoder);
    const { decoder } = this;
    this.times = createTimeParser(this.input.time, job.times);
    const starts = messages ? new Int32Array(0) : lineStarts(bytes);
    const count = messages ? messages.starts.length : starts.length - 1;
    const [times, rulesAt, rowAt] = [
      new Float64Array(count).fill(NaN),
      new Int32Array(count + 1),
      new Int32Array(count),
    ];
    const [rules, rows] = [(this.rules = []), (this.rows = [])];
    for (let record = 0; record < count; record++) {
      rowAt[record] = rows.length;
      this.found = 0;
      let isAlone = true;
      if (messages) decoder.message(bytes, messages.starts[record], messages.ends[record], messages.whole);
      else {
        isAlone = record === 0 || this.isBetweenLines();
        const start = starts[record];
        const end = starts[record + 1];
        const read = decoder.streamLine?.(bytes, start, end) ?? decoder.stream(bytes.subarray(start, end), false);
        // A record of several lines ends the screening.
        if (read < end - start) break;
        isAlone &&= this.isBetweenLines();
      }
      if (isAlone && this.found === 1) times[record] = this.time;
      rulesAt[record + 1] = rules.length;
    }
    if (!isDeepStrictEqual(this.times.save(), job.times)) return undefined;
    return { starts, times, rulesAt, rules: Int32Array.from(rules), rowAt, rows };
  }

  event(): boolean {
    const { input, row, job } = this;
    const time = this.times.parse(row[input.timeSlot!], job.now);
    this.found++;
    this.time = NaN;
    if (!(time <= job.now + input.time.max_future)) return true;
    this.times.accept();
    for (const slot of job.missing) if (row[slot] !== null) return true;
    if (input.metadata.$time !== undefined) row[input.metadata.$time] = time;
    for (const { slot } of input.computed) row[slot] = undefined!;
    this.whole = undefined;
    try {
      this.match();
      this.time = time;
    } catch {
      // The reader meets the same error, and reports it.
    }
    return true;
  }

  invalid(): boolean {
    this.found++;
    this.time = NaN;
    return true;
  }

  json(): string {
    return (this.whole ??= this.eventJson.of(this.decoder, this.row));
  }

  private match(): void {
    const { input, row, rules, rows, tests, portable } = this;
    const before = rules.length;
    let showsEvent = false;
    for (let i = 0; i < tests.length; i++) {
      const { rule, test, entry } = tests[i];
      if (test !== undefined && !isTrue(test(row))) continue;
      rules.push(entry);
      showsEvent ||= rule.shown > 0;
    }
    for (const rule of this.index?.match(this) ?? NO_RULES) {
      rules.push(rule);
      showsEvent = true;
    }
    if (rules.length === before) return;
    this.decoder.complete?.();
    for (let i = 0; i < portable.length; i++) if (portable[i]) input.computed[i].read(row);
    rows.push(showsEvent && !portable.includes(false) ? this.json() : undefined);
    for (let slot = 0; slot < row.length; slot++)
      rows.push(slot === input.timeSlot && !input.timeIsRead ? null : row[slot]);
  }

  private isBetweenLines(): boolean {
    return this.decoder.plain!()?.seek(NOTHING, 0).line !== undefined;
  }
}

function lineStarts(bytes: Buffer): Int32Array {
  const starts = [0];
  for (let at = 0; (at = bytes.indexOf(NEWLINE, at) + 1) > 0;) starts.push(at);
  return Int32Array.from(starts);
}
