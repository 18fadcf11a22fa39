// Compiles a library of Sigma rules to native rules. A detection becomes a stateless rule that the index feeds. A
// correlation becomes a chained rule with one hidden link rule per reference. The link gives each event the names that
// the correlation reads.
import { messageOf } from '../../base/errors';
import { withoutOptimizer } from '../../base/optimizer';
import { ruleSchema, type RuleOptions } from '../../config/rule-schema';
import type { SigmaOptions } from '../../config/sigma-schema';
import type { Scope } from '../../rules/expr/scope';
import { toJson, type Evaluate } from '../../rules/expr/value';
import type { Rule, RuleIndex } from '../../rules/rule';
import { chainedScope } from '../chain';
import { readerOf } from '../row';
import type { Correlated, Detection, Heading, Library, Refusal, SigmaRule } from './library';
import { Mapping } from './mapping';
import { Matcher, type Indexed } from './matcher';
import { fieldsIn } from './tree';

/** What this module needs from the planner. */
export interface Planner {
  /** The scope of the reader's row. */
  row: Scope;
  /** The same, for fields that the decoder may defer. */
  deferredRow: Scope;
  /** Adds a rule, which the caller may then amend. */
  add(options: RuleOptions, scope: Scope): Rule;
  /** Adds a copy of a rule, with an alert of its own. It is much quicker than `add`. */
  copy(rule: Rule, name: string): Rule;
}

export interface SigmaReport {
  loaded: Heading[];
  refused: Refusal[];
}

const BARE = ruleSchema.parse({ name: 'bare', alert: {} });
const MOST_DEPTH = 10;

const fieldFor = ({ aliases, references }: Correlated, name: string, step: number): string =>
  aliases.get(name)?.get(references[step]) ?? name;

/** The `group-by` fields that a correlation shares with every correlation under it. Throws if it cannot run. */
function sharedFields(rule: Correlated, mapping: Mapping, above: readonly Correlated[] = []): string[] {
  if (above.includes(rule)) throw new Error('it refers to itself');
  if (above.length > MOST_DEPTH) throw new Error(`it chains more than ${MOST_DEPTH} correlations`);
  let shared = rule.by;
  rule.inputs.forEach((input, step) => {
    if (!input) throw new Error(`it needs the rule ${rule.references[step]}, which is not loaded`);
    if (input.kind === 'detection') return void mapping.gatesOf(input.logsource);
    const inner = sharedFields(input, mapping, [...above, rule]);
    shared = shared.filter((name) => inner.includes(name) && fieldFor(rule, name, step) === name);
    if (shared.length === 0 && rule.by.length + input.by.length > 0)
      throw new Error(`it shares no group-by field with ${input.name}, which it chains`);
  });
  return shared;
}

/** The names that each correlation must pass on from its events to the correlations that chain it. */
function namesPassedUp(rules: readonly Correlated[]): Map<Correlated, Set<string>> {
  const passed = new Map(rules.map((rule) => [rule, new Set<string>()]));
  const visit = (rule: Correlated): void =>
    rule.inputs.forEach((input, step) => {
      if (input?.kind !== 'correlation') return;
      for (const name of [...rule.by, ...rule.fields, ...passed.get(rule)!])
        passed.get(input)!.add(fieldFor(rule, name, step));
      visit(input);
    });
  rules.forEach(visit);
  return passed;
}

function authorsOf(rule: SigmaRule): string[] {
  return [
    rule.notes.author ?? [],
    ...(rule.kind === 'correlation' ? rule.inputs.map((input) => authorsOf(input!)) : []),
  ].flat();
}

class SigmaPlan {
  /** For each detection, the indexes of the rules that receive its matches. */
  readonly receivers = new Map<Detection, number[]>();
  private readonly planned = new Set<string>();
  /** The rules of detections differ only in their headings. */
  private firstDetection: Rule | undefined;

  constructor(
    private readonly planner: Planner,
    private readonly mapping: Mapping,
    private readonly passed: Map<Correlated, Set<string>>,
  ) {}

  detection(rule: Detection): void {
    const { planner, firstDetection } = this;
    const planned = firstDetection
      ? planner.copy(firstDetection, rule.name)
      : planner.add({ ...BARE, name: rule.name }, planner.row);
    this.firstDetection ??= planned;
    this.index(rule, this.headed(planned, rule));
  }

  /**
   * Plans a correlation, and returns the name of its native rule. All rules in a chain must start their keys with the
   * same field, `first`. If the correlation alone would choose another field, the chain gets a hidden copy of it. So
   * adding a rule never changes another rule's stored keys.
   */
  correlation(rule: Correlated, first?: string): string {
    const [own] = sharedFields(rule, this.mapping);
    const [head, isCopy] = [first ?? own, first !== undefined && first !== own];
    const name = isCopy ? `${rule.name}\0by ${first}` : rule.name;
    if (this.planned.has(name)) return name;
    this.planned.add(name);
    const by = rule.by.toSorted((a, b) => Number(b === head) - Number(a === head));
    const from = rule.inputs.map((_, step) => this.link(rule, name, step, head));
    const { scope, reads } = chainedScope(this.planner.row);
    const planned = this.headed(
      this.planner.add({ ...ruleSchema.parse({ ...rule.rule, name: rule.name, by, from }), name }, scope),
      rule,
    );
    Object.assign(planned, { reads, silent: isCopy || !rule.alerts });
    if (rule.fields.length > 0) planned.shape.field = rule.fields.join(', ');
    return name;
  }

  private link(rule: Correlated, owner: string, step: number, head: string | undefined): string {
    const input = rule.inputs[step]!;
    // One event's links run in name order. The later step comes first, so that one event never fills two steps.
    const name = `${owner}\0${999 - step}\0${input.name}`;
    const chained = chainedScope(this.planner.row);
    const readerFor = (field: string): Evaluate =>
      input.kind === 'detection'
        ? this.mapping.reader(fieldFor(rule, field, step))
        : readerOf(chained.scope.name(fieldFor(rule, field, step), 0));
    const parts = rule.fields.map(readerFor);
    const value: Evaluate =
      parts.length === 1
        ? parts[0]
        : (row) => (parts.every((read) => read(row) === null) ? null : toJson(parts.map((read) => read(row))));
    const reads = new Map([...rule.by, ...this.passed.get(rule)!].map((field) => [field, readerFor(field)]));
    if (parts.length > 0) reads.set('$value', value);
    // A field's name may be any text, so the expressions refer to each field by a number.
    const values = Object.fromEntries([
      ...[...reads.keys()].map((field, i) => [field, `$read${i}`]),
      ['$step', String(step)],
    ]);
    const scope: Scope = {
      ...chained.scope,
      name: (read) =>
        /^\$read\d+$/.test(read) ? [...reads.values()][Number(read.slice(5))] : chained.scope.name(read, 0),
    };
    const source = input.kind === 'correlation' && {
      from: [this.correlation(input, head)],
      by: head === undefined ? [] : [head],
    };
    const link = this.planner.add({ ...BARE, name, alert: undefined, emit: 'none', values, ...source }, scope);
    link.reads = chained.reads;
    if (input.kind === 'detection') this.index(input, link);
    return name;
  }

  private index(detection: Detection, rule: Rule): void {
    rule.indexed = true;
    if (!this.receivers.get(detection)?.push(rule.index)) this.receivers.set(detection, [rule.index]);
  }

  private headed(planned: Rule, rule: SigmaRule): Rule {
    const { title, severity, notes } = rule;
    const alert = planned.alert!;
    alert.severity = severity;
    alert.message = () => title;
    alert.notes =
      rule.kind === 'detection' ? notes : { ...notes, author: [...new Set(authorsOf(rule))].join(', ') || undefined };
    return planned;
  }
}

export function planSigma(
  options: SigmaOptions,
  library: Library,
  planner: Planner,
): { index: () => RuleIndex; report: SigmaReport } {
  const mapping = new Mapping(options, planner.row, planner.deferredRow);
  const refused = [...library.refused];
  const rules = library.rules.filter((rule) => {
    try {
      return rule.kind === 'detection' ? mapping.gatesOf(rule.logsource) : sharedFields(rule, mapping);
    } catch (error) {
      refused.push({ file: rule.file, name: rule.name, reason: messageOf(error) });
      return false;
    }
  });
  const plan = new SigmaPlan(planner, mapping, namesPassedUp(rules.filter((rule) => rule.kind === 'correlation')));
  for (const rule of rules.filter(({ alerts }) => alerts)) {
    if (rule.kind === 'detection') plan.detection(rule);
    else plan.correlation(rule);
  }
  const indexed = Array.from(plan.receivers, ([{ tree, logsource }, rules]): Indexed => ({
    tree,
    rules,
    gates: mapping.gatesOf(logsource),
  }));
  const fields = new Set<string>();
  for (const { tree } of indexed) fieldsIn(tree, fields);
  for (const field of fields) mapping.testedReader(field);
  let matcher: Matcher | undefined;
  return {
    index: () => (matcher ??= withoutOptimizer(() => new Matcher(indexed, mapping))),
    report: { loaded: [...rules, ...library.filters], refused },
  };
}
