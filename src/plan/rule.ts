// Checks that a rule's keys make sense together, and compiles the rule.
import { PipelineError, type PipelinePath } from '../base/errors';
import { alertSchema, type RuleOptions } from '../config/rule-schema';
import { share } from '../rules/aggregates/share';
import type { Scope } from '../rules/expr/scope';
import { toText, type Evaluate, type Row } from '../rules/expr/value';
import { isWindowed, type Alert, type Emit, type Measure, type Rule, type Window } from '../rules/rule';
import { formatAnomaly, planAnomaly } from './anomaly';
import { FrameLayout } from './frame';
import { rememberedFor, whyNotLate } from './late';
import { readerOf } from './row';
import { compileAt, withLocation } from './syntax';
import { formatWindow, impliedWindow, statedWindow } from './window';

function planMessage(template: string, frame: Scope, path: PipelinePath): (frame: Row) => string {
  // After the split, the names are at the odd indexes.
  const pieces = template.split(/\{\s*([^\s{}"':](?:[^{}"':]*[^\s{}"':])?)\s*\}/);
  const fills = pieces.map((piece, i) => {
    if (i % 2 === 0) return () => piece;
    if (piece.includes('('))
      throw new PipelineError(`{${piece}} is not a name: add it to \`values\`, and name that`, path);
    return readerOf(withLocation(piece, path, () => frame.name(piece, 0)));
  });
  return (row) => fills.map((fill) => toText(fill(row)) ?? 'null').join('');
}

function planAlert(
  options: RuleOptions,
  frame: Scope,
  path: PipelinePath,
): Omit<Alert, 'early' | 'hold' | 'remembered'> | undefined {
  if (!options.alert) return undefined;
  const { name, description, tags, runbook } = options;
  const { when, severity, message, resolve, learn = 0, evidence, late } = options.alert;
  return {
    when: compileAt(when, frame, [...path, 'when']),
    severity,
    message: message === undefined ? () => description ?? name : planMessage(message, frame, [...path, 'message']),
    resolve,
    learn,
    evidence,
    late,
    notes: { description, tags, runbook },
  };
}

function planTrigger(
  options: RuleOptions,
  window: Window,
  path: PipelinePath,
): Pick<Alert, 'early' | 'hold' | 'remembered'> {
  const { alert } = options;
  const canBeEarly = ['rolling', 'sequence', 'totals'].includes(window.type);
  if (alert?.fire === 'early' && !canBeEarly && window.type !== 'none') {
    throw new PipelineError('this kind of rule waits for the watermark; to alert early, use a rolling window', [
      ...path,
      'fire',
    ]);
  }
  if (alert?.resolve && window.type === 'none') {
    throw new PipelineError('without a window, `resolve` needs a `hold`: how long to wait for another event', [
      ...path,
      'resolve',
    ]);
  }
  const hold = alert?.hold ?? ('length' in window ? window.length : 0);
  return {
    hold,
    remembered: whyNotLate(options, window) ? 0 : rememberedFor(window, hold),
    early: canBeEarly && alert?.fire !== 'watermark',
  };
}

function planEmit(options: RuleOptions, window: Window, path: PipelinePath): Emit {
  const emit = options.emit ?? (options.alert ? 'none' : isWindowed(window) ? 'final' : 'each');
  const refuse = (message: string): never => {
    throw new PipelineError(`\`emit: ${emit}\` ${message}`, [...path, 'emit']);
  };
  if (emit === 'none' || emit === 'each') return emit;
  if (!options.window && window.type !== 'totals')
    refuse('needs a window or running totals; this rule has `each` or `none`');
  if (window.type === 'session' && emit !== 'final')
    refuse('is not for sessions, whose bounds are known only once they close');
  return emit;
}

/**
 * `first` is the scope of `where`, and `row` is the scope of all other expressions. The rule is not linked yet:
 * `linkRules` adds what `from` needs.
 */
export function planRule(
  written: RuleOptions,
  index: number,
  group: number,
  first: Scope,
  row: Scope,
  samples: boolean,
): Rule {
  const { name, by, sequence, absence, join } = written;
  const implied = sequence !== undefined || absence !== undefined;
  const options = { ...written, alert: written.alert ?? (implied ? alertSchema.parse({}) : undefined) };
  const path = ['rules', index];
  const twice = by.find((field, i) => by.indexOf(field) < i);
  if (twice) throw new PipelineError(`${twice} is listed twice`, [...path, 'by']);
  const readersOf = (fields: readonly string[], ...keys: string[]): Evaluate[] =>
    fields.map((field) => readerOf(withLocation(field, [...path, ...keys], () => row.name(field, 0))));
  const where = options.where === undefined ? undefined : compileAt(options.where, first, [...path, 'where']);
  const readKey = readersOf(by, 'by');
  const dedupe = options.dedupe && {
    read: readersOf(options.dedupe.by, 'dedupe', 'by'),
    within: options.dedupe.within,
  };
  const tests = [
    ...(sequence?.steps ?? []).map((step, i) => compileAt(step.where, row, [...path, 'sequence', 'steps', i, 'where'])),
    ...(join ? (['left', 'right'] as const).map((side) => compileAt(join[side], row, [...path, 'join', side])) : []),
  ];

  const stated = statedWindow(options, path);
  const frame = new FrameLayout(row, by, stated);
  const values = Object.entries(options.values).map(([name, text]) => {
    const evaluate = compileAt(text, frame, [...path, 'values', name]);
    return { name, evaluate, slot: frame.value(name) };
  });
  const scoring = planAnomaly(options, frame, path);
  values.push(...(scoring?.values ?? []));
  const condition = planAlert(options, frame, [...path, 'alert']);
  const { shape: aggregates, ...layout } = frame.finish();
  const window = impliedWindow(options, stated, layout.measures.length > 0, path);
  const alert = condition && { ...condition, ...planTrigger(options, window, [...path, 'alert']) };
  const emit = planEmit(options, window, path);

  const shown = Math.max(alert?.evidence.count ?? 0, emit === 'each' || join ? 1 : 0);
  const matchesAt = layout.measures.length;
  const identityAt = matchesAt + Math.sign(tests.length);
  const inputIndexes = { matchesAt, identityAt, carriedAt: identityAt + (dedupe ? 1 : 0) };
  const shape: Rule['shape'] =
    window.type === 'none' ? {} : { by: JSON.stringify(by), window: formatWindow(window), aggregates };
  if (options.dedupe) shape.dedupe = JSON.stringify(options.dedupe.by);
  const anomaly = scoring?.finish(window);
  if (anomaly && window.type !== 'none') shape.anomaly = formatAnomaly(anomaly);
  const alone = { inputs: [], timeline: 0, depth: 0, reads: [], feeds: [], delay: 0 };
  const rule: Rule = {
    index,
    name,
    where,
    by,
    readKey,
    group,
    window,
    tests,
    dedupe,
    values,
    anomaly,
    alert,
    emit,
    shown,
    shape,
    ...layout,
    ...inputIndexes,
    ...alone,
    whyNotLate: whyNotLate(options, window),
    late: undefined,
    judges: undefined,
    sampledSlot: undefined,
    probe: undefined,
    indexed: false,
    silent: false,
  };
  return samples && window.type !== 'none' && window.type !== 'join' ? withShare(rule) : rule;
}

/** No event has an input at this index. So events keep their layout, and new cells are only added at the end. */
const NO_INPUT = 2 ** 20;

/** Adds the measure for `sampled`. It is not part of the rule's shape, so a change of `overload` keeps the state. */
function withShare(rule: Rule): Rule {
  const { frameWidth: slot, blankCells } = rule;
  const measure: Measure = {
    aggregate: share,
    read: () => null,
    parameter: 0,
    input: NO_INPUT,
    at: blankCells.length,
    slot,
  };
  return {
    ...rule,
    measures: [...rule.measures, measure],
    ownMeasures: [...rule.ownMeasures, measure],
    blankCells: [...blankCells, ...share.blank],
    frameWidth: slot + 1,
    sampledSlot: slot,
  };
}
