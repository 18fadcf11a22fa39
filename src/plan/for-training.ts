// Adapts a plan for `picket train`: the chosen rules only collect rows, and only the rules that feed them run.
import type { Rule } from '../rules/rule';
import { ModelFile } from './model-file';
import type { Plan } from './plan';

export function forTraining(plan: Plan, names: readonly string[]): Plan {
  const isNeeded = (rule: Rule): boolean =>
    names.includes(rule.name) || rule.feeds.some((next) => isNeeded(plan.rules[next]));
  const adapt = (rule: Rule): Rule => {
    const feeds = rule.feeds.filter((next) => isNeeded(plan.rules[next]));
    const quiet: Rule = {
      ...rule,
      feeds,
      emit: 'none',
      late: undefined,
      ...(feeds.length === 0 && { alert: undefined, shown: 0 }),
    };
    if (!rule.anomaly && isNeeded(rule)) return quiet;
    if (rule.anomaly && isNeeded(rule) && !names.includes(rule.name)) return quiet;
    const shape = Object.fromEntries(Object.entries(rule.shape).filter(([part]) => part !== 'anomaly'));
    if (!isNeeded(rule)) return { ...quiet, shape, where: () => false, anomaly: undefined };
    // The rules that this rule feeds still get the scores of its old model.
    const file = feeds.length > 0 ? rule.anomaly!.file : undefined;
    return { ...quiet, shape, anomaly: { ...rule.anomaly!, file, schedule: undefined, collects: true } };
  };
  const inputs = plan.inputs.map((input) => ({ ...input, rules: input.rules.map(adapt) }));
  const [{ rules }] = inputs;
  // Do not load an old model that is being replaced: it may no longer fit the rule, which would stop the training.
  const files = plan.files.filter(
    (file) => !(file instanceof ModelFile) || rules.some(({ anomaly }) => anomaly?.file === file),
  );
  return { ...plan, inputs, rules, files };
}
