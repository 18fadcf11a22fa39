// Which rules can judge their late events, and the hidden rules that do so.
import type { RuleOptions } from '../config/rule-schema';
import { AGGREGATES } from '../rules/aggregates';
import { parse } from '../rules/expr/parse';
import { partsOf, type Syntax } from '../rules/expr/syntax';
import { LATE_FIELDS, spanOf } from '../rules/late/late-event';
import { ownerOf, type Rule, type Window } from '../rules/rule';

type Trend = 'fixed' | 'rises' | 'falls' | 'any';

const TRENDS = new Map<string, Trend>([
  ...['count', 'distinct', 'approx_distinct', 'max', 'sum'].map((name): [string, Trend] => [name, 'rises']),
  ['min', 'falls'],
]);

const opposite = (trend: Trend): Trend => (trend === 'rises' ? 'falls' : trend === 'falls' ? 'rises' : trend);
const both = (a: Trend, b: Trend): Trend => (a === 'fixed' ? b : b === 'fixed' || a === b ? a : 'any');
const isPositive = (syntax: Syntax): boolean => syntax.type === 'literal' && Number(syntax.value) > 0;
const isNull = (syntax: Syntax): boolean => syntax.type === 'literal' && syntax.value === null;

/** What a further event in the window can do to an expression. A condition `rises` if it can only go from false to true. */
function trendOf(syntax: Syntax, values: ReadonlyMap<string, Trend>): Trend {
  const of = (part: Syntax): Trend => trendOf(part, values);
  if (syntax.type === 'name')
    return values.get(syntax.name) ?? (values.get(syntax.name.split('.')[0]) === 'any' ? 'any' : 'fixed');
  if (syntax.type === 'call' && (AGGREGATES.has(syntax.name) || syntax.name === 'prior'))
    return TRENDS.get(syntax.name) ?? 'any';
  if (partsOf(syntax).every((part) => of(part) === 'fixed')) return 'fixed';
  if (syntax.type === 'call' && ['round', 'floor', 'ceil'].includes(syntax.name))
    return syntax.args.slice(1).every((part) => of(part) === 'fixed') ? of(syntax.args[0]) : 'any';
  if (syntax.type !== 'binary') return 'any';
  const [left, right] = [of(syntax.left), of(syntax.right)];
  const onlyRising = (trend: Trend): Trend => (trend === 'rises' ? trend : 'any');
  switch (syntax.operator) {
    case '&&':
    case '||':
      return onlyRising(both(left, right));
    case '>':
    case '>=':
      return onlyRising(both(left, opposite(right)));
    case '<':
    case '<=':
      return onlyRising(both(opposite(left), right));
    case '!=':
      return left !== 'any' && isNull(syntax.right) ? 'rises' : 'any';
    case '+':
      return both(left, right);
    case '-':
      return both(left, opposite(right));
    case '*':
      return isPositive(syntax.right) ? left : isPositive(syntax.left) ? right : 'any';
    case '/':
      return isPositive(syntax.right) ? left : 'any';
    default:
      return 'any';
  }
}

/** Why some of a window's events cannot prove the rule's alert. Undefined if they can. */
export function whyNotLate({ alert, values, anomaly }: RuleOptions, window: Window): string | undefined {
  if (window.type === 'none') return undefined;
  if (window.type === 'absence' || (window.type === 'join' && window.keep === 'unmatched'))
    return 'it alerts on events that do not come';
  if (anomaly) return 'its score is for whole windows';
  if (!alert || window.type === 'sequence' || window.type === 'join') return undefined;
  const trends = new Map<string, Trend>();
  for (const [name, text] of Object.entries(values)) trends.set(name, trendOf(parse(text), trends));
  const trend = trendOf(parse(alert.when), trends);
  return trend === 'rises' || trend === 'fixed' ? undefined : 'a further event could make its condition false';
}

/** An alert is remembered for at most this many holds, so that a latch stays small. */
const MOST_HOLDS = 16;

/** Long enough for every late alert that may be near, up to that bound. */
export const rememberedFor = (window: Window, hold: number): number =>
  Math.min(3 * spanOf(window) + hold, MOST_HOLDS * hold);

/**
 * Adds a hidden rule for each rule with state, even if it judges nothing: a cluster's processes must agree on the
 * rules' numbers, and may differ in their conditions. `keyedFeeders` has the rules with state that feed a rule.
 */
export function addLateRules(rules: Rule[], keyedFeeders: (rule: Rule) => Rule[]): void {
  for (const rule of [...rules]) {
    const { window, alert, frameWidth } = rule;
    if (['none', 'absence', 'gate'].includes(window.type)) continue;
    const judged = alert?.late === true && rule.whyNotLate === undefined;
    const borrows =
      judged &&
      (window.type === 'rolling' || window.type === 'sequence') &&
      window.length > 0 &&
      alert.remembered >= 3 * window.length + alert.hold &&
      !rule.dedupe &&
      !alert.learn &&
      rule.feeds.length + keyedFeeders(rule).length === 0;
    if (judged) rule.late = rules.length;
    rules.push({
      ...rule,
      ...{ index: rules.length, name: `${rule.name}\0late`, emit: 'none', feeds: [] },
      ...{ gate: undefined, late: undefined, anomaly: undefined },
      judges: { rule: rule.index, borrows, ordered: false },
      alert: judged ? alert : undefined,
      carried: [...rule.carried, ...LATE_FIELDS.map((name) => ({ name, read: () => null, slot: frameWidth }))],
      frameWidth: frameWidth + 1,
      shape: Object.fromEntries(Object.entries(rule.shape).filter(([part]) => part !== 'anomaly')),
    });
  }
  for (const rule of rules) {
    const feeder = keyedFeeders(rule).find(({ late }) => late === undefined);
    if (feeder) rule.whyNotLate ??= `it is fed by rule '${ownerOf(feeder.name)}', which does not judge its late events`;
  }
}
