// The small schemas that options are made of. Each also takes text, since that is what `${VAR}` gives.
import { z } from 'zod';
import { parseDuration, parseSize } from './units';

function measured(parse: (text: string) => number | undefined, example: string) {
  return (input: string | number, context: z.RefinementCtx): number => {
    const amount = parse(String(input));
    if (amount === undefined) context.addIssue({ code: 'custom', message: `'${input}' is not ${example}` });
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
  const parse = (text: string): number | undefined =>
    /^-?\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : undefined;
  return textOrNumber.transform(measured(parse, `a whole number ${range}`));
}

export const flag = z.union([z.boolean(), z.enum(['true', 'false'])]).transform((input) => String(input) === 'true');

/** Text that is not empty. YAML reads `404` as a number, which is taken as written. */
export const text = textOrNumber.transform(String).pipe(z.string().min(1, 'must not be empty'));

/** A list, or one item standing alone. */
export function list<Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[], z.input<Item> | z.input<Item>[]> {
  const either = z.union([z.array(item), item]).transform((input) => (Array.isArray(input) ? input : [input]));
  return either as z.ZodType as z.ZodType<z.output<Item>[], z.input<Item> | z.input<Item>[]>;
}
