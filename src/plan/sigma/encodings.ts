// The modifiers that turn one text into others: `expand`, `windash`, UTF-16 and Base64.
import { MAX_SIGMA_VARIANTS } from '../../base/limits';
import { DASH, DASHES, globOf, parseGlob, type Glob } from './glob';

export type Placeholders = Readonly<Record<string, readonly string[]>>;

/** Every way to take one choice from each list. */
function combinations(choices: readonly (readonly Glob[])[]): Glob[] {
  if (choices.reduce((count, { length }) => count * length, 1) > MAX_SIGMA_VARIANTS)
    throw new Error('a value has more than 10,000 variants');
  return choices.reduce<Glob[]>(
    (heads, tails) => heads.flatMap((head) => tails.map((tail) => globOf([...head, ...tail]))),
    [[]],
  );
}

export function expanded(text: string, placeholders: Placeholders): Glob[] {
  const choices = text.split(/(?<!\\)%([^%\\]+)%/).map((part, i) => {
    if (i % 2 === 0) return [parseGlob(part.replaceAll('\\%', '%'))];
    if (!Object.hasOwn(placeholders, part))
      throw new Error(`it needs values for %${part}%: give them in sigma.placeholders`);
    return placeholders[part].map(parseGlob);
  });
  return combinations(choices);
}

/** A dash or a slash starts a flag if a word character follows it and no word character comes before it. */
export function windashed(glob: Glob): Glob {
  const flag = /(?<![\p{L}\p{N}_])[-/](?=[\p{L}\p{N}_])/u;
  return globOf(
    glob.flatMap((part): Glob =>
      typeof part === 'string'
        ? part.split(flag).flatMap((piece, i): Glob => (i > 0 ? [DASH, piece] : [piece]))
        : [part],
    ),
  );
}

function plainTexts(glob: Glob): string[] {
  if (glob.some((part) => typeof part !== 'string' && part !== DASH))
    throw new Error('a value that is encoded cannot have wildcards');
  return combinations(glob.map((part) => (part === DASH ? Array.from(DASHES, (dash) => [dash]) : [[part]]))).map(
    (variant) => variant.join(''),
  );
}

const utf16le = (text: string): Buffer => Buffer.from(text, 'utf16le');

const CHARSETS: Record<string, (text: string) => Buffer> = {
  wide: utf16le,
  utf16le,
  utf16be: (text) => utf16le(text).swap16(),
  utf16: (text) => utf16le(`\ufeff${text}`),
};

export const ENCODINGS = [...Object.keys(CHARSETS), 'base64', 'base64offset'];

/** For each of the three offsets in a Base64 group: the characters that do not depend on neighbouring bytes. */
function atAnyOffset(bytes: Buffer): string[] {
  return [0, 1, 2].map((shift) => {
    const text = Buffer.concat([Buffer.alloc(shift), bytes]).toString('base64');
    return text.slice(Math.ceil((shift * 8) / 6), Math.floor(((shift + bytes.length) * 8) / 6));
  });
}

/** `modifiers` are among ENCODINGS, in their order in the rule. */
export function encoded(glob: Glob, modifiers: readonly string[]): Glob[] {
  let all: (string | Buffer)[] = plainTexts(glob);
  for (const modifier of modifiers) {
    all = all.flatMap((value): (string | Buffer)[] => {
      if (modifier === 'base64') return [Buffer.from(value).toString('base64')];
      return modifier === 'base64offset' ? atAnyOffset(Buffer.from(value)) : [CHARSETS[modifier](String(value))];
    });
    if (all.length > MAX_SIGMA_VARIANTS) throw new Error('a value has more than 10,000 variants');
  }
  if (all.some(({ length }) => length === 0)) throw new Error('a value is too short to be found once it is encoded');
  return all.map((value) => [typeof value === 'string' ? value : value.toString('latin1')]);
}
