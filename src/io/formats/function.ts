// The `function` format: a program's own decoder gets each message, or each line of a text.
import { tooLarge } from '../../base/code-pages';
import { messageOf } from '../../base/errors';
import { formatObject, parseJson } from '../../rules/expr/json';
import { lookUp } from '../../rules/expr/value';
import { LineDecoder } from './lines';
import type { OptionsOf } from './options';

export class FunctionDecoder extends LineDecoder<OptionsOf<'function'>> {
  private text = '';

  /** A message may be binary, so it is not cut into lines. */
  override message(bytes: Buffer, start: number, end: number): void {
    if (end - start > this.options.max_record) this.invalid(tooLarge(this.options.max_record), bytes, start, end);
    else this.read(bytes, start, end);
  }

  json(): string {
    return this.text;
  }

  protected read(bytes: Buffer, start: number, end: number): number {
    const { fields, row } = this.setup;
    let texts: string[] = [];
    try {
      // Copy the bytes: the program may keep them, and this buffer will be reused.
      const decoded = this.options.decode(Buffer.from(bytes.subarray(start, end)));
      if (typeof (decoded as PromiseLike<unknown> | null)?.then === 'function') throw new Error('it must not be async');
      const formatted = [decoded ?? []].flat().map(formatObject);
      if (formatted.some((text) => !text.startsWith('{')))
        throw new Error('it must return an object, a list of them, or null');
      texts = formatted;
    } catch (error) {
      this.invalid(`format.decode failed: ${messageOf(error)}`, bytes, start, end);
    }
    for (this.text of texts) {
      const event = parseJson(this.text);
      fields.forEach((field, slot) => (row[slot] = lookUp(event, field)));
      this.event();
    }
    return end;
  }
}
