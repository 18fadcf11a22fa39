// Checks that a rule's keys make sense together, and compiles it.
import { PipelineError, type PipelinePath } from '../errors';
import type { Scope } from '../expr/scope';
import { toText, type Row } from '../expr/value';
import { MAX_SLIDES } from '../limits';
import type { Alert, Emit, Rule, Window } from '../rules/rule';
import { FrameLayout } from './plan-frame';
import { readerOf, type RowLayout } from './plan-row';
import { compileAt, placed } from './plan-syntax';
import type { RuleOptions } from './rule-schema';
import { formatDuration } from './units';

function planWindow({ window, alert }: RuleOptions, path: PipelinePath): Window {
  if (!window) return alert?.hold ? { type: 'rolling', length: 0 } : { type: 'none' };
  const refuse = (message: string, ...keys: string[]): never => {
    throw new PipelineError(message, [...path, 'window', ...keys]);
  };
  const kinds = (['tumbling', 'sliding', 'rolling'] as const).filter((kind) => window[kind] !== undefined);
  if (kinds.length !== 1) refuse('a window needs exactly one of tumbling, sliding and rolling');
  const [kind] = kinds;
  const length = window[kind] || refuse('a window must be longer than 0', kind);
  if (kind !== 'sliding' && window.every !== undefined) refuse('only a sliding window has `every`', 'every');
  if (kind === 'rolling') return { type: 'rolling', length };
  if (kind === 'tumbling') return { type: 'fixed', length, step: length };
  const step = window.every || refuse('a sliding window needs a step longer than 0, such as `every: 30s`');
  if (step > length) refuse('`every` is longer than the window, so some events would be in no window', 'every');
  if (length > step * MAX_SLIDES) {
    const least = formatDuration(Math.ceil(length / MAX_SLIDES));
    refuse(`the limit is 1,000 slides per window: make \`every\` ${least} or more, or use a rolling window`, 'every');
  }
  return { type: 'fixed', length, step };
}

function planMessage(template: string, frame: Scope, path: PipelinePath): (frame: Row) => string {
  // Splitting leaves the names at the odd places.
  const pieces = template.split(/\{\s*([^\s{}"':](?:[^{}"':]*[^\s{}"':])?)\s*\}/);
  const fills = pieces.map((piece, i) => {
    if (i % 2 === 0) return () => piece;
    if (piece.includes('('))
      throw new PipelineError(`{${piece}} is not a name: add it to \`values\`, and name that`, path);
    return readerOf(placed(piece, path, () => frame.name(piece, 0)));
  });
  return (row) => fills.map((fill) => toText(fill(row)) ?? 'null').join('');
}

function planAlert(options: RuleOptions, window: Window, frame: Scope, path: PipelinePath): Alert | undefined {
  if (!options.alert) return undefined;
  const { name, description, tags, runbook } = options;
  const { when, severity, message, hold, resolve, fire, evidence } = options.alert;
  if (fire === 'early' && window.type === 'fixed') {
    throw new PipelineError('a fixed window alerts when it closes; to alert early, use a rolling window', [
      ...path,
      'fire',
    ]);
  }
  if (resolve && window.type === 'none') {
    throw new PipelineError('without a window, `resolve` needs a `hold`: how long to wait for another event', [
      ...path,
      'resolve',
    ]);
  }
  return {
    when: compileAt(when, frame, [...path, 'when']),
    severity,
    message: message === undefined ? () => description ?? name : planMessage(message, frame, [...path, 'message']),
    hold: hold ?? (window.type === 'none' ? 0 : window.length),
    resolve,
    early: window.type === 'rolling' && fire !== 'watermark',
    evidence,
    notes: { description, tags, runbook },
  };
}

function planEmit(options: RuleOptions, window: Window, path: PipelinePath): Emit {
  const emit = options.emit ?? (options.alert ? 'none' : window.type === 'fixed' ? 'final' : 'each');
  if (!options.window && emit !== 'none' && emit !== 'each') {
    throw new PipelineError(`\`emit: ${emit}\` needs a window; a rule without one has \`each\` or \`none\``, [
      ...path,
      'emit',
    ]);
  }
  return emit;
}

function spellWindow(window: Window): string {
  if (window.type === 'none' || window.length === 0) return 'none';
  const length = formatDuration(window.length);
  if (window.type === 'rolling') return `rolling ${length}`;
  return window.step === window.length
    ? `tumbling ${length}`
    : `sliding ${length} every ${formatDuration(window.step)}`;
}

export function planRule(options: RuleOptions, index: number, group: number, fields: RowLayout): Rule {
  const { name, by } = options;
  const path = ['rules', index];
  const twice = by.find((field, i) => by.indexOf(field) < i);
  if (twice) throw new PipelineError(`${twice} is listed twice`, [...path, 'by']);
  const row = fields.scope(`rule ${name}`, true);
  const where =
    options.where === undefined
      ? undefined
      : compileAt(options.where, fields.scope(`rule ${name}`), [...path, 'where']);
  const readKey = by.map((field) => readerOf(placed(field, [...path, 'by'], () => row.name(field, 0))));
  const window = planWindow(options, path);
  const frame = new FrameLayout(row, by, window.type === 'fixed');
  const values = Object.entries(options.values).map(([name, text]) => {
    const evaluate = compileAt(text, frame, [...path, 'values', name]);
    return { name, evaluate, slot: frame.value(name) };
  });
  const alert = planAlert(options, window, frame, [...path, 'alert']);
  const emit = planEmit(options, window, path);
  const { shape: aggregates, ...layout } = frame.finish();
  if (!options.window && layout.measures.length > 0) {
    throw new PipelineError('aggregates without a window (running totals) are not supported yet: add a `window`', path);
  }
  const shown = Math.max(alert?.evidence.count ?? 0, emit === 'each' ? 1 : 0);
  const shape: Rule['shape'] =
    window.type === 'none' ? {} : { by: JSON.stringify(by), window: spellWindow(window), aggregates };
  return { index, name, where, by, readKey, group, window, values, alert, emit, shown, shape, ...layout };
}
