// A rule's keys for a run, as ids. The text of a key is made only the first time that its id is seen.
import { RUN } from '../../../io/formats/kernel/layout';
import { IdTrial, type Selection } from '../../../io/formats/kernel/run';
import { traitsOf } from '../../../rules/expr/traits';
import { keyOf } from '../../../rules/routing';
import type { Rule } from '../../../rules/rule';
import type { RowFiller } from './rows';

/** The key of each id that has been seen, or null if the id gives no key. Rules with the same `by` share one. */
export class KeyTexts {
  readonly trial = new IdTrial();
  seen = new Uint8Array(0);
  texts: (string | null)[] = [];
  private generation = 0;

  update(generation: number, ids: number): void {
    if (generation !== this.generation) [this.seen, this.texts] = [new Uint8Array(0), []];
    this.generation = generation;
    if (this.seen.length >= ids) return;
    const seen = new Uint8Array(ids + (ids >> 1));
    seen.set(this.seen);
    this.seen = seen;
    while (this.texts.length < seen.length) this.texts.push(null);
  }
}

export class KeyColumn {
  /** By record. Where it is not positive, the key is in `plain`. */
  readonly ids = new Int32Array(RUN);
  private readonly plain = new Array<string | null>(RUN).fill(null);
  private readonly hasIds: boolean;

  constructor(
    private readonly rule: Rule,
    private readonly slots: readonly number[],
    private readonly rows: RowFiller,
    private readonly known: KeyTexts,
  ) {
    this.hasIds = !rule.readKey.some((read) => traitsOf(read)!.readsTable);
  }

  /** Throws if a key is too long. */
  read(selection: Selection): void {
    const { ids, known } = this;
    const { run } = this.rows;
    const { records, count } = selection;
    if (this.hasIds) ids.set(run.jointIdsOf(this.slots, selection, known.trial));
    known.update(run.kernel.generation, run.kernel.call.idCount());
    const { seen, texts } = known;
    for (let i = 0; i < count; i++) {
      const record = records[i];
      const id = ids[record];
      if (id <= 0) this.plain[record] = this.make(record);
      else if (seen[id] === 0) {
        texts[id] = this.make(record);
        seen[id] = 1;
      }
    }
  }

  /** Null if the record has no key. */
  textAt(record: number): string | null {
    const id = this.ids[record];
    return id > 0 ? this.known.texts[id] : this.plain[record];
  }

  private make(record: number): string | null {
    return keyOf(this.rule, this.rows.fill(this.slots, record)) ?? null;
  }
}
