// A plan as `picket train` runs it: the chosen rules only collect rows, and nothing runs that they do not need.
import type { Rule } from '../rules/rule';
import { ModelFile } from './model-file';
import type { Plan } from './plan';

export function forTraining(plan: Plan, names: readonly string[]): Plan {
  const isNeeded = (rule: Rule): boolean =>
    names.includes(rule.name) || rule.feeds.some((next) => isNeeded(plan.rules[next]));
  const adapt = (rule: Rule): Rule => {
    const feeds = rule.feeds.filter((next) => isNeeded(plan.rules[next]));
    const quiet: Rule = { ...rule, feeds, emit: 'none', ...(feeds.length === 0 && { alert: undefined, shown: 0 }) };
    if (!rule.anomaly && isNeeded(rule)) return quiet;
    if (rule.anomaly && isNeeded(rule) && !names.includes(rule.name)) return quiet;
    const shape = Object.fromEntries(Object.entries(rule.shape).filter(([part]) => part !== 'anomaly'));
    if (!isNeeded(rule)) return { ...quiet, shape, where: () => false, anomaly: undefined };
    // Rules that it feeds go on getting the scores of its old model.
    const file = feeds.length > 0 ? rule.anomaly!.file : undefined;
    return { ...quiet, shape, anomaly: { ...rule.anomaly!, file, schedule: undefined, collects: true } };
  };
  const inputs = plan.inputs.map((input) => ({ ...input, rules: input.rules.map(adapt) }));
  const [{ rules }] = inputs;
  // An old model that no longer fits must not stand in the way of its successor.
  const files = plan.files.filter(
    (file) => !(file instanceof ModelFile) || rules.some(({ anomaly }) => anomaly?.file === file),
  );
  return { ...plan, inputs, rules, files };
}
