// Gathers what is wrong with a pipeline into one error, a line per fault.
import { PipelineError, type PipelinePath } from '../base/errors';
import { nearest } from '../base/nearest';

export interface Fault {
  path: PipelinePath;
  message: string;
  /** Set if the line is already known. Otherwise the line is found from `path`. */
  line?: number;
}

/** The file that a pipeline was read from. */
export interface Origin {
  file: string;
  lineOf(path: PipelinePath): number;
}

const MAX_SHOWN = 20;
const MAX_CHOICES = 50;

/** Each line reads `file:line: path: message`. The error's `path` is the first fault's. */
export function faultError(faults: readonly Fault[], origin?: Origin): PipelineError {
  const located = faults
    .map((fault) => ({ ...fault, line: fault.line ?? origin?.lineOf(fault.path) ?? 0 }))
    .sort((a, b) => a.line - b.line);
  const described = located.map(({ path, message, line }) =>
    [origin && `${origin.file}:${line}`, formatPath(path), message].filter(Boolean).join(': '),
  );
  const lines = [...new Set(described)];
  const more = lines.length > MAX_SHOWN ? [`and ${lines.length - MAX_SHOWN} more`] : [];
  return new PipelineError([...lines.slice(0, MAX_SHOWN), ...more].join('\n'), located[0].path);
}

/** As in `rules[0].alert.when`. */
function formatPath(path: PipelinePath): string {
  return path.map((step, i) => (typeof step === 'number' ? `[${step}]` : i === 0 ? step : `.${step}`)).join('');
}

/** The end of a message about a wrong word: suggests the nearest choice, or else lists the choices. */
export function advise(word: string, choices: readonly string[]): string {
  const meant = nearest(word, choices);
  if (meant === undefined && choices.length > MAX_CHOICES)
    return `expected one of ${choices.length}, such as ${choices[0]}`;
  return meant === undefined ? `expected ${either(choices)}` : `did you mean '${meant}'?`;
}

export function either(choices: readonly string[]): string {
  return choices.length < 2 ? choices.join('') : `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`;
}
