// Translates a pattern for JavaScript's `RegExp`, which is many times faster than re2js, but backtracks.
import { parsePattern } from './parse';
import { longestSafeText } from './proof';
import { sourceOf } from './tree';

/** Bounds the work and the depth of parsing. */
const LONGEST_SOURCE = 2000;
const SURROGATE = /[\ud800-\udfff]/;

export class Translation {
  constructor(
    readonly regExp: RegExp,
    readonly longest: number,
  ) {}

  /** Whether `regExp` gives RE2's result for the text, in linear time. RE2 reads a pair of surrogates as one character. */
  takes(text: string): boolean {
    return text.length <= this.longest && !SURROGATE.test(text);
  }
}

/** re2js must have accepted the pattern. */
export function translate(source: string): Translation | undefined {
  const tree = source.length <= LONGEST_SOURCE ? parsePattern(source) : undefined;
  const longest = tree ? longestSafeText(tree) : -1;
  return tree && longest >= 0 ? new Translation(new RegExp(sourceOf(tree)), longest) : undefined;
}
