// Works out a rule's kind of window from the rule's keys.
import { PipelineError, type PipelinePath } from '../base/errors';
import { MAX_SLIDES } from '../base/limits';
import { formatDuration } from '../base/units';
import type { RuleOptions } from '../config/rule-schema';
import type { Window } from '../rules/rule';

type Refuse = (message: string, ...keys: string[]) => never;

const refuser =
  (path: PipelinePath): Refuse =>
  (message, ...keys) => {
    throw new PipelineError(message, [...path, ...keys]);
  };

function planWindow(window: NonNullable<RuleOptions['window']>, refuse: Refuse): Window {
  const kinds = (['tumbling', 'sliding', 'rolling', 'session'] as const).filter((kind) => window[kind] !== undefined);
  if (kinds.length !== 1) refuse('a window needs exactly one of tumbling, sliding, rolling and session');
  const [kind] = kinds;
  const length = window[kind] || refuse('a window must be longer than 0', kind);
  if (kind !== 'sliding' && window.every !== undefined) refuse('only a sliding window has `every`', 'every');
  if (kind === 'rolling') return { type: 'rolling', length };
  if (kind === 'session') return { type: 'session', gap: length };
  if (kind === 'tumbling') return { type: 'fixed', length, step: length };
  const step = window.every || refuse('a sliding window needs a step longer than 0, such as `every: 30s`');
  if (step > length) refuse('`every` is longer than the window, so some events would be in no window', 'every');
  if (length > step * MAX_SLIDES) {
    const least = formatDuration(Math.ceil(length / MAX_SLIDES));
    refuse(`the limit is 1,000 slides per window: make \`every\` ${least} or more, or use a rolling window`, 'every');
  }
  return { type: 'fixed', length, step };
}

/** The window that the rule's keys state. `none` is not final: `impliedWindow` may still give the rule state. */
export function statedWindow(options: RuleOptions, path: PipelinePath): Window {
  const { window, sequence, absence, join, dedupe } = options;
  const refuse = refuser(path);
  const [kind, other] = (['window', 'sequence', 'absence', 'join', 'forget'] as const).filter(
    (key) => options[key] !== undefined,
  );
  if (other === 'forget') refuse(`\`forget\` is for running totals, and this rule has \`${kind}\``, other);
  if (other)
    refuse(`a rule has \`${kind}\` or \`${other}\`, not both; to combine them, chain two rules with \`from\``, other);
  const positive = (length: number, ...keys: string[]): number => length || refuse('must be longer than 0', ...keys);
  if (dedupe) positive(dedupe.within, 'dedupe', 'within');
  if (window) return planWindow(window, refuser([...path, 'window']));
  if (sequence)
    return {
      type: 'sequence',
      length: positive(sequence.within, 'sequence', 'within'),
      counts: sequence.steps.map(({ count }) => count),
    };
  if (absence !== undefined) return { type: 'absence', silence: positive(absence, 'absence') };
  return join ? { type: 'join', within: join.within, before: join.before, keep: join.keep } : { type: 'none' };
}

export function impliedWindow(
  { forget, alert, dedupe, anomaly }: RuleOptions,
  stated: Window,
  aggregates: boolean,
  path: PipelinePath,
): Window {
  if (stated.type !== 'none') return stated;
  if (forget === 0) refuser(path)('must be longer than 0', 'forget');
  if (aggregates) return { type: 'totals', forget: forget ?? Infinity };
  if (forget !== undefined) refuser(path)('`forget` is for running totals, and this rule has no aggregates', 'forget');
  return alert?.hold || alert?.learn || dedupe || anomaly?.retrain ? { type: 'rolling', length: 0 } : stated;
}

/** The window settings that stored state depends on, as text. Stored state is checked against this text. */
export function formatWindow(window: Window): string {
  switch (window.type) {
    case 'fixed': {
      const [length, step] = [window.length, window.step].map(formatDuration);
      return step === length ? `tumbling ${length}` : `sliding ${length} every ${step}`;
    }
    case 'rolling':
      return window.length === 0 ? 'none' : `rolling ${formatDuration(window.length)}`;
    case 'session':
      return `session ${formatDuration(window.gap)}`;
    case 'totals':
      return window.forget === Infinity ? 'running totals' : `running totals, forget ${formatDuration(window.forget)}`;
    case 'sequence':
      // The steps' counts are left out: they are thresholds, and do not shape the state.
      return `sequence of ${window.counts.length} steps within ${formatDuration(window.length)}`;
    case 'absence':
      return `absence ${formatDuration(window.silence)}`;
    case 'join':
      return `join within ${formatDuration(window.within)}, before ${formatDuration(window.before)}`;
    default:
      return window.type;
  }
}
