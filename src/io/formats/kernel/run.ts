// A run of up to 1,024 records, as columns in the kernel's memory. It is valid until the thread's next scan.
import { parseJson } from '../../../rules/expr/json';
import { toNumber, type Value } from '../../../rules/expr/value';
import type { Messages } from '../decoder';
import { Interner } from '../intern';
import type { Kernel, KernelFormat } from './kernel';
import * as layout from './layout';

const { RUN, STRIDE, INPUT, MOST_INPUT, KINDS, VALUES, NUMBER, ASCII, ESCAPED, RAW, NULL, TRUE } = layout;
const UNITS = new Map(
  Object.entries({
    auto: layout.AUTO,
    s: layout.SECONDS,
    ms: layout.MILLISECONDS,
    us: layout.MICROSECONDS,
    ns: layout.NANOSECONDS,
  }),
);
const FEWEST_BYTES = 8192;
/** If over a third of a field's values are new in a trial of so many, the field gets no ids for a while. */
const TRIAL_VALUES = 1 << 18;
const BYPASSED_VALUES = 1 << 22;
const NO_IDS = new Int32Array(RUN).fill(layout.NO_ID);

/** Indexes of records in a run, in rising order. */
export interface Selection {
  readonly records: Int32Array;
  count: number;
}

export const newSelection = (): Selection => ({ records: new Int32Array(RUN), count: 0 });

/** Whether the kernel reads times of this `time.format`. */
export const readsTimes = (format: string): boolean => UNITS.has(format);

/** Tells whether ids pay for a field, or for a key of several fields. */
export class IdTrial {
  /** Negative while there are no ids. */
  private values = 0;
  private misses = 0;

  isOn(count: number): boolean {
    return (this.values += count) > 0;
  }

  note(misses: number): void {
    this.misses += misses;
    if (this.values < TRIAL_VALUES) return;
    this.values = 3 * this.misses > this.values ? -BYPASSED_VALUES : 0;
    this.misses = 0;
  }
}

export class Run {
  count = 0;
  hasRefused = false;
  bytes: Buffer = Buffer.alloc(0);
  /** By record: its offsets in `bytes`, and whether the kernel has refused it, in which case it has no columns. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly refused: Uint8Array;
  /** An address in the kernel's memory, less the offset in `bytes` that was copied there. */
  private shift = 0;
  /** How many bytes of lines to copy next time. */
  private window = FEWEST_BYTES;
  private readonly results: Float64Array;
  private readonly pairs: Int32Array;
  private readonly slots: { ids: Int32Array; trial: IdTrial; texts: Interner }[];

  constructor(
    readonly kernel: Kernel,
    slots: number,
  ) {
    const { buffer } = kernel.bytes;
    this.starts = new Int32Array(buffer, layout.STARTS, RUN);
    this.ends = new Int32Array(buffer, layout.ENDS, RUN);
    this.refused = new Uint8Array(buffer, layout.REFUSED, RUN);
    this.results = new Float64Array(buffer, layout.RESULTS, RUN);
    this.pairs = new Int32Array(buffer, layout.PAIRS, RUN);
    this.slots = Array.from({ length: slots }, (_, slot) => ({
      ids: new Int32Array(buffer, layout.IDS + 4 * slot * STRIDE, RUN),
      trial: new IdTrial(),
      texts: new Interner(),
    }));
  }

  /** Scans up to `most` messages, from the one at `first`. The run is empty if that message is too big. */
  scanMessages(format: KernelFormat, { bytes, starts, ends }: Messages, first: number, most: number): void {
    const from = starts[first];
    let [count, to] = [0, from];
    for (; count < most && count < RUN; count++) {
      const [start, end] = [starts[first + count], ends[first + count]];
      if (start < to || end < start || end - from > MOST_INPUT) break;
      this.starts[count] = start;
      this.ends[count] = to = end;
    }
    this.copy(format, bytes, from, to);
    this.hasRefused = this.kernel.call.scanMessages((this.count = count), this.shift) > 0;
  }

  /** Scans up to `most` whole lines. Returns false if it has stopped at a line that it cannot read. */
  scanLines(format: KernelFormat, bytes: Buffer, from: number, most: number): boolean {
    const limit = Math.min(bytes.length, from + this.window);
    const to = Math.max(bytes.lastIndexOf(0x0a, limit - 1) + 1, from);
    this.copy(format, bytes, from, to);
    this.hasRefused = false;
    this.count = this.kernel.call.scanLines(to - from, most, this.shift);
    const used = this.count > 0 ? this.afterLine(this.count - 1) - from : 0;
    const isFull = this.count === Math.min(most, RUN);
    // Copy about as much as the next run will use. With no whole line in the window, the lines are longer than it.
    const wanted = isFull ? used + (used >> 4) : 2 * (to > from ? used : this.window);
    if (limit < bytes.length || used < to - from) this.window = Math.min(Math.max(wanted, FEWEST_BYTES), MOST_INPUT);
    return this.count > 0 && (isFull || used === to - from);
  }

  /** The offset after the newline that ends a record. */
  afterLine(record: number): number {
    return this.ends[record] + (this.bytes[this.ends[record]] === 0x0d ? 2 : 1);
  }

  valueAt(slot: number, record: number): Value {
    const { bytes: memory, words, doubles } = this.kernel;
    const cell = slot * STRIDE + record;
    const kind = memory[KINDS + cell];
    if (kind === NUMBER) {
      const number = doubles[VALUES / 8 + cell];
      // A small integer needs no allocation.
      return (number | 0) === number && number !== 0 ? number | 0 : number;
    }
    if (kind < NUMBER) return kind <= NULL ? null : kind === TRUE;
    const [start, end] = [words[VALUES / 4 + 2 * cell] - this.shift, words[VALUES / 4 + 2 * cell + 1] - this.shift];
    if (kind === ASCII) return this.slots[slot].texts.read(this.bytes, start, end);
    if (kind === ESCAPED) return JSON.parse(this.bytes.toString('utf8', start - 1, end + 1)) as string;
    const text = this.bytes.toString('utf8', start, end);
    return kind === RAW ? parseJson(text) : text;
  }

  /** Whether some record may have a value other than null in the slot. */
  hasValues(slot: number): boolean {
    const at = KINDS + slot * STRIDE;
    return this.kernel.bytes.subarray(at, at + this.count).some((kind) => kind > NULL);
  }

  /** Sets `times` to each record's time in ms, or to NaN where the time parser must decide. */
  readTimes(slot: number, format: string, times: Float64Array): void {
    this.kernel.call.toTimes(slot, this.count, UNITS.get(format)!);
    times.set(this.results);
  }

  /** Sets `numbers`, for the selected records, to what `toNumber` gives. NaN stands for null. */
  readNumbers(slot: number, selection: Selection, numbers: Float64Array): void {
    const { records, count } = selection;
    const { results } = this;
    this.select(selection);
    if (this.kernel.call.toNumbers(slot, count)) return numbers.set(results);
    for (let i = 0; i < count; i++) {
      const record = records[i];
      numbers[record] = results[record] === Infinity ? (toNumber(this.valueAt(slot, record)) ?? NaN) : results[record];
    }
  }

  /** By record, an id for the slot's value, or NO_ID. Only the selected records are filled in. */
  idsOf(slot: number, selection: Selection): Int32Array {
    const { ids, trial } = this.slots[slot];
    const { call } = this.kernel;
    if (!trial.isOn(selection.count)) return NO_IDS;
    const before = call.idCount();
    this.select(selection);
    call.intern(slot, selection.count);
    trial.note(call.idCount() - before);
    return ids;
  }

  /** The same for the values of several slots together. The result is valid until the next call. */
  jointIdsOf(slots: readonly number[], selection: Selection, trial: IdTrial): Int32Array {
    if (slots.length === 1) return this.idsOf(slots[0], selection);
    if (slots.length === 0) return this.pairs.fill(NULL);
    if (!trial.isOn(selection.count)) return NO_IDS;
    const { call } = this.kernel;
    const parts = slots.map((slot) => this.idsOf(slot, selection));
    if (parts.includes(NO_IDS)) return NO_IDS;
    const before = call.idCount();
    this.pairs.set(parts[0]);
    for (const slot of slots.slice(1)) call.internPairs(slot, selection.count);
    trial.note((call.idCount() - before) / (slots.length - 1));
    return this.pairs;
  }

  private select({ records }: Selection): void {
    this.kernel.words.set(records, layout.SELECTION / 4);
  }

  private copy(format: KernelFormat, bytes: Buffer, from: number, to: number): void {
    this.kernel.prepare(format);
    this.bytes = bytes;
    this.shift = INPUT - from;
    bytes.copy(this.kernel.bytes, INPUT, from, to);
  }
}
