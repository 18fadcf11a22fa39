// Collects what warnings need to explain one partition's faults: missing fields and bad times.
import type { Counters } from '../../base/counters';
import { iso } from '../../base/iso';
import { formatDuration } from '../../base/units';
import type { TimeParser } from '../../io/formats/decoder';
import type { Run } from '../../io/formats/kernel/run';
import type { Input } from '../../plan/plan';
import { parseJson } from '../../rules/expr/json';
import type { Row } from '../../rules/expr/value';
import type { Current } from '../../rules/routing';

/** While a field is missing, the names of this many events are collected, and then those of one event in so many. */
const NAME_SAMPLE = 100;
const NAME_SAMPLE_EVERY = 4096;

export class Diagnostics {
  /** The slots of the expected fields that this partition has not had. */
  private missing: number[];

  constructor(
    private readonly input: Input,
    private readonly counters: Counters,
  ) {
    this.missing = input.fields.flatMap((name, slot) => (counters.unseen.includes(name) ? slot : []));
  }

  /** Why an event has no usable time. `time` is NaN if it could not be read. */
  explainTime(time: number, row: Row, times: TimeParser, json: string): string {
    const { input, counters } = this;
    if (!Number.isNaN(time))
      return `its time, ${iso(time)}, is more than max_future (${formatDuration(input.time.max_future)}) past the clock`;
    const value = input.timeSlot === undefined ? null : row[input.timeSlot];
    if (value !== null) return `${input.timeField}: ${times.explain(value)}`;
    if (counters.invalid < NAME_SAMPLE) counters.noteNames(parseJson(json));
    const likely = [...counters.names].find((name) => name !== input.timeField && /time|date|^ts$/i.test(name));
    return `it has no time in the field ${input.timeField}; set time.field to the field that has it${likely ? `, perhaps ${likely}` : ''}`;
  }

  /** Whether `noteFields` must see every record of the run. If it must see just one, that record's time becomes NaN. */
  wantsRows(run: Pick<Run, 'count' | 'hasValues'>, times: Float64Array): boolean {
    const { beforeSample } = this;
    if (beforeSample < run.count) times[beforeSample] = NaN;
    return this.isStarting() || this.missingSlots.some((slot) => run.hasValues(slot));
  }

  /** `noteFields` must see an event that has one of these slots. */
  get missingSlots(): readonly number[] {
    return this.counters.unseen.length > 0 ? this.missing : [];
  }

  /** How many more records may pass before `noteFields` must see one. */
  get beforeSample(): number {
    const { unseen, read } = this.counters;
    if (unseen.length === 0) return Infinity;
    return this.isStarting() ? 0 : NAME_SAMPLE_EVERY - 1 - (read % NAME_SAMPLE_EVERY);
  }

  private isStarting(): boolean {
    const { unseen, read, invalid, skipped } = this.counters;
    return unseen.length > 0 && read - invalid - skipped < NAME_SAMPLE;
  }

  /** Called while some expected field has not been seen. */
  noteFields(current: Current): void {
    const { input, counters } = this;
    const { row } = current;
    if (this.missing.some((slot) => row[slot] !== null)) {
      const found = this.missing.filter((slot) => row[slot] !== null).map((slot) => input.fields[slot]);
      this.missing = this.missing.filter((slot) => row[slot] === null);
      counters.unseen = counters.unseen.filter((name) => !found.includes(name));
    }
    const sampled =
      counters.read - counters.invalid - counters.skipped <= NAME_SAMPLE || counters.read % NAME_SAMPLE_EVERY === 0;
    if (sampled && counters.unseen.length > 0) counters.noteNames(parseJson(current.json()));
  }
}
