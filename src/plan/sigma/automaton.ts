// Finds many literals in one pass over a text (Aho and Corasick, 1975). A state gets its row in the table when a text
// first reaches that state, so only the few states that real events visit use memory.
import type { DeferredText } from '../../io/formats/deferred';
import { lower } from './glob';

/** A row starts with its state's outputs. Then come the symbols: the text's two ends, and classes of characters. */
const [OUTPUTS, START, END, OTHER, FIRST_CLASS] = [0, 1, 2, 3, 4];
const BACKSLASH = 0x5c;
const BEYOND_ASCII = /[^\0-\x7f]/;

export interface Literal {
  text: string;
  atStart: boolean;
  atEnd: boolean;
}

/** Whether the automaton matches this text exactly. It treats all non-ASCII characters as one character. */
export const isExact = (text: string): boolean => !BEYOND_ASCII.test(text);

const BEYOND = 0x80;

/** A set of small numbers that is emptied without touching its members. */
export class Hits {
  /** The first `count` are the members. */
  readonly members: Int32Array;
  count = 0;
  private readonly places: Int32Array;

  constructor(size: number) {
    this.members = new Int32Array(size);
    this.places = new Int32Array(size);
  }

  has(member: number): boolean {
    const place = this.places[member];
    return place < this.count && this.members[place] === member;
  }

  add(member: number): void {
    if (!this.has(member)) this.members[(this.places[member] = this.count++)] = member;
  }
}

export class Automaton<Output> {
  /** What the searches have found since the caller emptied it, as indexes in `outputs`. */
  readonly hits: Hits;
  /** Each list has the outputs of the literals that end at one place in a text. */
  readonly outputs: Output[][] = [[]];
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

  constructor(literals: readonly (readonly [Literal, Output])[]) {
    let width = FIRST_CLASS;
    for (const [{ text, atStart, atEnd }, output] of literals) {
      let node = atStart ? this.childOf(0, START) : 0;
      for (let i = 0; i < text.length; i++) {
        const code = Math.min(text.charCodeAt(i), BEYOND);
        if (this.classes[code] === OTHER) this.classes[code] = width++;
        node = this.childOf(node, this.classes[code]);
      }
      if (atEnd) node = this.childOf(node, END);
      (this.ending.get(node) ?? this.ending.set(node, []).get(node)!).push(output);
    }
    this.classes.copyWithin(0x41, 0x61, 0x7b);
    this.width = this.used = width;
    this.fails = new Int32Array(this.symbols.length);
    this.rows = new Int32Array(this.symbols.length);
    this.table = new Int32Array(64 * width);
    this.hits = new Hits(this.ending.size + 1);
    this.branch(0, 0);
  }

  /** The literals must be in lower case; the text may be in any case. */
  search(given: string): void {
    const { classes } = this;
    const text = BEYOND_ASCII.test(given) ? lower(given) : given;
    let state = this.step(0, START);
    let { table } = this;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      const symbol = classes[code < BEYOND ? code : BEYOND];
      const next = table[state + symbol];
      if (next >= 0) state = next;
      else {
        state = this.step(state, symbol);
        table = this.table;
      }
    }
    this.step(state, END);
  }

  /** As `search` of the text's string. */
  searchBytes(text: DeferredText): void {
    if (text.spelling === 'json') return this.search(text.text());
    const { classes } = this;
    const { end } = text;
    const { bytes } = text.chunk;
    const escape = text.spelling === 'backslashes' ? BACKSLASH : -1;
    let state = this.step(0, START);
    let { table } = this;
    for (let at = text.start; at < end; at++) {
      let code = bytes[at];
      if (code === escape) code = bytes[++at];
      const symbol = classes[code];
      const next = table[state + symbol];
      if (next >= 0) state = next;
      else {
        state = this.step(state, symbol);
        table = this.table;
      }
    }
    this.step(state, END);
  }

  private step(state: number, symbol: number): number {
    const entry = this.table[state + symbol];
    const row = entry >= 0 ? entry : this.rows[~entry] || this.rowOf(entry);
    const outputs = this.table[row + OUTPUTS];
    if (outputs === 0) this.table[state + symbol] = row;
    else this.hits.add(outputs);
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
