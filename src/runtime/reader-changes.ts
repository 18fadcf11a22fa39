// Which readers need a look. A source may have many thousands of partitions, of which few change at a time.
import type { ReaderHandle } from '../actors/reader/handle';

/** For each question that is asked of all readers, keeps the readers that may have a new answer. */
export class ReaderChanges<const Question extends string> {
  /** The readers whose partitions do not report their changes. */
  private readonly polled = new Set<ReaderHandle>();
  /** Changes come in bursts, so they are copied to `open` only when a question is asked. */
  private readonly touched = new Set<ReaderHandle>();
  private readonly open: ReadonlyMap<Question, Set<ReaderHandle>>;

  constructor(questions: readonly Question[]) {
    this.open = new Map(questions.map((question) => [question, new Set()]));
  }

  poll(reader: ReaderHandle): void {
    this.polled.add(reader);
  }

  touch(reader: ReaderHandle): void {
    if (!this.polled.has(reader)) this.touched.add(reader);
  }

  delete(reader: ReaderHandle): void {
    for (const readers of [this.polled, this.touched, ...this.open.values()]) readers.delete(reader);
  }

  /** The readers that may have changed since the last call with this question. */
  take(question: Question): Iterable<ReaderHandle> {
    const open = this.openFor(question);
    if (open.size === 0) return this.polled;
    const readers = [...this.polled, ...open];
    open.clear();
    return readers;
  }

  /** The readers that pass a test, or the first few of them. One that fails is not tested again until it changes. */
  filter(question: Question, test: (reader: ReaderHandle) => boolean, most = Infinity): ReaderHandle[] {
    const open = this.openFor(question);
    const found: ReaderHandle[] = [];
    for (const readers of [this.polled, open]) {
      for (const reader of readers) {
        if (!test(reader)) open.delete(reader);
        else if (found.push(reader) >= most) return found;
      }
    }
    return found;
  }

  some(question: Question, test: (reader: ReaderHandle) => boolean): boolean {
    return this.filter(question, test, 1).length > 0;
  }

  private openFor(question: Question): Set<ReaderHandle> {
    if (this.touched.size > 0) {
      for (const open of this.open.values()) for (const reader of this.touched) open.add(reader);
      this.touched.clear();
    }
    return this.open.get(question)!;
  }
}
