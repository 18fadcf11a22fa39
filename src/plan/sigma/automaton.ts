// Finds many literals in one pass over a text (Aho and Corasick, 1975). A state gets its row in the table when a text
// first reaches that state, so only the few states that real events visit use memory.
import { DASHES, lower } from './glob';

/** A row starts with its state's outputs. Then come the symbols: the text's two ends, and classes of characters. */
const [OUTPUTS, START, END, OTHER, FIRST_CLASS] = [0, 1, 2, 3, 4];
const BEYOND_ASCII = /[^\0-\x7f]/;

export interface Literal {
  text: string;
  atStart: boolean;
  atEnd: boolean;
}

/**
 * Whether the automaton matches this text exactly. It treats all dashes and `/` as one character, and all other
 * non-ASCII characters as another.
 */
export const isExact = (text: string): boolean => !/[-/\x80-\uffff]/.test(text);

const [DASH, BEYOND] = [0x2d, 0x80];
const codeOf = (code: number): number =>
  code === 0x2f || (code >= BEYOND && DASHES.includes(String.fromCharCode(code))) ? DASH : Math.min(code, BEYOND);

export class Automaton<Output> {
  private readonly classes = new Uint8Array(BEYOND + 1).fill(OTHER);
  private readonly width: number;
  /**
   * The trie, by node: symbol, first child, next sibling, outputs that end here, failure link, and row in the table.
   */
  private readonly symbols = [0];
  private readonly children = [0];
  private readonly siblings = [0];
  private readonly ending = new Map<number, Output[]>();
  private readonly fails: Int32Array;
  private readonly rows: Int32Array;
  /**
   * An entry is the offset of a row. For a node that has outputs or has no row yet, it is the node's complement (~).
   */
  private table: Int32Array;
  private used: number;
  private readonly outputs: Output[][] = [[]];

  constructor(literals: readonly (readonly [Literal, Output])[]) {
    let width = FIRST_CLASS;
    for (const [{ text, atStart, atEnd }, output] of literals) {
      let node = atStart ? this.childOf(0, START) : 0;
      for (let i = 0; i < text.length; i++) {
        const code = codeOf(text.charCodeAt(i));
        if (this.classes[code] === OTHER) this.classes[code] = width++;
        node = this.childOf(node, this.classes[code]);
      }
      if (atEnd) node = this.childOf(node, END);
      (this.ending.get(node) ?? this.ending.set(node, []).get(node)!).push(output);
    }
    this.classes[0x2f] = this.classes[DASH];
    this.classes.copyWithin(0x41, 0x61, 0x7b);
    this.width = this.used = width;
    this.fails = new Int32Array(this.symbols.length);
    this.rows = new Int32Array(this.symbols.length);
    this.table = new Int32Array(64 * width);
    this.branch(0, 0);
  }

  /**
   * The literals must be in lower case; the text may be in any case. Reports outputs at each occurrence of a literal.
   */
  search(given: string, found: (outputs: readonly Output[]) => void): void {
    const { classes } = this;
    const text = BEYOND_ASCII.test(given) ? lower(given) : given;
    let state = this.step(0, START, found);
    let { table } = this;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      const symbol = classes[code < BEYOND ? code : codeOf(code)];
      const next = table[state + symbol];
      if (next >= 0) state = next;
      else {
        state = this.step(state, symbol, found);
        table = this.table;
      }
    }
    this.step(state, END, found);
  }

  private step(state: number, symbol: number, found: (outputs: readonly Output[]) => void): number {
    const row = this.rowOf(this.table[state + symbol]);
    const outputs = this.table[row + OUTPUTS];
    if (outputs === 0) this.table[state + symbol] = row;
    else found(this.outputs[outputs]);
    return row;
  }

  private childOf(node: number, symbol: number): number {
    const { symbols, children, siblings } = this;
    for (let child = children[node]; child !== 0; child = siblings[child]) if (symbols[child] === symbol) return child;
    children.push(0);
    siblings.push(children[node]);
    return (children[node] = symbols.push(symbol) - 1);
  }

  /** A state's row is a copy of the row of its failure link, except for the symbols where the state has a child. */
  private rowOf(entry: number): number {
    if (entry >= 0) return entry;
    const node = ~entry;
    if (this.rows[node] !== 0) return this.rows[node];
    const fail = this.rowOf(this.fails[node]);
    const row = (this.rows[node] = this.used);
    if ((this.used += this.width) > this.table.length) {
      const larger = new Int32Array(2 * this.used);
      larger.set(this.table);
      this.table = larger;
    }
    const { table, outputs, ending } = this;
    table.copyWithin(row, fail, fail + this.width);
    if (ending.has(node))
      table[row + OUTPUTS] = outputs.push([...ending.get(node)!, ...outputs[table[row + OUTPUTS]]]) - 1;
    this.branch(node, row);
    return row;
  }

  private branch(node: number, row: number): void {
    for (let child = this.children[node]; child !== 0; child = this.siblings[child]) {
      this.fails[child] = this.table[row + this.symbols[child]];
      this.table[row + this.symbols[child]] = ~child;
    }
  }
}
