// Fills `${VAR}` and `${VAR:-default}` into one value.

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /^\$\{([A-Za-z_]\w*)(\}|:-)/;
/** The shell's other forms, such as `${VAR:?}`. Text such as `${jndi:` does not match, and stays as it is. */
const OTHER_FORM = /^\$\{([A-Z_][A-Z\d_]*)(?:[-:?=+]|$)/;
const ESCAPE = 'for the text itself, write $${';

/** A variable's value is never searched for further references. Calls `refuse` for each fault. */
export function fillIn(text: string, environment: Environment, refuse: (message: string) => void): string {
  let filled = '';
  let done = 0;
  for (let at = text.indexOf('${'); at >= 0; at = text.indexOf('${', done)) {
    const escaped = at > done && text[at - 1] === '$';
    filled += text.slice(done, escaped ? at - 1 : at);
    const reference = escaped ? null : REFERENCE.exec(text.slice(at));
    const after = at + (reference?.[0].length ?? 0);
    const end = reference?.[2] === ':-' ? closingBrace(text, after) + 1 : after;
    if (reference === null || end === 0) {
      const name = escaped ? undefined : (reference ?? OTHER_FORM.exec(text.slice(at)))?.[1];
      if (name !== undefined) refuse(`write \${${name}} or \${${name}:-default}; ${ESCAPE}`);
      filled += '${';
      done = at + 2;
      continue;
    }
    const [, name, form] = reference;
    const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
    if (form === ':-') filled += value || fillIn(text.slice(after, end - 1), environment, refuse);
    else if (value !== undefined) filled += value;
    else refuse(`the environment variable ${name} is not set: set it, or write \${${name}:-default}; ${ESCAPE}`);
    done = end;
  }
  return filled + text.slice(done);
}

/** A default may contain its own braces, for a template or another reference. */
function closingBrace(text: string, from: number): number {
  for (let at = from, depth = 1; at < text.length; at++) {
    if (text[at] === '{') depth++;
    else if (text[at] === '}' && --depth === 0) return at;
  }
  return -1;
}
