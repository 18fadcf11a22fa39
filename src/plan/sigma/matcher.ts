// Finds the detections that an event matches, meeting only those that could. An event's log sources say which fields to
// search; one search of each field finds all its literals; and a detection is evaluated only if one that it needs is
// there. Whatever is known of the event in hand is stamped with its number, so nothing is cleared.
import { parseJson } from '../../rules/expr/json';
import { isTrue, type Evaluate, type Row, type Value } from '../../rules/expr/value';
import type { RuleIndex } from '../../rules/rule';
import { lower } from './glob';
import { cluesOf, likelihoodOf, neededBy, type Clue } from './required-literals';
import { Search } from './search';
import type { Match, Test, Tree } from './tree';
import { hasField, leavesIn, NO_TEXTS, passes, textsIn } from './values';

export interface Indexed {
  tree: Tree;
  /** All must hold of an event for it to run. Equal lists must be the same list. */
  gates: readonly Evaluate[];
  /** The rules that take what it matches. */
  rules: readonly number[];
}

export interface Names {
  reader(field: string): Evaluate;
  /** Where in an event it may be. */
  places(field: string): readonly string[];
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
  /** Undefined if it has no literal, and so is always worth a try. */
  clues: Clue[] | undefined;
  /** Finding its literal is as good as the match. */
  sure: boolean;
  /** How many tests have it. */
  askers: number;
  foundAt: number;
  judgedAt: number;
  passed: boolean;
  /** The detections that need it, and the long tests that it tells when it is found. */
  wakes: Candidate[];
  tells: Check[];
}

interface Check {
  field: Field;
  atoms: Atom[];
  /** It is worth a look only for the event at which it was told. */
  isLong: boolean;
  toldAt: number;
  passedAt: number;
}

/** A tree, with one shape for every kind of node. */
interface Node {
  type: Tree['type'];
  parts: readonly Node[];
  check: Check | undefined;
  field: Field | undefined;
  places: readonly string[];
}

interface Candidate {
  root: Node;
  group: Group;
  rules: readonly number[];
  wokenAt: number;
}

interface Group {
  gates: readonly Evaluate[];
  openAt: number;
  fields: Field[];
  /** Those that need no literal. */
  always: Candidate[];
}

/** A test with more matches than this goes through them only if one was found. */
const SHORT = 8;
const NONE: never[] = [];

export class Matcher implements RuleIndex {
  private readonly fields = new Map<string | undefined, Field>();
  private readonly checks = new Map<string, Check>();
  private readonly groups: Group[];
  private readonly woken: Candidate[] = [];
  private event = 0;
  private current!: { readonly row: Row; json(): string };
  private parsed: { at: number; value: Value } = { at: 0, value: null };

  constructor(
    detections: readonly Indexed[],
    private readonly names: Names,
  ) {
    const roots = detections.map(({ tree }) => this.nodeOf(tree));
    const likelihood = (test: Test): number =>
      this.checkOf(test).atoms.reduce((total, { clues, askers }) => total + askers * likelihoodOf(clues), 0);
    const groups = new Map<Indexed['gates'], Group>();
    detections.forEach(({ tree, gates, rules }, i) => {
      if (!groups.has(gates)) groups.set(gates, { gates, openAt: 0, fields: [], always: [] });
      const group = groups.get(gates)!;
      const candidate = { root: roots[i], group, rules, wokenAt: 0 };
      const needed = neededBy(tree, likelihood);
      if (needed.likelihood === Infinity) return void group.always.push(candidate);
      for (const { field, atoms } of needed.tests.map((test) => this.checkOf(test))) {
        for (const { wakes } of atoms) wakes.push(candidate);
        if (!group.fields.includes(field)) group.fields.push(field);
      }
    });
    this.groups = [...groups.values()];
  }

  match(current: Matcher['current']): number[] {
    const { groups, woken } = this;
    const event = ++this.event;
    const matched: number[] = [];
    this.current = current;
    woken.length = 0;
    for (const group of groups) {
      let open = true;
      for (let i = 0; open && i < group.gates.length; i++) open = isTrue(group.gates[i](current.row));
      if (open) group.openAt = event;
    }
    for (const { openAt, fields, always } of groups) {
      if (openAt !== event) continue;
      for (const field of fields) this.search(field);
      for (const candidate of always) woken.push(candidate);
    }
    for (const { root, rules } of woken) if (this.holds(root)) for (const rule of rules) matched.push(rule);
    return matched;
  }

  private nodeOf(tree: Tree): Node {
    const parts = 'parts' in tree ? tree.parts : tree.type === 'not' ? [tree.part] : NONE;
    const check = tree.type === 'test' ? this.checkOf(tree) : undefined;
    for (const atom of check?.atoms ?? NONE) atom.askers++;
    return {
      type: tree.type,
      parts: parts.length > 0 ? parts.map((part) => this.nodeOf(part)) : NONE,
      check,
      field: 'field' in tree ? this.fieldOf(tree.field) : undefined,
      places: tree.type === 'exists' ? this.names.places(tree.field) : NONE,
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
      isLong: atoms.length > SHORT && atoms.every(({ clues }) => clues),
      toldAt: 0,
      passedAt: 0,
    };
    if (check.isLong) for (const { tells } of atoms) tells.push(check);
    return this.checks.set(signature, check).get(signature)!;
  }

  private atomOf({ atoms }: Field, match: Match): Atom {
    const key = match.type === 'glob' ? JSON.stringify(match.glob) + Number(match.cased) : match;
    if (match.type === 'field') this.fieldOf(match.other);
    if (!atoms.has(key)) {
      const clues = cluesOf(match);
      atoms.set(key, {
        match,
        clues,
        sure: clues?.[0].sure ?? false,
        askers: 0,
        foundAt: 0,
        judgedAt: 0,
        passed: false,
        wakes: [],
        tells: [],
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
        [...field.atoms.values()].flatMap((atom) => (atom.clues ?? NONE).map((clue) => [clue, atom] as const)),
      );
      field.search.run(text, this.note);
    }
  }

  private readonly note = (atoms: readonly Atom[]): void => {
    const { event } = this;
    for (let i = 0; i < atoms.length; i++) {
      const atom = atoms[i];
      if (atom.foundAt === event) continue;
      atom.foundAt = event;
      const { tells, wakes } = atom;
      for (let j = 0; j < tells.length; j++) {
        const check = tells[j];
        check.toldAt = event;
        if (atom.sure) check.passedAt = event;
      }
      for (let j = 0; j < wakes.length; j++) {
        const candidate = wakes[j];
        if (candidate.wokenAt !== event && candidate.group.openAt === event) this.woken.push(candidate);
        candidate.wokenAt = event;
      }
    }
  };

  private holds(node: Node): boolean {
    const { type, parts } = node;
    if (type === 'test') return this.passes(node.check!);
    if (type === 'not') return !this.holds(parts[0]);
    if (parts.length === 0) {
      const isNull = node.field!.read!(this.current.row) === null;
      return type === 'null' ? isNull : !isNull || node.places.some((place) => hasField(this.whole(), place));
    }
    const decisive = type === 'or';
    for (let i = 0; i < parts.length; i++) if (this.holds(parts[i]) === decisive) return decisive;
    return !decisive;
  }

  private passes(check: Check): boolean {
    const { event } = this;
    this.search(check.field);
    if (check.isLong && check.toldAt !== event) return false;
    if (check.passedAt === event) return true;
    for (let i = 0; i < check.atoms.length; i++) {
      const atom = check.atoms[i];
      if (atom.foundAt !== event && atom.clues !== undefined) continue;
      if (atom.sure || (atom.judgedAt === event ? atom.passed : this.judge(atom, check.field))) return true;
    }
    return false;
  }

  private judge(atom: Atom, field: Field): boolean {
    atom.judgedAt = this.event;
    return (atom.passed = this.textsOf(field).some((text) => passes(atom.match, text, lower(text), this.textsNamed)));
  }
}
