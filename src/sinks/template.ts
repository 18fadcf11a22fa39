// Templates over a record, such as '{window.start}_{key.machine_ID}', and the ids, keys and index names made of them.
import { digest } from '../base/bytes';
import { lookUp, toText, type Value } from '../rules/expr/value';
import { parseRecord } from '../rules/records/record';

const MAX_ID_BYTES = 512;
const MAX_INDEX_BYTES = 255;
const HOLE = /\{([^{}]*)\}/;
const RECORD_FIELDS = (
  'kind id pipeline rule @timestamp key window values sampled final severity message description tags runbook author reasons ' +
  'event left right events alert position late late_by reason raw'
).split(' ');

/** Fixed texts and field names alternate: `texts` has one more item than `names`. */
export interface Template {
  texts: readonly string[];
  names: readonly string[];
}

function parseTemplate(template: string): Template {
  const parts = template.split(HOLE);
  return {
    texts: parts.filter((_, at) => at % 2 === 0),
    names: parts.filter((_, at) => at % 2 === 1).map((name) => name.trim()),
  };
}

/** What is wrong with a template, if anything. */
export function templateFault(template: string): string | undefined {
  const { texts, names } = parseTemplate(template);
  if (texts.some((text) => /[{}]/.test(text))) return 'has a brace without its partner';
  const unknown = names.find((name) => !RECORD_FIELDS.includes(name.split('.')[0]));
  if (unknown === undefined) return undefined;
  return `{${unknown}} is not in a record; write, say, {rule}, {window.start}, {key.NAME} or {values.NAME}`;
}

export function indexFault(template: string): string | undefined {
  const fault = templateFault(template);
  if (fault !== undefined) return fault;
  const { texts, names } = parseTemplate(template);
  const fixed = texts.join('');
  if (fixed !== fixed.toLowerCase()) return 'an index name must be in lower case';
  if (/[\\/*?"<>|,#:\s]/.test(fixed)) return 'an index name cannot hold a space or any of \\ / * ? " < > | , # :';
  if (/^[-_+]|^\.\.?$/.test(template)) return 'an index name cannot start with - _ or +, or be . or ..';
  if (Buffer.byteLength(fixed) > MAX_INDEX_BYTES - names.length * HASH_LENGTH) return 'is too long for an index name';
  // Otherwise an event could name any index on the server. These three fields come from the pipeline, not from events.
  if (texts[0] === '' && !['pipeline', 'rule', 'kind'].includes(names[0])) {
    return `must start with fixed text, such as 'picket-${template}', so that an event cannot choose any index`;
  }
  return undefined;
}

export function keyFault(template: string): string | undefined {
  const { texts, names } = parseTemplate(template);
  if (texts[0] !== '' || ['pipeline', 'rule', 'kind'].includes(names[0])) return templateFault(template);
  return `must start with fixed text, such as 'picket:${template}', so that an event cannot choose any key`;
}

const HASH_LENGTH = 32;
const hash = (text: string): string => digest(text, HASH_LENGTH);

/** Parses a record for use in a template. */
export const fieldsOf = (line: string): Value => parseRecord(line) as unknown as Value;

/**
 * Makes document ids. A record that lacks one of the template's fields keeps its own id, since all such records would
 * otherwise get the same id.
 */
export function idMaker(template: string): (record: Value) => string {
  return nameMaker(template, (record) => toText(lookUp(record, 'id')) ?? hash(toText(record) ?? ''));
}

/** Makes Redis keys. A field that a record lacks is left empty, so that the key keeps the template's fixed text. */
export function keyMaker(template: string): (record: Value) => string {
  return nameMaker(template);
}

/** A late alert gets a name of its own, so that it never replaces an on-time record. */
function nameMaker(template: string, ifLacking?: (record: Value) => string): (record: Value) => string {
  const { texts, names } = parseTemplate(template);
  // With two or more fields from events, ('a_b', 'c') and ('a', 'b_c') must not both give 'a_b_c'.
  const free = names.map((name) => /^(key|values|event|left|right|message|raw|reason)\b/.test(name));
  const escapes = names.map((_, at) => (free[at] && free.includes(true, at + 1) ? escaper(texts[at + 1]) : undefined));
  const marksLate = !names.includes('id') && !names.includes('late');
  return (record) => {
    let id = texts[0];
    for (let at = 0; at < names.length; at++) {
      const value = toText(lookUp(record, names[at])) ?? '';
      if (value === '' && ifLacking) return ifLacking(record);
      id += (escapes[at]?.(value) ?? value) + texts[at + 1];
    }
    if (marksLate && lookUp(record, 'late') === true) id += ':late';
    if (id.length * 3 <= MAX_ID_BYTES || Buffer.byteLength(id) <= MAX_ID_BYTES) return id;
    return `${[...id].slice(0, 100).join('')}~${hash(id)}`;
  };
}

/** Percent-encodes, within a value, the first character of the text after the value. So the value's end is clear. */
function escaper(following: string): ((value: string) => string) | undefined {
  const [separator] = following;
  if (separator === undefined) return undefined;
  const code = Buffer.from(separator).toString('hex').toUpperCase().replace(/../g, '%$&');
  return (value) =>
    value.includes(separator) || value.includes('%') ? value.replaceAll('%', '%25').replaceAll(separator, code) : value;
}

/** Makes index names. Whatever a record holds, the name is valid and keeps all of the template's fixed text. */
export function indexMaker(template: string): (record: Value) => string {
  const { texts, names } = parseTemplate(template);
  const room = Math.floor((MAX_INDEX_BYTES - Buffer.byteLength(texts.join(''))) / Math.max(names.length, 1));
  return (record) => {
    let index = texts[0];
    for (let at = 0; at < names.length; at++) {
      const part = indexPart(toText(lookUp(record, names[at])) ?? '');
      index += (part.length > room ? hash(part) : part) + texts[at + 1];
    }
    return index;
  };
}

/** Turns a value into text that is valid in an index name. */
export function indexPart(value: string): string {
  const plain = value.toLowerCase().replace(/[^a-z0-9._-]/g, '-');
  return plain.replace(/^[._-]+/, '') || 'none';
}
