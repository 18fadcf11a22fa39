// Compiles all of a pipeline's rules, its own and Sigma's, for one input's row.
import type * as Sigma from './sigma';
import { PipelineError } from '../base/errors';
import { inputsOf } from '../config/inputs';
import type { RuleOptions } from '../config/rule-schema';
import type { PipelineOptions } from '../config/schema';
import type { Scope } from '../rules/expr/scope';
import type { Rule, RuleIndex } from '../rules/rule';
import { chainedScope, linkRules } from './chain';
import type { RowLayout } from './row';
import { planRule } from './rule';
import type { Library } from './sigma/library';
import type { SigmaReport } from './sigma/plan';
import { inputsPassing, listedInputs } from './sources';

export interface PlannedRules {
  rules: Rule[];
  sigma: { index(): RuleIndex; report: SigmaReport; inputs: readonly number[]; version: string } | undefined;
}

// eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, for a quick start
const sigmaModule = (): typeof Sigma => require('./sigma');

export function libraryOf({ sigma, rules }: PipelineOptions): Library | undefined {
  return (
    sigma &&
    sigmaModule().loadLibrary(
      sigma,
      rules.map(({ name }) => name),
    )
  );
}

/** `defersTexts` says that the decoder puts a `DeferredText` in a deferred slot, and no other placeholder. */
export function planRules(
  options: PipelineOptions,
  library: Library | undefined,
  layout: RowLayout,
  defersTexts: boolean,
): PlannedRules {
  const groups: (string | undefined)[] = [];
  const planned: Rule[] = [];
  const from: RuleOptions['from'][] = [];
  const samples = options.flow.overload === 'sample';
  const names = inputsOf(options).map(({ name }) => name);
  const sigmaInputs = listedInputs(options.sigma?.sources, names, ['sigma', 'sources']);
  const inputsFor = ({ sources, where, from }: RuleOptions, index: number): number[] => {
    const path = ['rules', index, 'sources'];
    if (from && sources)
      throw new PipelineError('a rule with `from` reads the sources of the rules that feed it', path);
    if (from) return [];
    if (index >= options.rules.length) return sigmaInputs;
    const listed = listedInputs(sources, names, path);
    return where === undefined ? listed : inputsPassing(where, listed, names, options.functions);
  };
  const add = (rule: RuleOptions, first: Scope, row = first): Rule => {
    if (!groups.includes(rule.by[0])) groups.push(rule.by[0]);
    from.push(rule.from);
    planned.push(planRule(rule, planned.length, groups.indexOf(rule.by[0]), first, row, samples));
    return Object.assign(planned.at(-1)!, { inputs: inputsFor(rule, planned.length - 1) });
  };
  const copy = (rule: Rule, name: string): Rule => {
    from.push(from[rule.index]);
    planned.push({ ...rule, name, index: planned.length, alert: rule.alert && { ...rule.alert } });
    return planned.at(-1)!;
  };
  options.rules.forEach((rule, index) => {
    if (planned.some(({ name }) => name === rule.name))
      throw new PipelineError(`two rules are named '${rule.name}': rename one`, ['rules', index, 'name']);
    const reader = `rule ${rule.name}`;
    if (!rule.from) return add(rule, layout.scope(reader), layout.scope(reader, true));
    const { scope, reads } = chainedScope(layout.scope(reader));
    add(rule, scope).reads = reads;
  });
  const planner = { row: layout.scope(undefined), deferredRow: layout.scope(undefined, defersTexts), add, copy };
  const sigma = library && sigmaModule().planSigma(options.sigma!, library, planner);
  if (sigma && planned.length === 0) {
    const [first] = sigma.report.refused;
    throw new PipelineError(
      `no Sigma rule could be loaded: ${first ? `${first.file}: ${first.reason}` : 'there is none in these files'}`,
      ['sigma', 'rules'],
    );
  }
  return {
    rules: linkRules(planned, from),
    sigma: sigma && { ...sigma, inputs: sigmaInputs, version: library!.version },
  };
}
