// `from`: checks which rules feed which, and gives each rule its position in the chain.
import { PipelineError } from '../base/errors';
import { nearest } from '../base/nearest';
import type { Scope } from '../rules/expr/scope';
import { isWindowed, type Rule } from '../rules/rule';
import { addLateRules } from './late';

/** A chained rule's row has only the names that the rule reads. The rest of the scope comes from `base`. */
export function chainedScope(base: Scope): { scope: Scope; reads: readonly string[] } {
  const reads: string[] = [];
  return {
    reads,
    scope: { ...base, name: (name) => (reads.includes(name) ? reads.indexOf(name) : reads.push(name) - 1) },
  };
}

function gateOf(rule: Rule, index: number): Rule {
  const { name, depth, alert } = rule;
  const window = { type: 'gate', hold: alert!.hold } as const;
  const bare = {
    where: undefined,
    alert: undefined,
    anomaly: undefined,
    dedupe: undefined,
    gate: undefined,
    emit: 'none',
    feeds: [],
    shape: {},
  } as const;
  return { ...rule, ...bare, index, name: `${name}\0gate`, depth: depth + 1, window };
}

/** `from` has each rule's `from` key, by rule index. Hidden rules are added after the user's rules. */
export function linkRules(planned: readonly Rule[], from: readonly (readonly string[] | undefined)[]): Rule[] {
  const rules = planned.map((rule) => ({ ...rule }));
  const names = rules.map(({ name }) => name);
  /** Whether a rule's results are made in a key actor. Null while the rule is being linked, to detect a cycle. */
  const inActor = new Map<Rule, boolean | null>();
  const feeders = new Map<Rule, Rule[]>();
  const keyedFeeders = (rule: Rule): Rule[] => feeders.get(rule) ?? [];

  function link(rule: Rule): boolean {
    const refuse = (message: string): never => {
      throw new PipelineError(message, ['rules', rule.index, 'from']);
    };
    if (inActor.get(rule) === null) refuse(`rule '${rule.name}' feeds itself`);
    if (inActor.has(rule)) return inActor.get(rule)!;
    if (from[rule.index]?.length === 0) refuse('must name a rule');
    inActor.set(rule, null);
    let keyed = rule.window.type !== 'none';
    for (const name of new Set(from[rule.index])) {
      const meant = names.includes(name) ? undefined : nearest(name, names);
      const input =
        rules[names.indexOf(name)] ?? refuse(`no rule is named '${name}'${meant ? `; did you mean '${meant}'?` : ''}`);
      if (link(input)) {
        keyed = true;
        if (rule.by[0] !== input.by[0]) {
          const start = input.by.length > 0 ? `start \`by\` with ${input.by[0]}` : 'have no `by`';
          refuse(`rule '${name}' has state, so a rule that it feeds must ${start}, as it does`);
        }
      }
      input.feeds = [...input.feeds, rule.index];
      if (!isWindowed(input.window)) input.shown = Math.max(input.shown, 1);
      rule.inputs = [...new Set([...rule.inputs, ...input.inputs])].sort((a, b) => a - b);
      const above = input.window.type === 'none' ? keyedFeeders(input) : [input];
      feeders.set(rule, [...keyedFeeders(rule), ...above]);
      rule.depth = Math.max(rule.depth, input.depth + 1);
      rule.delay = Math.max(rule.delay, input.delay + (input.window.type === 'session' ? 1 : 0));
    }
    inActor.set(rule, keyed);
    return keyed;
  }

  rules.forEach(link);
  rules.filter(({ window }) => window.type !== 'none').forEach((rule, i) => (rule.timeline = i + 1));
  for (const rule of rules.filter(({ feeds, alert }) => feeds.length > 0 && alert?.hold)) {
    rule.gate = rules.length;
    rules.push(gateOf(rule, rule.gate));
  }
  addLateRules(rules, keyedFeeders);
  return rules;
}
