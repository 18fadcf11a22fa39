// A rule's key as one text: the value of its only `by` field, or the values of several, joined.

const SEPARATOR = '\0';
const ESCAPE = '\x01';

/** Makes a value safe to join. */
function escapePart(text: string): string {
  if (!text.includes(SEPARATOR) && !text.includes(ESCAPE)) return text;
  return text.replaceAll(ESCAPE, `${ESCAPE}1`).replaceAll(SEPARATOR, `${ESCAPE}0`);
}

function unescapePart(text: string): string {
  return text.includes(ESCAPE) ? text.replaceAll(`${ESCAPE}0`, SEPARATOR).replaceAll(`${ESCAPE}1`, ESCAPE) : text;
}

export function joinKey(parts: readonly string[]): string {
  if (parts.length < 2) return parts[0] ?? '';
  let key = escapePart(parts[0]);
  for (let i = 1; i < parts.length; i++) key += SEPARATOR + escapePart(parts[i]);
  return key;
}

/** The values of a key of this many fields. */
export function splitKey(key: string, fields: number): string[] {
  if (fields < 2) return fields === 0 ? [] : [key];
  const parts: string[] = [];
  for (let start = 0; parts.length < fields;) {
    const end = parts.length === fields - 1 ? key.length : key.indexOf(SEPARATOR, start);
    parts.push(unescapePart(key.slice(start, end)));
    start = end + 1;
  }
  return parts;
}

/** The value of the first field, which names the key actor. */
export function firstPart(key: string, fields: number): string {
  return fields < 2 ? key : unescapePart(key.slice(0, key.indexOf(SEPARATOR)));
}
