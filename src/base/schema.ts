// The small schemas that options are made of. Each schema also accepts text, because `${VAR}` gives text.
import { z } from 'zod';
import { parseNumber } from './numbers';
import { parseDuration, parseSize } from './units';

function measured(parse: (text: string) => number | undefined, example: string) {
  return (input: string | number, context: z.RefinementCtx): number => {
    const amount = parse(String(input));
    // Anything but a short amount may be a secret that was put in the wrong place.
    const shown = /^[\w .,+-]{0,24}$/.test(String(input)) ? `'${input}'` : 'this';
    if (amount === undefined) context.addIssue({ code: 'custom', message: `${shown} is not ${example}` });
    return amount ?? z.NEVER;
  };
}

const textOrNumber = z.union([z.string(), z.number()]);

/** In milliseconds. */
export const duration = textOrNumber.transform(
  measured(parseDuration, 'a duration, such as 250ms, 30s, 5m, 1h30m or 7d'),
);

/** In bytes. */
export const size = textOrNumber.transform(measured(parseSize, 'a size, such as 512KB or 64MB'));

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number, number | string> {
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  const parse = (text: string): number | undefined => {
    const number = parseNumber(text.replace(/(?<=\d)_(?=\d)/g, ''));
    return number !== null && Number.isInteger(number) && number >= least && number <= most ? number : undefined;
  };
  return textOrNumber.transform(measured(parse, `a whole number ${range}`));
}

export function decimal(least: number, most: number): z.ZodType<number, number | string> {
  const parse = (text: string): number | undefined => {
    const number = parseNumber(text);
    return number !== null && number >= least && number <= most ? number : undefined;
  };
  return textOrNumber.transform(measured(parse, `a number from ${least} to ${most}`));
}

export const flag = z.union([z.boolean(), z.enum(['true', 'false'])]).transform((input) => String(input) === 'true');

/** Text that is not empty. YAML reads `404` as a number, which is taken as written. */
export const text = textOrNumber.transform(String).pipe(z.string().min(1, 'must not be empty'));

/** A list, or a single item without a list around it. */
export function list<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[], z.input<Item> | z.input<Item>[]> {
  const either = z.union([z.array(item), item]).transform((input) => (Array.isArray(input) ? input : [input]));
  return either as z.ZodType as z.ZodType<z.output<Item>[], z.input<Item> | z.input<Item>[]>;
}

/** A function, which only a program can give. */
export function callback<Callback>(): z.ZodType<Callback, Callback> {
  return z.custom<Callback>(
    (input) => typeof input === 'function',
    'must be a function, which only a program can give',
  );
}

/** YAML reads `true` and `10` as a boolean and a number, but both are valid expressions too. */
export const expression = z.union([z.string(), z.number(), z.boolean()]).transform(String);
