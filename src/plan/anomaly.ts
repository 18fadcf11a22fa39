// Compiles a rule's `anomaly`.
import { PipelineError, type PipelinePath } from '../base/errors';
import { formatDuration } from '../base/units';
import type { RuleOptions } from '../config/rule-schema';
import { FROM_A_FILE, type Anomaly } from '../rules/anomaly/scoring';
import { parse } from '../rules/expr/parse';
import type { Rule, Window } from '../rules/rule';
import type { FrameLayout } from './frame';
import { ModelFile } from './model-file';
import { readerOf } from './row';
import { withLocation, formatExpression } from './syntax';
import { formatWindow } from './window';

/**
 * Call this after the rule's own values are in the frame. Returns the two added values, `score` and `outlier`, and
 * `finish`, which builds the rest once the window is known.
 */
export function planAnomaly(
  { name: rule, anomaly, values: written }: RuleOptions,
  frame: FrameLayout,
  path: PipelinePath,
): { values: Rule['values']; finish(window: Window): Anomaly } | undefined {
  if (!anomaly) return undefined;
  const { trees, sample, seed, contamination, model, retrain } = anomaly;
  const added = ['score', 'outlier'];
  const taken = added.find((name) => Object.hasOwn(written, name));
  if (taken)
    throw new PipelineError(`\`anomaly\` adds a value named ${taken}: give this one another name`, [
      ...path,
      'values',
      taken,
    ]);
  const read = anomaly.features.map((name, i) => {
    const featurePath = [...path, 'anomaly', 'features', i];
    if (name.includes('('))
      throw new PipelineError(`${name} is not a name: add it to \`values\`, and name that`, featurePath);
    return readerOf(withLocation(name, featurePath, () => frame.name(name, 0)));
  });
  const features = anomaly.features.map((name) => ({
    name,
    definition: Object.hasOwn(written, name) ? formatExpression(parse(written[name])) : name,
  }));
  const [scoreSlot, outlierSlot, reasonsSlot] = [...added, '\0reasons'].map((name) => frame.value(name));
  return {
    values: [scoreSlot, outlierSlot].map((slot, i) => ({ name: added[i], slot, evaluate: () => null })),
    finish(window) {
      const recipe = { window: formatWindow(window), features, trees, sample, seed };
      return {
        ...{ ...recipe, read, contamination, scoreSlot, outlierSlot, reasonsSlot },
        row: new Float64Array(read.length),
        file: model === undefined ? undefined : new ModelFile(rule, model, recipe, retrain !== undefined),
        schedule: retrain && { ...retrain, on: retrain.on ?? retrain.every },
        collects: retrain !== undefined,
      };
    },
  };
}

/** The anomaly settings that stored samples and models depend on, as text. */
export function formatAnomaly({ features, schedule }: Anomaly): string {
  if (!schedule) return FROM_A_FILE;
  const formatted = features.map(({ name, definition }) => (name === definition ? name : `${name} = ${definition}`));
  return `${formatted.join(', ')}, retrained every ${formatDuration(schedule.every)} on ${formatDuration(schedule.on)}`;
}
