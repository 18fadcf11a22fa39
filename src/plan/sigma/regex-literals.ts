// Finds literals such that every match of a regular expression contains at least one. When unsure, it finds none.

/** An escape, a class, a group's opening, a repeat, or one character. */
const TOKEN =
  /\\[pPx]\{[^}]*\}|\\x..|\\[pP].|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]|\(\?[a-zA-Z-]*[:)]|\(\?P?<\w+>|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gs;

const worth = (texts: readonly string[]): number => Math.min(...texts.map(({ length }) => length)) - texts.length / 100;

/** The pattern must be valid. */
export function literalsOf(pattern: string): string[] | undefined {
  // A repeat after a flag group applies to the item before the group.
  if (/\\[Q\d]|\(\?[a-zA-Z-]*\)[*+?{]/.test(pattern)) return undefined;
  const tokens = pattern.match(TOKEN) ?? [];
  let at = 0;

  function sequence(): string[] | undefined {
    const found: string[][] = [];
    let run = '';
    const endRun = (): void => void (run && found.push([run]), (run = ''));
    while (at < tokens.length && tokens[at] !== '|' && tokens[at] !== ')') {
      const token = tokens[at++];
      const isGroup = token[0] === '(' && !token.endsWith(')');
      const inner = isGroup ? alternatives() : undefined;
      if (isGroup) at++;
      const repeat = /^([*+?]|\{\d)/.test(tokens[at] ?? '') ? tokens[at++] : undefined;
      const isRequired = repeat === undefined || /^(\+|\{[1-9])/.test(repeat);
      const character = /^(?:\\([^\w\x80-\uffff])|([^.^$(\x80-\uffff]))$/s.exec(token)?.slice(1).join('');
      if (character && isRequired) run += character;
      if (!character || repeat) endRun();
      if (inner && isRequired) found.push(inner);
    }
    endRun();
    return found.sort((a, b) => worth(b) - worth(a))[0];
  }

  function alternatives(): string[] | undefined {
    const branches = [sequence()];
    while (tokens[at] === '|') {
      at++;
      branches.push(sequence());
    }
    return branches.includes(undefined) ? undefined : (branches as string[][]).flat();
  }

  return alternatives();
}
