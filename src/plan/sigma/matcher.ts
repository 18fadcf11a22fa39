// Finds the detections that an event matches, and evaluates only the detections that could match. The event's log
// sources say which fields to search. One search of a field finds all its literals. A detection is evaluated only if
// one of its required literals was found. What is known about the current event is stamped with the event's number (the
// `…At` properties), so nothing has to be cleared between events.
import { parseJson } from '../../rules/expr/json';
import { isTrue, type Evaluate, type Row, type Value } from '../../rules/expr/value';
import type { RuleIndex } from '../../rules/rule';
import { lower } from './glob';
import { requiredLiteralsOf, likelihoodOf, neededBy, type RequiredLiteral } from './required-literals';
import { Search } from './search';
import type { Match, Test, Tree } from './tree';
import { hasField, leavesIn, NO_TEXTS, passes, textsIn } from './values';

export interface Indexed {
  tree: Tree;
  /** The detection runs only on events that pass all these conditions. Equal lists must be the same object. */
  gates: readonly Evaluate[];
  /** The indexes of the rules that receive the matching events. */
  rules: readonly number[];
}

export interface Names {
  reader(field: string): Evaluate;
  /** The paths in an event where the field may be. */
  paths(field: string): readonly string[];
}

interface Field {
  read: Evaluate | undefined;
  readAt: number;
  texts: readonly string[];
  searchedAt: number;
  atoms: Map<Match | string, Atom>;
  search: Search<Atom> | undefined;
}

/** A match on a field, shared by all the tests that have it. */
interface Atom {
  match: Match;
  /** Undefined if the match has no required literal, and so must always be evaluated. */
  requiredLiterals: RequiredLiteral[] | undefined;
  /** Finding the literal proves the match. */
  provesMatch: boolean;
  /** How many tests use this match. */
  uses: number;
  foundAt: number;
  evaluatedAt: number;
  passed: boolean;
  /** The detections that require this match, and the long tests to notify when its literal is found. */
  candidates: Candidate[];
  longChecks: Check[];
}

interface Check {
  field: Field;
  atoms: Atom[];
  /** A long test can pass only for an event in which one of its literals was found. */
  isLong: boolean;
  literalFoundAt: number;
  passedAt: number;
}

/** A node of a tree. Every kind of node has the same properties. */
interface Node {
  type: Tree['type'];
  parts: readonly Node[];
  check: Check | undefined;
  field: Field | undefined;
  paths: readonly string[];
}

interface Candidate {
  root: Node;
  group: Group;
  rules: readonly number[];
  selectedAt: number;
}

interface Group {
  gates: readonly Evaluate[];
  openAt: number;
  fields: Field[];
  /** The detections that have no required literal. */
  always: Candidate[];
}

/** A test with more matches than this is long: its matches are checked only if a literal was found. */
const SHORT = 8;
const NONE: never[] = [];

export class Matcher implements RuleIndex {
  private readonly fields = new Map<string | undefined, Field>();
  private readonly checks = new Map<string, Check>();
  private readonly groups: Group[];
  private readonly selected: Candidate[] = [];
  private event = 0;
  private current!: { readonly row: Row; json(): string };
  private parsed: { at: number; value: Value } = { at: 0, value: null };

  constructor(
    detections: readonly Indexed[],
    private readonly names: Names,
  ) {
    const roots = detections.map(({ tree }) => this.nodeOf(tree));
    const likelihood = (test: Test): number =>
      this.checkOf(test).atoms.reduce(
        (total, { requiredLiterals, uses }) => total + uses * likelihoodOf(requiredLiterals),
        0,
      );
    const groups = new Map<Indexed['gates'], Group>();
    detections.forEach(({ tree, gates, rules }, i) => {
      if (!groups.has(gates)) groups.set(gates, { gates, openAt: 0, fields: [], always: [] });
      const group = groups.get(gates)!;
      const candidate = { root: roots[i], group, rules, selectedAt: 0 };
      const needed = neededBy(tree, likelihood);
      if (needed.likelihood === Infinity) return void group.always.push(candidate);
      for (const { field, atoms } of needed.tests.map((test) => this.checkOf(test))) {
        for (const { candidates } of atoms) candidates.push(candidate);
        if (!group.fields.includes(field)) group.fields.push(field);
      }
    });
    this.groups = [...groups.values()];
  }

  match(current: Matcher['current']): number[] {
    const { groups, selected } = this;
    const event = ++this.event;
    const matched: number[] = [];
    this.current = current;
    selected.length = 0;
    for (const group of groups) {
      let open = true;
      for (let i = 0; open && i < group.gates.length; i++) open = isTrue(group.gates[i](current.row));
      if (open) group.openAt = event;
    }
    for (const { openAt, fields, always } of groups) {
      if (openAt !== event) continue;
      for (const field of fields) this.search(field);
      for (const candidate of always) selected.push(candidate);
    }
    for (const { root, rules } of selected) if (this.holds(root)) for (const rule of rules) matched.push(rule);
    return matched;
  }

  private nodeOf(tree: Tree): Node {
    const parts = 'parts' in tree ? tree.parts : tree.type === 'not' ? [tree.part] : NONE;
    const check = tree.type === 'test' ? this.checkOf(tree) : undefined;
    for (const atom of check?.atoms ?? NONE) atom.uses++;
    return {
      type: tree.type,
      parts: parts.length > 0 ? parts.map((part) => this.nodeOf(part)) : NONE,
      check,
      field: 'field' in tree ? this.fieldOf(tree.field) : undefined,
      paths: tree.type === 'exists' ? this.names.paths(tree.field) : NONE,
    };
  }

  private fieldOf(name: string | undefined): Field {
    if (!this.fields.has(name)) {
      const read = name === undefined ? undefined : this.names.reader(name);
      this.fields.set(name, {
        read,
        readAt: 0,
        texts: NO_TEXTS,
        searchedAt: 0,
        atoms: new Map(),
        search: undefined,
      });
    }
    return this.fields.get(name)!;
  }

  private checkOf({ field: name, any, signature }: Test): Check {
    if (this.checks.has(signature)) return this.checks.get(signature)!;
    const field = this.fieldOf(name);
    const atoms = any.map((match) => this.atomOf(field, match));
    const check: Check = {
      field,
      atoms,
      isLong: atoms.length > SHORT && atoms.every(({ requiredLiterals }) => requiredLiterals),
      literalFoundAt: 0,
      passedAt: 0,
    };
    if (check.isLong) for (const { longChecks } of atoms) longChecks.push(check);
    return this.checks.set(signature, check).get(signature)!;
  }

  private atomOf({ atoms }: Field, match: Match): Atom {
    const key = match.type === 'glob' ? JSON.stringify(match.glob) + Number(match.cased) : match;
    if (match.type === 'field') this.fieldOf(match.other);
    if (!atoms.has(key)) {
      const requiredLiterals = requiredLiteralsOf(match);
      atoms.set(key, {
        match,
        requiredLiterals,
        provesMatch: requiredLiterals?.[0].provesMatch ?? false,
        uses: 0,
        foundAt: 0,
        evaluatedAt: 0,
        passed: false,
        candidates: [],
        longChecks: [],
      });
    }
    return atoms.get(key)!;
  }

  private whole(): Value {
    if (this.parsed.at !== this.event) this.parsed = { at: this.event, value: parseJson(this.current.json()) };
    return this.parsed.value;
  }

  private textsOf(field: Field): readonly string[] {
    if (field.readAt !== this.event)
      field.texts = field.read ? textsIn(field.read(this.current.row)) : leavesIn(this.whole());
    field.readAt = this.event;
    return field.texts;
  }

  private readonly textsNamed = (name: string): readonly string[] => this.textsOf(this.fields.get(name)!);

  private search(field: Field): void {
    if (field.searchedAt === this.event) return;
    field.searchedAt = this.event;
    for (const text of this.textsOf(field)) {
      field.search ??= new Search(
        [...field.atoms.values()].flatMap((atom) =>
          (atom.requiredLiterals ?? NONE).map((literal) => [literal, atom] as const),
        ),
      );
      field.search.run(text, this.markFound);
    }
  }

  private readonly markFound = (atoms: readonly Atom[]): void => {
    const { event } = this;
    for (let i = 0; i < atoms.length; i++) {
      const atom = atoms[i];
      if (atom.foundAt === event) continue;
      atom.foundAt = event;
      const { longChecks, candidates } = atom;
      for (let j = 0; j < longChecks.length; j++) {
        const check = longChecks[j];
        check.literalFoundAt = event;
        if (atom.provesMatch) check.passedAt = event;
      }
      for (let j = 0; j < candidates.length; j++) {
        const candidate = candidates[j];
        if (candidate.selectedAt !== event && candidate.group.openAt === event) this.selected.push(candidate);
        candidate.selectedAt = event;
      }
    }
  };

  private holds(node: Node): boolean {
    const { type, parts } = node;
    if (type === 'test') return this.passes(node.check!);
    if (type === 'not') return !this.holds(parts[0]);
    if (parts.length === 0) {
      const isNull = node.field!.read!(this.current.row) === null;
      return type === 'null' ? isNull : !isNull || node.paths.some((path) => hasField(this.whole(), path));
    }
    const decisive = type === 'or';
    for (let i = 0; i < parts.length; i++) if (this.holds(parts[i]) === decisive) return decisive;
    return !decisive;
  }

  private passes(check: Check): boolean {
    const { event } = this;
    this.search(check.field);
    if (check.isLong && check.literalFoundAt !== event) return false;
    if (check.passedAt === event) return true;
    for (let i = 0; i < check.atoms.length; i++) {
      const atom = check.atoms[i];
      if (atom.foundAt !== event && atom.requiredLiterals !== undefined) continue;
      if (atom.provesMatch || (atom.evaluatedAt === event ? atom.passed : this.evaluate(atom, check.field)))
        return true;
    }
    return false;
  }

  private evaluate(atom: Atom, field: Field): boolean {
    atom.evaluatedAt = this.event;
    return (atom.passed = this.textsOf(field).some((text) => passes(atom.match, text, lower(text), this.textsNamed)));
  }
}
