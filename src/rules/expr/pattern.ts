// Users' regular expressions, which run in linear time: on `RegExp` where that is proved, and otherwise on re2js.
import type * as Re2 from 're2js';
import { translate, type Translation } from './regexp';

export interface Pattern {
  /** Whether the pattern matches anywhere in the text. */
  test(text: string): boolean;
  /** The first match, then each group: null for a group that took no part. */
  exec(text: string): (string | null)[] | null;
  /** Each named group's index in the result of `exec`, in the pattern's order. */
  groups: ReadonlyMap<string, number>;
}

/**
 * A pattern is translated once re2js has done about as much work for it as a proof takes, counted in characters. So
 * proofs add nothing to start-up, and little to the cost of patterns that come from events.
 */
export const TRANSLATE_AFTER = 500_000;
const WORK_PER_CALL = 20;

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
  let translation: Translation | undefined;
  let work = 0;

  function regExpFor(text: string): RegExp | undefined {
    if (work < TRANSLATE_AFTER && (work += text.length + WORK_PER_CALL) >= TRANSLATE_AFTER)
      translation = translate(source);
    return translation?.takes(text) ? translation.regExp : undefined;
  }

  return {
    test: (text) => regExpFor(text)?.test(text) ?? compiled.test(text),
    exec(text) {
      const regExp = regExpFor(text);
      if (!regExp) return engine.findSubmatch(text) as (string | null)[] | null;
      const match = regExp.exec(text);
      if (!match) return null;
      const groups = new Array<string | null>(match.length);
      for (let i = 0; i < groups.length; i++) groups[i] = match[i] ?? null;
      return groups;
    },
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
