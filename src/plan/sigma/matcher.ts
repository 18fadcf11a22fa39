// Finds the detections that an event matches, and evaluates only the detections that could match. The event's log
// sources say which fields to search. One search of a field finds all its literals. A detection is evaluated only if
// one of its required literals was found. What is known about the current event is stamped with the event's number (the
// `…At` properties), so nothing has to be cleared between events. The evaluation learns about the event only by asking
// questions, so an event that gives the same answers as an earlier event needs no evaluation (see decisions.ts).
import { DeferredText } from '../../io/formats/deferred';
import { parseJson } from '../../rules/expr/json';
import { isTrue, type Evaluate, type Row, type Value } from '../../rules/expr/value';
import type { RuleIndex } from '../../rules/rule';
import { Decisions, type Question } from './decisions';
import { lower, type Glob } from './glob';
import { requiredLiteralsOf, likelihoodOf, neededBy, type RequiredLiteral } from './required-literals';
import { Search, type Finding } from './search';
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
  /** The reader may return a `DeferredText`. */
  testedReader(field: string): Evaluate;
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
  /** Which literals does the field have? The answer is the id of `finding`. */
  question: Question;
  finding: Finding<Atom> | undefined;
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
  /** Does the match pass? Made when it is first asked. */
  question: Question | undefined;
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
  /** For `null` and `exists`: is the node true? */
  question: Question | undefined;
}

interface Candidate {
  root: Node;
  group: Group;
  rules: readonly number[];
  selectedAt: number;
}

interface Group {
  /** Does the event pass the gates? */
  question: Question;
  openAt: number;
  fields: Field[];
  /** The detections that have no required literal. */
  always: Candidate[];
}

/** A test with more matches than this is long: its matches are checked only if a literal was found. */
const SHORT = 8;
const NONE: never[] = [];
/** In this order, so that `and` is the least of its parts, and `or` the greatest. */
const [NO, MAYBE, YES] = [0, 1, 2];

/** Most lists have one item or none, and a list that is pushed to gets room for 17. */
const added = <Item>(list: Item[], item: Item): Item[] => (list === NONE ? [item] : (list.push(item), list));

function keyOf(glob: Glob, cased: boolean): string {
  let key = cased ? 'C' : 'c';
  for (let i = 0; i < glob.length; i++) {
    const part = glob[i];
    key += typeof part === 'string' ? `"${part.length}"${part}` : part;
  }
  return key;
}

export class Matcher implements RuleIndex {
  private readonly fields = new Map<string | undefined, Field>();
  private readonly checks = new Map<string, Check>();
  private readonly presences = new Map<string, Question>();
  private readonly groups: Group[];
  private readonly selected: Candidate[] = [];
  private readonly decisions: Decisions;
  private event = 0;
  private current!: { readonly row: Row; json(): string };
  private parsed: { at: number; value: Value } = { at: 0, value: null };

  constructor(
    detections: readonly Indexed[],
    private readonly names: Names,
    decisions = new Decisions(),
  ) {
    this.decisions = decisions;
    const roots = detections.map(({ tree }) => this.nodeOf(tree));
    const likelihood = (test: Test): number =>
      this.checkOf(test).atoms.reduce(
        (total, { requiredLiterals, uses }) => total + uses * likelihoodOf(requiredLiterals),
        0,
      );
    const groups = new Map<Indexed['gates'], Group>();
    detections.forEach(({ tree, gates, rules }, i) => {
      if (!groups.has(gates)) {
        const question = decisions.question(() => Number(this.passesGates(gates)));
        groups.set(gates, { question, openAt: 0, fields: [], always: [] });
      }
      const group = groups.get(gates)!;
      const candidate = { root: roots[i], group, rules, selectedAt: 0 };
      const needed = neededBy(tree, likelihood);
      if (needed.likelihood === Infinity) return void group.always.push(candidate);
      for (const { field, atoms } of needed.tests.map((test) => this.checkOf(test))) {
        for (const atom of atoms) atom.candidates = added(atom.candidates, candidate);
        if (!group.fields.includes(field)) group.fields.push(field);
      }
    });
    this.groups = [...groups.values()];
  }

  /** The rules are in ascending order, so the result does not depend on earlier events. */
  match(current: Matcher['current']): readonly number[] {
    this.event++;
    this.current = current;
    return this.decisions.decide(this.evaluateAll);
  }

  private readonly evaluateAll = (): readonly number[] => {
    const { groups, selected, event, decisions } = this;
    const matched: number[] = [];
    selected.length = 0;
    for (const group of groups) if (decisions.ask(group.question)) group.openAt = event;
    for (const { openAt, fields, always } of groups) {
      if (openAt !== event) continue;
      for (const field of fields) this.search(field);
      for (const candidate of always) selected.push(candidate);
    }
    for (const { root, rules } of selected) {
      // The literals alone decide most detections.
      const verdict = this.holds(root, false);
      if ((verdict === MAYBE ? this.holds(root, true) : verdict) === YES) for (const rule of rules) matched.push(rule);
    }
    return matched.length === 0 ? NONE : matched.sort((a, b) => a - b);
  };

  private passesGates(gates: readonly Evaluate[]): boolean {
    for (let i = 0; i < gates.length; i++) if (!isTrue(gates[i](this.current.row))) return false;
    return true;
  }

  private nodeOf(tree: Tree): Node {
    const parts = 'parts' in tree ? tree.parts : tree.type === 'not' ? [tree.part] : NONE;
    const check = tree.type === 'test' ? this.checkOf(tree) : undefined;
    for (const atom of check?.atoms ?? NONE) atom.uses++;
    return {
      type: tree.type,
      parts: parts.length > 0 ? parts.map((part) => this.nodeOf(part)) : NONE,
      check,
      question: tree.type === 'null' || tree.type === 'exists' ? this.presenceOf(tree.type, tree.field) : undefined,
    };
  }

  private presenceOf(type: 'null' | 'exists', name: string): Question {
    const key = `${type} ${name}`;
    if (!this.presences.has(key)) {
      const [read, paths] = [this.names.testedReader(name), this.names.paths(name)];
      const holds = (): boolean => {
        const isNull = read(this.current.row) === null;
        return type === 'null' ? isNull : !isNull || paths.some((path) => hasField(this.whole(), path));
      };
      this.presences.set(
        key,
        this.decisions.question(() => Number(holds())),
      );
    }
    return this.presences.get(key)!;
  }

  private fieldOf(name: string | undefined): Field {
    if (!this.fields.has(name)) {
      const field: Field = {
        read: name === undefined ? undefined : this.names.testedReader(name),
        readAt: 0,
        texts: NO_TEXTS,
        searchedAt: 0,
        atoms: new Map(),
        search: undefined,
        question: this.decisions.question(() => (field.finding = this.find(field))?.id ?? 0),
        finding: undefined,
      };
      this.fields.set(name, field);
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
    if (check.isLong) for (const atom of atoms) atom.longChecks = added(atom.longChecks, check);
    return this.checks.set(signature, check).get(signature)!;
  }

  private atomOf({ atoms }: Field, match: Match): Atom {
    const key = match.type === 'glob' ? keyOf(match.glob, match.cased) : match;
    if (match.type === 'field') this.fieldOf(match.other);
    let atom = atoms.get(key);
    if (atom === undefined) {
      const requiredLiterals = requiredLiteralsOf(match);
      const provesMatch = requiredLiterals?.[0].provesMatch ?? false;
      atom = {
        match,
        requiredLiterals,
        provesMatch,
        uses: 0,
        foundAt: 0,
        question: undefined,
        candidates: NONE,
        longChecks: NONE,
      };
      atoms.set(key, atom);
    }
    return atom;
  }

  private whole(): Value {
    if (this.parsed.at !== this.event) this.parsed = { at: this.event, value: parseJson(this.current.json()) };
    return this.parsed.value;
  }

  private textsOf(field: Field): readonly string[] {
    if (field.readAt === this.event) return field.texts;
    const value = field.read ? field.read(this.current.row) : this.whole();
    field.texts = value instanceof DeferredText ? [value.text()] : field.read ? textsIn(value) : leavesIn(value);
    field.readAt = this.event;
    return field.texts;
  }

  private readonly textsNamed = (name: string): readonly string[] => this.textsOf(this.fields.get(name)!);

  private find(field: Field): Finding<Atom> | undefined {
    const value = field.read?.(this.current.row);
    if (value === null) return undefined;
    const search = (field.search ??= searchFor(field));
    if (value instanceof DeferredText) return search.inBytes(value);
    return typeof value === 'string' ? search.inText(value) : search.inTexts(this.textsOf(field));
  }

  private search(field: Field): void {
    if (field.searchedAt === this.event) return;
    field.searchedAt = this.event;
    this.decisions.ask(field.question);
    for (const atoms of field.finding?.outputs ?? NONE) this.markFound(atoms);
  }

  private markFound(atoms: readonly Atom[]): void {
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
  }

  /** Without `evaluates`, a match that its literal does not decide counts as MAYBE. */
  private holds(node: Node, evaluates: boolean): number {
    const { type, parts } = node;
    if (type === 'test') return this.passes(node.check!, evaluates);
    if (type === 'not') return YES - this.holds(parts[0], evaluates);
    if (parts.length === 0) return this.decisions.ask(node.question!) ? YES : NO;
    const decisive = type === 'or' ? YES : NO;
    let verdict = YES - decisive;
    for (let i = 0; i < parts.length; i++) {
      const part = this.holds(parts[i], evaluates);
      if (part === decisive) return part;
      if (part === MAYBE) verdict = MAYBE;
    }
    return verdict;
  }

  private passes(check: Check, evaluates: boolean): number {
    const { event } = this;
    this.search(check.field);
    if (check.isLong && check.literalFoundAt !== event) return NO;
    if (check.passedAt === event) return YES;
    let verdict = NO;
    for (let i = 0; i < check.atoms.length; i++) {
      const atom = check.atoms[i];
      if (atom.foundAt !== event && atom.requiredLiterals !== undefined) continue;
      if (atom.provesMatch) return YES;
      if (!evaluates) verdict = MAYBE;
      else if (this.decisions.ask((atom.question ??= this.questionOf(atom, check.field)))) return YES;
    }
    return verdict;
  }

  private questionOf(atom: Atom, field: Field): Question {
    const { match } = atom;
    const isPassedBy = (text: string): boolean =>
      passes(match, text, match.type === 'pattern' ? text : lower(text), this.textsNamed);
    const test = (): boolean => this.textsOf(field).some(isPassedBy);
    if (match.type === 'field') return this.decisions.question(() => Number(test()));
    // The field has always been searched first. It has no finding if it is null.
    return this.decisions.question(() => Number(field.finding !== undefined && field.search!.verdict(atom, test)));
  }
}

function searchFor({ atoms }: Field): Search<Atom> {
  const literals: [RequiredLiteral, Atom][] = [];
  for (const atom of atoms.values())
    for (const literal of atom.requiredLiterals ?? NONE) literals.push([literal, atom]);
  return new Search(literals);
}
