// Users' regular expressions, which run in linear time on re2js.
import type * as Re2 from 're2js';

export interface Pattern {
  /** Whether the pattern matches anywhere in the text. */
  test(text: string): boolean;
  /** The first match, then each group: null for a group that took no part. */
  exec(text: string): (string | null)[] | null;
  /** Each named group's index in the result of `exec`, in the pattern's order. */
  groups: ReadonlyMap<string, number>;
}

let library: typeof Re2 | undefined;

/** Throws an Error that says what is wrong with a bad pattern. */
export function compilePattern(source: string): Pattern {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, for a quick start
  library ??= require('re2js') as typeof Re2;
  let compiled: Re2.RE2JS;
  try {
    compiled = library.RE2JS.compile(source);
  } catch (error) {
    throw new Error(`not a valid regular expression: ${explain(error as Error)}`, { cause: error });
  }
  // The engine looks for the pattern's required literals with indexOf before it starts any automaton.
  const engine = compiled.re2();
  return {
    test: (text) => compiled.test(text),
    exec: (text) => engine.findSubmatch(text) as (string | null)[] | null,
    groups: new Map(Object.entries(compiled.namedGroups()).sort((a, b) => a[1] - b[1])),
  };
}

function explain(error: Error & { input?: string | null }): string {
  const piece = error.input ?? '';
  const reason = error.message.replace(/^error parsing regexp: /, '');
  const linear = 'is not supported, since patterns run in linear time';
  if (/^(invalid named capture|invalid or unsupported)/.test(reason) && /^\(\?<?[=!]/.test(piece)) {
    return `look-ahead or look-behind ${linear}`;
  }
  if (/^\\[1-9k]$/.test(piece)) return `the back-reference ${piece} ${linear}`;
  if (reason.startsWith('invalid named capture')) return `${reason} (a group's name holds letters, digits and _)`;
  if (reason.startsWith('invalid repeat count')) return `${reason} (the most is 1000)`;
  return reason;
}
