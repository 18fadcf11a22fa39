// Which sources a rule reads, and so which sources its watermark waits for.
import { PipelineError, type PipelinePath } from '../base/errors';
import { advise } from '../config/faults';
import { compile } from '../rules/expr/compile';
import { parse } from '../rules/expr/parse';
import { partsOf, type Syntax } from '../rules/expr/syntax';
import { isTrue } from '../rules/expr/value';
import type { Rule } from '../rules/rule';
import type { Timeline } from '../rules/watermark';

/** The pipeline's sources by index. A pipeline with one `source` has one name, undefined. */
type Names = readonly (string | undefined)[];

/** The indexes of the sources in a `sources` key, or of all sources if there is none. */
export function listedInputs(listed: readonly string[] | undefined, names: Names, path: PipelinePath): number[] {
  if (listed && names[0] === undefined)
    throw new PipelineError('is for a pipeline that names its sources in `sources`', path);
  if (listed?.length === 0) throw new PipelineError('must name a source', path);
  const unknown = listed?.find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new PipelineError(`no source is named '${unknown}'; ${advise(unknown, names as string[])}`, path);
  return names.flatMap((name, index) => (!listed || listed.includes(name!) ? index : []));
}

/** The sources among `inputs` for whose events `where` can be true. `functions` are the program's own. */
export function inputsPassing(where: string, inputs: readonly number[], names: Names, functions: object): number[] {
  const readsOnlyInput = (syntax: Syntax): boolean =>
    syntax.type === 'name'
      ? syntax.name === '$input'
      : !(syntax.type === 'call' && (syntax.name === 'lookup' || Object.hasOwn(functions, syntax.name))) &&
        partsOf(syntax).every(readsOnlyInput);

  /** Undefined if it depends on the event. */
  function outcome(syntax: Syntax, name: string | null): boolean | undefined {
    if (readsOnlyInput(syntax)) return isTrue(compile(syntax, { name: () => 0 })([name]));
    if (!isLogic(syntax)) return undefined;
    const parts = partsOf(syntax).map((part) => outcome(part, name));
    if (syntax.type === 'unary') return parts[0] === undefined ? undefined : !parts[0];
    const decisive = syntax.operator === '||';
    return parts.includes(decisive) ? decisive : parts.includes(undefined) ? undefined : !decisive;
  }

  const syntax = parse(where);
  return inputs.filter((index) => outcome(syntax, names[index] ?? null) !== false);
}

const isLogic = (syntax: Syntax): syntax is Extract<Syntax, { operator: string }> =>
  'operator' in syntax && ['!', '&&', '||'].includes(syntax.operator);

/** The timelines that `linkRules` has numbered. */
export function timelinesOf(rules: readonly Rule[], inputs: number): Timeline[] {
  const all = Array.from({ length: inputs }, (_, index) => index);
  const lists = new Map<string, readonly number[]>([[all.join(), all]]);
  const timelines = [
    { rule: undefined as number | undefined, inputs: all as readonly number[], upstream: [] as number[] },
  ];
  for (const { index, timeline, inputs: own } of rules) {
    if (!lists.has(own.join())) lists.set(own.join(), own);
    // A rule that reads no source may still have state from before it was changed.
    timelines[timeline] ??= { rule: index, inputs: own.length > 0 ? lists.get(own.join())! : all, upstream: [] };
  }
  const reach = (from: number, rule: Rule): void => {
    for (const next of rule.feeds.map((index) => rules[index])) {
      const { upstream } = timelines[next.timeline];
      if (next.timeline > 0 && !upstream.includes(from)) upstream.push(from);
      reach(from, next);
    }
  };
  for (const rule of rules) if (rule.timeline > 0) reach(rule.timeline, rule);
  return timelines;
}
