// Sigma's string values, with the wildcards `*` and `?` and their escapes.

export const ANY = 0;
export const ONE = 1;
/** Any of the characters that start a flag on Windows. */
export const DASH = 2;
export const DASHES = '-/–—―';

/** A list of plain texts and wildcards. A text is never empty, and is never next to another text. */
export type Glob = readonly (string | typeof ANY | typeof ONE | typeof DASH)[];

/** Folds case. The letters σ and s each have a second lower-case form, which `toLowerCase` may keep or produce. */
export function lower(text: string): string {
  const small = text.toLowerCase();
  return small.includes('ς') || small.includes('ſ') ? small.replaceAll('ς', 'σ').replaceAll('ſ', 's') : small;
}

export function globOf(parts: Glob): Glob {
  const glob: Glob[number][] = [];
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i];
    const last = glob.at(-1);
    if (typeof part === 'string' && typeof last === 'string') glob[glob.length - 1] = last + part;
    else if (part !== '' && !(part === ANY && last === ANY)) glob.push(part);
  }
  return glob;
}

/** A backslash escapes only a wildcard or another backslash. */
export function parseGlob(text: string): Glob {
  if (!/[*?]|\\\\/.test(text)) return text === '' ? [] : [text];
  return globOf(
    text
      .split(/(\\[\\*?]|[*?])/)
      .map((part, i) => (i % 2 === 0 ? part : part === '*' ? ANY : part === '?' ? ONE : part[1])),
  );
}

/** Where the parts from `first` up to the next `*` end, if they match at `at`; else -1. */
function matchAt(glob: Glob, first: number, text: string, at: number): number {
  for (let i = first; i < glob.length && glob[i] !== ANY; i++) {
    const part = glob[i];
    if (
      typeof part === 'string'
        ? !text.startsWith(part, at)
        : at >= text.length || (part === DASH && !DASHES.includes(text[at]))
    )
      return -1;
    at += typeof part === 'string' ? part.length : text.codePointAt(at)! > 0xffff ? 2 : 1;
  }
  return at;
}

/** Each part between two stars takes its first match, so there is no backtracking. */
export function matchesGlob(glob: Glob, text: string): boolean {
  let at = matchAt(glob, 0, text, 0);
  for (let star = glob.indexOf(ANY); star >= 0 && at >= 0;) {
    if (star === glob.length - 1) return true;
    const [head, next] = [glob[star + 1], glob.indexOf(ANY, star + 1)];
    let end = -1;
    for (; end < 0 || (next < 0 && end < text.length); at++) {
      if (typeof head === 'string') at = text.indexOf(head, at);
      if (at < 0 || at > text.length) return false;
      end = matchAt(glob, star + 1, text, at);
    }
    [at, star] = [end, next];
  }
  return at === text.length;
}
