// Turns an expression's text into its tree.
import { MAX_NESTING } from '../../base/limits';
import { ExpressionError, type BinaryOperator, type Syntax } from './syntax';
import { tokenise, type Token } from './tokens';

/** Each operator in a chain such as `a or b or c` adds a level to the tree, and the tree is walked recursively. */
const MAX_OPERATORS = 1000;

/** How tightly each operator binds: as in JavaScript, with `not` between `and` and the comparisons. */
const OR = 1;
const AND = 2;
const EQUALITY = 3;
const ORDER = 4;
const SUM = 5;
const PRODUCT = 6;

const OPERATORS = new Map<string, [BinaryOperator, number]>([
  ['??', ['??', OR]],
  ['||', ['||', OR]],
  ['or', ['||', OR]],
  ['&&', ['&&', AND]],
  ['and', ['&&', AND]],
  ['==', ['==', EQUALITY]],
  ['!=', ['!=', EQUALITY]],
  ['<', ['<', ORDER]],
  ['<=', ['<=', ORDER]],
  ['>', ['>', ORDER]],
  ['>=', ['>=', ORDER]],
  ['in', ['in', ORDER]],
  ['+', ['+', SUM]],
  ['-', ['-', SUM]],
  ['*', ['*', PRODUCT]],
  ['/', ['/', PRODUCT]],
  ['%', ['%', PRODUCT]],
]);

/** What people write from habit after a value, and what to write instead. */
const HABITS: [RegExp, string][] = [
  [/^(and|or|not|in)$/i, 'write and, or, not and in in lower case'],
  [/^is$/i, 'write == null or != null'],
  [/^(like|contains|matches|starts_?with|ends_?with)$/i, "tests on text are functions, as in contains(message, 'a')"],
  [/^\[$/, "write a.0 for a list's first item, and field('odd name') for an odd name"],
];

/** Throws an ExpressionError. */
export function parse(text: string): Syntax {
  return new Parser(tokenise(text)).whole();
}

class Parser {
  private next = 0;
  private depth = 0;
  private operators = 0;

  constructor(private readonly tokens: readonly Token[]) {}

  whole(): Syntax {
    if (this.peek().type === 'end') throw new ExpressionError('the expression is empty', 0);
    const syntax = this.conditional();
    if (this.peek().type !== 'end') throw this.unexpected('an operator');
    return syntax;
  }

  private conditional(): Syntax {
    const test = this.binary(OR);
    if (!this.take('?')) return test;
    const then = this.nested(() => this.conditional());
    this.expect(':');
    return { type: 'conditional', at: test.at, test, then, otherwise: this.nested(() => this.conditional()) };
  }

  private binary(least: number): Syntax {
    let left = this.unary();
    for (let previous = 0; ;) {
      const token = this.peek();
      const negated = token.text === 'not' && this.tokens[this.next + 1].text === 'in';
      const [operator, binding] = OPERATORS.get(negated ? 'in' : token.text) ?? [];
      if (operator === undefined || binding === undefined || binding < least) return left;
      if (binding === ORDER && previous === ORDER) {
        throw new ExpressionError('comparisons cannot be chained: write a < b and b < c', token.at);
      }
      if (++this.operators > MAX_OPERATORS) {
        throw new ExpressionError(`an expression may have ${MAX_OPERATORS} operators: use in with a list`, token.at);
      }
      this.next += negated ? 2 : 1;
      if (operator === 'in' && this.peek().text === '(') this.refuseRoundList();
      left = { type: 'binary', at: left.at, operator, left, right: this.binary(binding + 1) };
      if (negated) left = { type: 'unary', at: left.at, operator: '!', operand: left };
      previous = binding;
    }
  }

  private unary(): Syntax {
    const { text, at } = this.peek();
    if (this.take('not'))
      return { type: 'unary', at, operator: '!', operand: this.nested(() => this.binary(EQUALITY)) };
    if (text !== '!' && text !== '-' && text !== '+') return this.path(this.primary());
    this.next++;
    const operand = this.nested(() => this.unary());
    if (text === '-' && operand.type === 'literal') {
      const { value } = operand;
      if (typeof value === 'number') return { type: 'literal', at, value: 0 - value };
      if (typeof value === 'bigint') return { type: 'literal', at, value: -value };
    }
    return { type: 'unary', at, operator: text, operand };
  }

  private path(object: Syntax): Syntax {
    const { type, text } = this.peek();
    if (type !== 'path') return object;
    this.next++;
    if (object.type === 'name') return { ...object, name: object.name + text };
    return { type: 'member', at: object.at, object, name: text.slice(1) };
  }

  private primary(): Syntax {
    const { type, text, at, value = null } = this.peek();
    if (this.take('[')) return { type: 'list', at, items: this.items(']') };
    if (this.take('(')) {
      const inner = this.nested(() => this.conditional());
      this.expect(')');
      return inner;
    }
    if (type !== 'literal' && type !== 'name') throw this.unexpected('a value');
    this.next++;
    if (type === 'literal') return { type: 'literal', at, value };
    if (!this.take('(')) return { type: 'name', at, name: text };
    if (this.peek().text === '*') throw new ExpressionError(`write ${text}() without the *`, this.peek().at);
    const args = this.items(')');
    if (text !== 'field') return { type: 'call', at, name: text, args };
    const [name] = args;
    if (args.length !== 1 || name.type !== 'literal' || typeof name.value !== 'string' || name.value === '') {
      throw new ExpressionError("field takes one name in quotes, as in field('odd name')", at);
    }
    return { type: 'name', at, name: name.value };
  }

  private items(close: string): Syntax[] {
    const items: Syntax[] = [];
    while (!this.take(close)) {
      items.push(this.nested(() => this.conditional()));
      if (!this.take(',') && this.peek().text !== close) throw this.unexpected(`',' or '${close}'`);
    }
    return items;
  }

  private refuseRoundList(): void {
    if (this.tokens[this.next + 2]?.text !== ',') return;
    throw new ExpressionError('a list has square brackets, as in x in [1, 2]', this.peek().at);
  }

  private nested(read: () => Syntax): Syntax {
    if (++this.depth > MAX_NESTING) {
      throw new ExpressionError(`an expression may be nested ${MAX_NESTING} deep`, this.peek().at);
    }
    const syntax = read();
    this.depth--;
    return syntax;
  }

  private peek(): Token {
    return this.tokens[this.next];
  }

  /** A quoted text keeps its quotes in `text`, so it is never taken for a symbol. */
  private take(symbol: string): boolean {
    const found = this.peek().text === symbol;
    if (found) this.next++;
    return found;
  }

  private expect(symbol: string): void {
    if (!this.take(symbol)) throw this.unexpected(`'${symbol}'`);
  }

  private unexpected(wanted: string): ExpressionError {
    const { type, text, at } = this.peek();
    if (type === 'end') return new ExpressionError(`expected ${wanted}, but the expression ends`, at);
    const habit = wanted === 'a value' ? undefined : HABITS.find(([words]) => words.test(text));
    const shown = /^['"]/.test(text) ? text : `'${text}'`;
    return new ExpressionError(`expected ${wanted}, but found ${shown}${habit ? `: ${habit[1]}` : ''}`, at);
  }
}
