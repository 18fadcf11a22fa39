// The problems of rules that run, but cannot alert: their events have no key, they read a misspelt field, or they lack a model.
import type { Counters } from '../../base/counters';
import { nearest } from '../../base/nearest';
import type { ProblemReport } from '../../base/problems';
import type { Plan } from '../../plan/plan';
import { shownRules, type Rule } from '../../rules/rule';
import { adviseField } from './summary';
import { count } from './wording';

/** A rule has lost its key once it has skipped as many events in a row as used to bring this many keys. */
const KEYS_MISSED = 20;
/** A field that is missing counts as misspelt after this many valid events, if they have a field with a similar name. */
const EVENTS_WITHOUT_FIELD = 100;
const MOST_NAMED = 20;

/** A rule's counts at the last check that saw a new key. */
interface LastKey {
  keyed: number;
  skipped: number;
}

export class RuleProblems {
  private readonly rules: readonly Rule[];
  private readonly lastKeys = new Map<Rule, LastKey>();
  /** The search for similar names is expensive, so it is repeated only when there are more names. */
  private misspelt = { names: 0, fields: [] as string[] };

  constructor(
    private readonly plan: Plan,
    private readonly counters: Counters,
  ) {
    this.rules = shownRules(plan.rules).filter(({ indexed }) => !indexed);
  }

  list(): ProblemReport[] {
    return [
      ...this.rules.flatMap((rule) => this.withoutKey(rule) ?? []).slice(0, MOST_NAMED),
      ...this.missingFields().slice(0, MOST_NAMED),
      ...this.rules
        .filter(({ anomaly }) => anomaly?.file && !anomaly.file.model && !anomaly.schedule)
        .map(({ name }): ProblemReport => {
          const cause = `rule ${name} has no model yet, so it scores nothing`;
          return { kind: 'model_missing', subject: name, cause };
        }),
    ];
  }

  private withoutKey(rule: Rule): ProblemReport | undefined {
    const { counters, lastKeys } = this;
    const { matched, no_key: skipped } = counters.rules[rule.index];
    const keyed = matched - skipped;
    if (keyed > (lastKeys.get(rule)?.keyed ?? 0)) lastKeys.set(rule, { keyed, skipped });
    const last = lastKeys.get(rule);
    const inARow = skipped - (last?.skipped ?? 0);
    const usualGap = last ? (last.keyed + last.skipped) / last.keyed : 1;
    const isSure = inARow >= KEYS_MISSED * usualGap;
    if (inARow === 0 || (last && !isSure)) return undefined;
    const hints = rule.by
      .filter((field) => counters.unseen.includes(field) && !counters.names.has(field))
      .map((field) => `. No event had the field ${field}${adviseField(field, counters.names)}`);
    return {
      kind: 'rule_without_key',
      subject: rule.name,
      severity: isSure ? 'critical' : 'warning',
      cause: `rule ${rule.name} has skipped its last ${count(inARow, 'event')}, which had no key (${rule.by.join(', ')})${hints.join('')}`,
    };
  }

  private missingFields(): ProblemReport[] {
    const { read, invalid, skipped, unseen, names } = this.counters;
    if (unseen.length === 0 || read - invalid - skipped < EVENTS_WITHOUT_FIELD) return [];
    if (names.size !== this.misspelt.names) {
      const fields = unseen.filter((field) => !names.has(field) && nearest(field, names) !== undefined);
      this.misspelt = { names: names.size, fields };
    }
    const skipsForIt = (field: string): boolean =>
      this.rules.some(({ by, index }) => by.includes(field) && this.counters.rules[index].no_key > 0);
    return this.misspelt.fields
      .filter((field) => unseen.includes(field) && !skipsForIt(field))
      .map((field) => ({
        kind: 'field_missing',
        subject: field,
        cause: `${this.plan.expected.get(field)} reads the field ${field}, which no event had${adviseField(field, names)}`,
      }));
  }
}
