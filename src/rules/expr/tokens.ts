// Cuts an expression's text into tokens.
import { exactNumber } from './compare';
import { ExpressionError } from './syntax';
import type { Value } from './value';

export interface Token {
  /** A `path` is `.a.b` after a closing bracket. The words `and`, `or`, `not` and `in` are symbols. */
  type: 'literal' | 'name' | 'path' | 'symbol' | 'end';
  /** As written. */
  text: string;
  at: number;
  value?: Value;
}

const STEP = String.raw`\.[\p{L}\p{M}\p{N}_$@]+`;
const SPACE = /\s*/y;
const NAME = new RegExp(String.raw`[\p{L}_$@][\p{L}\p{M}\p{N}_$@]*(?:${STEP})*`, 'uy');
const PATH = new RegExp(`(?:${STEP})+`, 'uy');
const NUMBER = /(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?/y;
const NUMBER_TAIL = /[\p{L}\p{N}_.]+/uy;
const SYMBOL = /===|!==|=>|=<|=~|<>|\*\*|==|!=|<=|>=|&&|\|\||\?\?|[-+*/%<>!?:,()[\]=&|]/y;

const WORDS = new Set(['and', 'or', 'not', 'in']);
const LITERALS = new Map<string, Value>([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/** Other languages' operators, and what to write instead. */
const FOREIGN = new Map([
  ['=', '== to compare'],
  ['===', '=='],
  ['!==', '!='],
  ['<>', '!='],
  ['=>', '>='],
  ['=<', '<='],
  ['&', '&& or and'],
  ['|', '|| or or'],
  ['=~', 'matches(text, pattern)'],
  ['**', 'x * x'],
]);

export function tokenise(text: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; ;) {
    at += read(SPACE, text, at).length;
    if (at === text.length) return [...tokens, { type: 'end', text: '', at }];
    const token = tokenAt(text, at, tokens.at(-1));
    tokens.push(token);
    at += token.text.length;
  }
}

function read(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? '';
}

function tokenAt(text: string, at: number, previous: Token | undefined): Token {
  if (text[at] === "'" || text[at] === '"') return quoted(text, at);

  const path = previous?.text === ')' || previous?.text === ']' ? read(PATH, text, at) : '';
  if (path) return { type: 'path', text: path, at };

  const digits = read(NUMBER, text, at);
  if (digits) {
    const tail = read(NUMBER_TAIL, text, at + digits.length);
    const advice = 'put a text or an address in quotes, and give a time in milliseconds';
    if (tail) throw new ExpressionError(`${digits}${tail} is not a number: ${advice}`, at);
    const value = exactNumber(digits);
    if (value === null) throw new ExpressionError('this number is too large', at);
    return { type: 'literal', text: digits, at, value };
  }

  const name = read(NAME, text, at);
  if (LITERALS.has(name)) return { type: 'literal', text: name, at, value: LITERALS.get(name) };
  if (name) return { type: WORDS.has(name) ? 'symbol' : 'name', text: name, at };

  const symbol = read(SYMBOL, text, at);
  if (FOREIGN.has(symbol))
    throw new ExpressionError(`'${symbol}' is not an operator: write ${FOREIGN.get(symbol)}`, at);
  if (symbol) return { type: 'symbol', text: symbol, at };

  const [character] = text.slice(at, at + 2);
  const advice = /[‘’“”`]/.test(character)
    ? `put a text in straight quotes, ' or "`
    : "for a field with an odd name, write field('odd name')";
  throw new ExpressionError(`unexpected '${character}': ${advice}`, at);
}

function quoted(text: string, start: number): Token {
  const quote = text[start];
  let value = '';
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === quote) return { type: 'literal', text: text.slice(start, at + 1), at: start, value };
    if (text[at] === '\\' && text[at + 1] === quote) at++;
    value += text[at];
  }
  const escaped = value.includes(quote) ? ` (a backslash before ${quote} makes it part of the text)` : '';
  throw new ExpressionError(`this text has no closing ${quote}${escaped}`, start);
}
