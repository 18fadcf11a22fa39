// Reads a column that often has the value of the line before, and then gives the same string.
import { buildText, type Interner } from '../intern';

const SHORTEST = 4;
export const LONGEST = 64;

export class LastText {
  /** The last text that was of a length to be remembered. */
  text = '';
  /** Its bytes, four to a word. The last word overlaps the one before. */
  private readonly words = new Int32Array(LONGEST / 4);
  private length = 0;

  /** `others` finds the texts that differ from the last, in a column with few values. */
  constructor(private readonly others?: Interner) {}

  /** Where the last text ends, if the bytes start with it. Otherwise -1. */
  endAt(view: DataView, start: number, limit: number): number {
    const { words } = this;
    const end = start + this.length;
    if (end === start || end > limit) return -1;
    let word = 0;
    for (let at = start; at + 4 < end; at += 4) if (view.getInt32(at, true) !== words[word++]) return -1;
    return view.getInt32(end - 4, true) === words[word] ? end : -1;
  }

  /** The bytes must all be ASCII. */
  read(bytes: Buffer, view: DataView, start: number, end: number): string {
    const length = end - start;
    if (length === this.length && this.endAt(view, start, end) === end) return this.text;
    const text = this.others ? this.others.read(bytes, start, end) : buildText(bytes, start, end);
    if (length < SHORTEST || length > LONGEST) return text;
    let word = 0;
    for (let at = start; at + 4 < end; at += 4) this.words[word++] = view.getInt32(at, true);
    this.words[word] = view.getInt32(end - 4, true);
    this.length = length;
    return (this.text = text);
  }
}
