// Reads one line of a selection, `field|modifier|…: values`, as a tree.
import type * as Luxon from 'luxon';
import { parseNumber } from '../../base/numbers';
import { advise } from '../../config/faults';
import { epochOfText } from '../../io/formats/time/epoch';
import { parseAddress, parseNetworks } from '../../rules/expr/network';
import { compilePattern } from '../../rules/expr/pattern';
import { listOf, type Yaml } from './documents';
import { encoded, ENCODINGS, expanded, windashed, type Placeholders } from './encodings';
import { ANY, lower, parseGlob, type Glob } from './glob';
import { literalsOf } from './regex-literals';
import { joined, not, type Match, type Tree } from './tree';

const POSITIONS = ['contains', 'startswith', 'endswith'] as const;
const TIME_PARTS = {
  minute: 'minute',
  hour: 'hour',
  day: 'day',
  week: 'weekNumber',
  month: 'month',
  year: 'year',
} as const;
const ORDERS: Record<string, (a: number, b: number) => boolean> = {
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
};
/** pySigma also takes the long names. */
const FLAGS: Record<string, string> = { i: 'i', m: 'm', s: 's', ignorecase: 'i', multiline: 'm', dotall: 's' };

/** For each kind of match: the modifiers that select it, and the others that it allows besides `all` and `neq`. */
const KINDS = {
  re: [['re'], [...Object.keys(FLAGS), ...POSITIONS]],
  cidr: [['cidr'], []],
  exists: [['exists'], []],
  fieldref: [['fieldref'], [...POSITIONS, 'cased']],
  number: [[...Object.keys(ORDERS), ...Object.keys(TIME_PARTS)], []],
  text: [[], [...POSITIONS, ...ENCODINGS, 'cased', 'windash', 'expand']],
} satisfies Record<string, string[][]>;
type Kind = keyof typeof KINDS;

const KNOWN = [...new Set([...Object.values(KINDS).flat(2), 'all', 'neq'])];

function kindOf(modifiers: readonly string[]): Kind {
  const unknown = modifiers.find((modifier) => !KNOWN.includes(modifier));
  if (unknown !== undefined) throw new Error(`there is no modifier '${unknown}'; ${advise(unknown, KNOWN)}`);
  const kind =
    (Object.keys(KINDS) as Kind[]).find((name) => KINDS[name][0].some((own) => modifiers.includes(own))) ?? 'text';
  const stray = modifiers.find((modifier) => ![...KINDS[kind].flat(), 'all', 'neq'].includes(modifier));
  const doubled = [POSITIONS, Object.keys(ORDERS), Object.keys(TIME_PARTS)].some(
    (group: readonly string[]) => modifiers.filter((modifier) => group.includes(modifier)).length > 1,
  );
  if (stray !== undefined || doubled) throw new Error(`the modifiers ${modifiers.join('|')} do not go together`);
  return kind;
}

const numberOf = (text: string): number | null => (/^0x[\da-f]+$/i.test(text) ? Number(text) : parseNumber(text));

let luxon: typeof Luxon | undefined;

/** Keeps the zone that the time was written in. A number is an epoch time, in UTC. */
function timeOf(text: string): Luxon.DateTime {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, for a quick start
  const { DateTime } = (luxon ??= require('luxon') as typeof Luxon);
  const epoch = epochOfText(text, undefined);
  return Number.isNaN(epoch)
    ? DateTime.fromISO(text.replace(' ', 'T'), { setZone: true, zone: 'UTC' })
    : DateTime.fromMillis(epoch, { zone: 'UTC' });
}

function numberMatch(value: string, modifiers: readonly string[]): Match {
  const bound = numberOf(value);
  if (bound === null) throw new Error(`'${value}' is not a number`);
  const [, holds = (a: number, b: number): boolean => a === b] =
    Object.entries(ORDERS).find(([name]) => modifiers.includes(name)) ?? [];
  const [, part] = Object.entries(TIME_PARTS).find(([name]) => modifiers.includes(name)) ?? [];
  return {
    type: 'pattern',
    test: (text) => holds((part ? timeOf(text)[part] : numberOf(text)) ?? NaN, bound),
    literals: undefined,
  };
}

function regexMatch(value: string, modifiers: readonly string[]): Match {
  const flags = [...new Set(modifiers.flatMap((modifier) => FLAGS[modifier] ?? []))].join('');
  // Compile the pattern alone first, because the group added below could hide unbalanced brackets.
  const bare = compilePattern(value);
  const source = modifiers.includes('startswith')
    ? `\\A(?:${value})`
    : modifiers.includes('endswith')
      ? `(?:${value})\\z`
      : value;
  const { test } =
    flags === '' && source === value ? bare : compilePattern(flags === '' ? source : `(?${flags})${source}`);
  return { type: 'pattern', test, literals: literalsOf(value)?.map(lower) };
}

function networkMatch(value: string): Match {
  const network = parseNetworks(value);
  const test = (text: string): boolean => {
    const address = parseAddress(text);
    return address !== null && network(address);
  };
  return { type: 'pattern', test, literals: undefined };
}

/** Adds the matches of one value to `matches`. */
type ValueParser = (value: string, placeholders: Placeholders, matches: Match[]) => void;

function textParser(modifiers: readonly string[], isKeyword: boolean): ValueParser {
  const has = (modifier: string): boolean => modifiers.includes(modifier);
  const encodings = modifiers.filter((modifier) => ENCODINGS.includes(modifier));
  const anywhere = has('contains') || (isKeyword && !POSITIONS.some(has));
  const [openStart, openEnd] = [anywhere || has('endswith'), anywhere || has('startswith')];
  const [expands, windash, cased] = [has('expand'), has('windash'), has('cased')];
  const matchOf = (given: Glob): Match => {
    const glob: Glob[number][] = openStart && given[0] !== ANY ? [ANY] : [];
    for (let i = 0; i < given.length; i++) {
      const part = given[i];
      glob.push(typeof part === 'string' && !cased ? lower(part) : part);
    }
    if (openEnd && glob.at(-1) !== ANY) glob.push(ANY);
    return { type: 'glob', cased, glob };
  };
  return (value, placeholders, matches) => {
    let globs: Glob[] = expands ? expanded(value, placeholders) : [parseGlob(value)];
    if (windash) globs = globs.map(windashed);
    if (encodings.length > 0) globs = globs.flatMap((glob) => encoded(glob, encodings));
    for (let i = 0; i < globs.length; i++) matches.push(matchOf(globs[i]));
    // The field may hold the same number in another form: 16 for `0x10`, or 1.5 for `1.50`.
    const number =
      modifiers.length === 0 && !isKeyword && /^(0x[\da-f]{1,12}|-?\d{1,9}\.\d*0)$/i.test(value) && numberOf(value);
    if (typeof number === 'number') matches.push(matchOf([String(number)]));
  };
}

function fieldMatch(value: string, modifiers: readonly string[]): Match {
  if (/[*?]/.test(value)) throw new Error("a field's name cannot have wildcards");
  return {
    type: 'field',
    other: value,
    position: POSITIONS.find((position) => modifiers.includes(position)) ?? 'equals',
    cased: modifiers.includes('cased'),
  };
}

/** What the text before the colon says. */
interface Key {
  field: string | undefined;
  modifiers: readonly string[];
  kind: Kind;
  parseValue: ValueParser;
  /** The start of its tests' signatures. */
  signature: string;
}

/** Thousands of rules use a few hundred keys. */
const keys = new Map<string, Key>();
const MOST_KEYS = 4096;

function parseKey(key: string): Key {
  const [name, ...modifiers] = key.split('|');
  const kind = kindOf(modifiers);
  const matchOf =
    kind === 're' ? regexMatch : kind === 'cidr' ? networkMatch : kind === 'fieldref' ? fieldMatch : numberMatch;
  const parsed: Key = {
    field: name || undefined,
    modifiers,
    kind,
    parseValue:
      kind === 'text'
        ? textParser(modifiers, name === '')
        : (value, _, matches) => matches.push(matchOf(value, modifiers)),
    signature: JSON.stringify([name, modifiers.filter((modifier) => modifier !== 'all')]),
  };
  if (keys.size === MOST_KEYS) keys.clear();
  keys.set(key, parsed);
  return parsed;
}

function existence(field: string, value: string): Tree {
  if (!/^(true|false|yes|no)$/i.test(value)) throw new Error('`exists` takes true or false');
  return /^[ty]/i.test(value) ? { type: 'exists', field } : not({ type: 'exists', field });
}

/** A key with no field before its modifiers is for keywords. */
export function parseItem(key: string, written: Yaml, placeholders: Placeholders): Tree {
  const { field, modifiers, kind, parseValue, signature } = keys.get(key) ?? parseKey(key);
  const values = listOf(written);
  const texts = values.filter((value) => typeof value === 'string');
  // An empty list is read as null, as pySigma does.
  const wantsNull = values.length === 0 || values.includes(null);
  if (values.some((value) => typeof value === 'object' && value !== null))
    throw new Error('a value must be a text, a number or null');
  if (wantsNull && modifiers.some((modifier) => modifier !== 'neq')) throw new Error('null takes no modifier');
  if (field === undefined && (wantsNull || (kind !== 'text' && kind !== 're')))
    throw new Error('a keyword must be a text');
  const testOf = (own: readonly string[]): Tree => {
    const any: Match[] = [];
    for (let i = 0; i < own.length; i++) parseValue(own[i], placeholders, any);
    return { type: 'test', field, any, signature: signature + JSON.stringify(own) };
  };
  const all = modifiers.includes('all');
  const parts =
    kind === 'exists'
      ? texts.map((text) => existence(field!, text))
      : all
        ? texts.map((text) => testOf([text]))
        : texts.length > 0
          ? [testOf(texts)]
          : [];
  const tree = joined(all ? 'and' : 'or', wantsNull ? [...parts, { type: 'null', field: field! }] : parts);
  return modifiers.includes('neq') ? not(tree) : tree;
}
