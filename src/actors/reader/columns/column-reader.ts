// Reads a partition's chunks run by run, in columns. A record that is not plain, or an event that is not ordinary, goes
// to the decoder or the scanner by itself. So the records are the same as without columns.
import type { Decoder, PlainRecords } from '../../../io/formats/decoder';
import { loadKernel, type KernelFormat } from '../../../io/formats/kernel/kernel';
import { RUN } from '../../../io/formats/kernel/layout';
import { readsTimes } from '../../../io/formats/kernel/run';
import type { MessageChunk } from '../../../io/source';
import type { Input } from '../../../plan/plan';
import type { Order } from '../../../rules/event';
import type { ReaderOutput } from '../output';
import type { Scanner, ScanSetup } from '../scanner';
import { ColumnRules } from './column-rules';

/** Fewer records than this are quicker as rows. */
const FEWEST_MESSAGES = 8;
const FEWEST_BYTES = 1024;
/** After a run that did not pay, this many records are read as rows. The number doubles while that goes on. */
const [FIRST_PAUSE, LONGEST_PAUSE] = [8, 16_384];

/** By record, the partition's watermark when it was read. */
const watermarks = new Float64Array(RUN);

/** A program's function in `fields` must see every event, and Sigma's index has its own way to skip events. */
export const suitsColumns = ({ format, computed, sigma, index, timeSlot, time }: Input): boolean =>
  (format.type === 'csv' || (format.type === 'json' && format.records === undefined)) &&
  computed.every(({ isLazy }) => isLazy) &&
  !sigma?.inputs.includes(index) &&
  (timeSlot === undefined || readsTimes(time.format));

export class ColumnReader {
  private rules!: ColumnRules;
  private plain!: PlainRecords;
  /** The offset of the run's first record: for messages, its index in the chunk, and for lines, its line. */
  private first = 0;
  private record = 0;
  private pause = 0;
  private rowsLeft = 0;
  /** Stands in for the decoder while the scanner has a record of the run. */
  private readonly decoder = {
    json: (): string => {
      const { bytes, starts, ends } = this.rules.run;
      return this.plain.json!(bytes, starts[this.record], ends[this.record]);
    },
  };

  constructor(
    private readonly setup: ScanSetup,
    private readonly scanner: Scanner,
    private readonly output: ReaderOutput,
  ) {}

  /** Reads messages from `at` to `end`, as far as columns pay, and returns the index of the next message. */
  readMessages(decoder: Decoder, chunk: MessageChunk, at: number, end: number): number {
    if (this.rowsLeft > 0) return (this.rowsLeft--, at);
    while (end - at >= FEWEST_MESSAGES && this.rowsLeft === 0 && this.output.hasRoom()) {
      const format = this.begin(decoder);
      if (!format) return (this.review(false), at);
      const { run } = this.rules;
      run.scanMessages(format, chunk, at, Math.min(end - at, this.output.eventsLeft));
      this.first = at;
      const taken = this.takeRun(decoder, chunk);
      at += taken;
      if (taken === 0) break;
    }
    return at;
  }

  /** As `Decoder.stream`. */
  readStream(decoder: Decoder, bytes: Buffer, last: boolean): number {
    const { scanner, output } = this;
    for (let at = 0; ;) {
      while (bytes.length - at >= FEWEST_BYTES && this.rowsLeft === 0 && output.hasRoom()) {
        const format = this.begin(decoder);
        if (format) at = this.readLines(decoder, format, bytes, at);
        else this.review(false);
      }
      if (!output.hasRoom()) return at;
      const before = scanner.taken;
      scanner.stopAt = this.rowsLeft > 0 ? before + this.rowsLeft : Infinity;
      at += decoder.stream(at === 0 ? bytes : bytes.subarray(at), last);
      const wasStopped = scanner.taken >= scanner.stopAt;
      scanner.stopAt = Infinity;
      this.rowsLeft = Math.max(this.rowsLeft - (scanner.taken - before), 0);
      if (!wasStopped) return at;
    }
  }

  private readLines(decoder: Decoder, format: KernelFormat, bytes: Buffer, from: number): number {
    const { plain } = this;
    const { run } = this.rules;
    const { at, line } = plain.seek(bytes, from);
    if (line === undefined) return (this.review(false), at);
    const isClean = run.scanLines(format, bytes, at, this.output.eventsLeft);
    this.first = line;
    const taken = this.takeRun(decoder, undefined);
    plain.pass(taken);
    if (!isClean) this.rowsLeft ||= 1;
    return taken > 0 ? run.afterLine(taken - 1) : at;
  }

  private begin(decoder: Decoder): KernelFormat | undefined {
    const plain = decoder.plain?.();
    const kernel = plain?.format && loadKernel();
    if (!kernel || 'reason' in kernel) return undefined;
    this.rules ??= ColumnRules.of(this.setup.input, kernel);
    this.plain = plain;
    return plain.format;
  }

  /** Returns how many records it took, which is fewer than the run has if the batch is full. */
  private takeRun(decoder: Decoder, chunk: MessageChunk | undefined): number {
    const { scanner, rules, output } = this;
    const { run, times } = rules;
    if (run.count === 0) return (this.review(false), 0);
    this.readTimes(chunk);
    if (!rules.read() || scanner.diagnostics.wantsRows(run, times)) times.fill(NaN);
    if (this.offsetOf(0) === scanner.offset) times[0] = NaN;
    let [at, singles] = [0, 0];
    scanner.decoder = this.decoder;
    while (at < run.count && output.hasRoom()) {
      const to = scanner.ordinary.take(times, watermarks, at, run.count, scanner.router.closed, scanner.now);
      if (to > at) this.takeOrdinary(at, to);
      if ((at = to) === run.count) break;
      singles++;
      if (run.refused[at] === 0) {
        this.fill(at, true);
        scanner.event(this.first + at++);
        continue;
      }
      scanner.decoder = decoder;
      scanner.message = this.first + at++;
      decoder.message(run.bytes, chunk!.starts[scanner.message], chunk!.ends[scanner.message], chunk!.whole);
      scanner.decoder = this.decoder;
      // A header may have changed what the columns mean.
      if (decoder.plain!()?.format !== this.plain.format) break;
    }
    scanner.decoder = decoder;
    this.review(at - singles >= Math.max(singles, FEWEST_MESSAGES / 2));
    return at;
  }

  private takeOrdinary(from: number, to: number): void {
    const { scanner, rules, output } = this;
    const { counters } = this.setup;
    const { times, needsRow } = rules;
    scanner.countOrdinary(to - from);
    for (const rule of rules.paneRules)
      rule.add(from, to, times, this.orderOf, output, counters.rules[rule.rule.index]);
    for (let record = from; rules.hasRowRules && record < to; record++) {
      if (needsRow[record] === 0) continue;
      this.fill(record, this.setup.input.timeIsRead);
      this.orderOf(record);
      scanner.completeRow();
      scanner.routeOrdinary(rules.wanting, 0, rules.listWanting(record), undefined, watermarks[record]);
    }
    this.orderOf(to - 1);
  }

  private readTimes(chunk: MessageChunk | undefined): void {
    const { run, times } = this.rules;
    const { timeSlot, time } = this.setup.input;
    if (timeSlot !== undefined) return run.readTimes(timeSlot, time.format, times);
    for (let record = 0; record < run.count; record++)
      times[record] = run.refused[record] ? NaN : (chunk?.received[this.first + record] ?? this.scanner.now);
  }

  /** An ordinary event's time is known already. */
  private fill(record: number, withTime: boolean): void {
    const { scanner } = this;
    const { run } = this.rules;
    const { fields, timeSlot } = this.setup.input;
    for (let slot = 0; slot < fields.length; slot++)
      if (slot !== timeSlot || withTime) scanner.row[slot] = run.valueAt(slot, record);
    scanner.message = this.first + (this.record = record);
  }

  private offsetOf(record: number): number {
    return this.scanner.messages?.offsets[this.first + record] ?? this.first + record;
  }

  /** Makes an ordinary record the scanner's current event. */
  private readonly orderOf = (record: number): Order => {
    const { scanner } = this;
    scanner.time = this.rules.times[record];
    scanner.offset = this.offsetOf(record);
    scanner.part = 0;
    return scanner;
  };

  private review(hasPaid: boolean): void {
    this.pause = hasPaid ? 0 : Math.min(Math.max(2 * this.pause, FIRST_PAUSE), LONGEST_PAUSE);
    this.rowsLeft = this.pause;
  }
}
