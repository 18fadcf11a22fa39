// Reads a pattern that re2js has accepted into a tree. Gives up on whatever JavaScript cannot match in the same way.
import { ANY, complement, folded, setOf, type CharSet } from './char-set';
import { hasOptionalCapture, matchesEmpty, type Assertion, type Tree } from './tree';

/** Each pair of characters is a range. */
const ranges = (pairs: string): CharSet =>
  setOf(Array.from({ length: pairs.length / 2 }, (_, i) => [pairs.charCodeAt(2 * i), pairs.charCodeAt(2 * i + 1)]));

const NOT_NEWLINE = complement(ranges('\n\n'));
const PERL_CLASSES: Partial<Record<string, string>> = { d: '09', s: '\t\n\f\r  ', w: '09AZ__az' };
const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: '09AZaz',
    alpha: 'AZaz',
    ascii: '\0\x7f',
    blank: '\t\t  ',
    cntrl: '\0\x1f\x7f\x7f',
    digit: '09',
    graph: '!~',
    lower: 'az',
    print: ' ~',
    punct: '!/:@[`{~',
    space: '\t\r  ',
    upper: 'AZ',
    word: '09AZ__az',
    xdigit: '09AFaf',
  }),
);
const CONTROLS: Partial<Record<string, number>> = { a: 7, t: 9, n: 10, v: 11, f: 12, r: 13 };
const ASSERTIONS: Record<string, Assertion> = { A: 'textStart', z: 'textEnd', b: 'boundary', B: 'noBoundary' };
const EMPTY: Tree = { type: 'sequence', items: [] };

class Unsupported extends Error {}

/** Undefined for Unicode classes, case folding outside ASCII, rare escapes, and repeats that the engines read differently. */
export function parsePattern(source: string): Tree | undefined {
  try {
    return new Parser(source).choice();
  } catch (error) {
    if (error instanceof Unsupported) return undefined;
    throw error;
  }
}

class Parser {
  private at = 0;
  /** The letters of the flags that are on. */
  private flags = '';

  constructor(private readonly source: string) {}

  choice(): Tree {
    const items = [this.sequence()];
    while (this.take(/\|/y)) items.push(this.sequence());
    return items.length === 1 ? items[0] : { type: 'choice', items };
  }

  private sequence(): Tree {
    const items: Tree[] = [];
    while (this.at < this.source.length && !'|)'.includes(this.source[this.at])) {
      const flags = this.take(/\(\?([imsU]*)(?:-([imsU]+))?\)/y);
      if (flags) this.setFlags(flags);
      else items.push(this.repeated(this.atom()));
    }
    return items.length === 1 ? items[0] : { type: 'sequence', items };
  }

  private repeated(body: Tree): Tree {
    const found = this.take(/(?:([*+?])|\{(0|[1-9]\d*)(?:,(0|[1-9]\d*|))?\})(\??)/y);
    if (!found) return body;
    const [, sign, least, most = least, mark] = found;
    const min = sign ? Number(sign === '+') : Number(least);
    const max = sign === '?' ? 1 : sign || most === '' ? Infinity : Number(most);
    const lazy = (mark === '?') !== this.flags.includes('U');
    if (min === 1 && max === 1) return body;
    // JavaScript refuses a round that matches nothing, and clears the body's groups in each round. RE2 does neither.
    if (matchesEmpty(body)) {
      if (min === 0 && max === 1) return { type: 'choice', items: lazy ? [EMPTY, body] : [body, EMPTY] };
      throw new Unsupported();
    }
    if (max > 1 && hasOptionalCapture(body)) throw new Unsupported();
    return { type: 'repeat', body, min, max, lazy };
  }

  private atom(): Tree {
    if (this.take(/\(/y)) return this.group();
    if (this.take(/\[/y)) return { type: 'char', set: this.bracketed() };
    if (this.take(/\./y)) return { type: 'char', set: this.flags.includes('s') ? ANY : NOT_NEWLINE };
    const byLine = this.flags.includes('m');
    if (this.take(/\^/y)) return { type: 'assertion', kind: byLine ? 'lineStart' : 'textStart' };
    if (this.take(/\$/y)) return { type: 'assertion', kind: byLine ? 'lineEnd' : 'textEnd' };
    const assertion = this.take(/\\([AzbB])/y);
    if (assertion) return { type: 'assertion', kind: ASSERTIONS[assertion[1]] };
    // A repeat after `(?i)` belongs to the item before the flags.
    if (this.take(/[*+?]|\{\d/y)) throw new Unsupported();
    const set = this.perlClass();
    if (set) return { type: 'char', set };
    const code = this.character();
    return { type: 'char', set: this.cased([[code, code]]) };
  }

  private group(): Tree {
    const outer = this.flags;
    const flags = this.take(/\?([imsU]*)(?:-([imsU]+))?:/y);
    if (flags) this.setFlags(flags);
    else this.take(/\?P?<\w+>/y);
    const body = this.choice();
    this.at++;
    this.flags = outer;
    return flags ? body : { type: 'capture', body };
  }

  private bracketed(): CharSet {
    const negated = this.take(/\^/y);
    const parts: CharSet[] = [];
    do parts.push(this.posixClass() ?? this.perlClass() ?? this.range());
    while (!this.take(/]/y));
    const set = setOf(parts.flat());
    return negated ? complement(set) : set;
  }

  private range(): CharSet {
    const low = this.character();
    return this.cased([[low, this.take(/-(?!])/y) ? this.character() : low]]);
  }

  private posixClass(): CharSet | undefined {
    if (!this.take(/\[:/y)) return undefined;
    const found = this.take(/(\^?)([a-z]+):]/y);
    const pairs = found && POSIX_CLASSES.get(found[2]);
    if (!pairs) throw new Unsupported();
    return found[1] ? complement(this.cased(ranges(pairs))) : this.cased(ranges(pairs));
  }

  private perlClass(): CharSet | undefined {
    const letter = this.take(/\\([dswDSW])/y)?.[1];
    if (!letter) return undefined;
    const set = this.cased(ranges(PERL_CLASSES[letter.toLowerCase()]!));
    return letter in PERL_CLASSES ? set : complement(set);
  }

  private character(): number {
    const found = this.take(/([^\\])|\\(?:([ -/:-@[-`{-~])|([atnvfr])|x([\da-fA-F]{2})|x\{([\da-fA-F]+)\})/uy);
    if (!found) throw new Unsupported();
    const [, plain, escaped, control, byte, hex] = found;
    return (plain ?? escaped)?.codePointAt(0) ?? CONTROLS[control] ?? parseInt(byte ?? hex, 16);
  }

  private cased(set: CharSet): CharSet {
    if (!this.flags.includes('i')) return setOf(set);
    if (set.some(([, high]) => high > 0x7f)) throw new Unsupported();
    return folded(set);
  }

  private setFlags([, on, off = '']: RegExpExecArray): void {
    this.flags = [...new Set(this.flags + on)].filter((flag) => !off.includes(flag)).join('');
  }

  private take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = this.at;
    const found = token.exec(this.source);
    if (found) this.at = token.lastIndex;
    return found;
  }
}
