// Patterns such as `dd/MM/yyyy HH:mm:ss`. The letters are those that Java, Spark and Luxon share.
import type { CivilReader } from './civil';
import { readGroups } from './forms';

/** For each token: its letters, the group that it fills, and the text that it matches. */
const TOKENS: [RegExp, string, string][] = [
  [/^(y|yyyy|uuuu)$/, 'year', '\\d{4}'],
  [/^yy$/, 'year', '\\d\\d'],
  [/^MM?$/, 'month', '\\d\\d?'],
  [/^MMMM?$/, 'name', '[a-z]{3,9}'],
  [/^dd?$/, 'day', '\\d\\d?'],
  [/^E{1,4}$/, 'weekday', '(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}'],
  [/^(HH?|hh?)$/, 'hour', '\\d\\d?'],
  [/^mm?$/, 'minute', '\\d\\d?'],
  [/^ss?$/, 'second', '\\d\\d?'],
  [/^S{1,9}$/, 'fraction', '\\d{1,9}'],
  [/^a$/, 'half', '[ap]m'],
  [/^(Z{1,3}|X{1,3}|x{1,3}|z{1,3})$/, 'zone', '(?:UTC|GMT)?[+-]\\d\\d?(?::?\\d\\d)?|[a-z]{1,3}'],
];

const DIGITS = /^[yuMdHhmsS]/;

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replace(/ +/g, ' +');
}

/** Throws an Error that says what is wrong with a bad pattern. */
export function compileTimePattern(pattern: string): CivilReader {
  const refuse = (fault: string): never => {
    throw new Error(`'${pattern}' is not auto, s, ms, us, ns or a pattern such as dd/MM/yyyy HH:mm:ss: ${fault}`);
  };
  if (/%[a-z]/i.test(pattern)) refuse('strftime codes are not read');
  const parts: string[] = pattern.match(/'[^']*'?|([a-zA-Z])\1*|[^a-zA-Z']+/g) ?? [];
  const seen = new Set<string>();
  const pieces = parts.map((part, index) => {
    if (part.startsWith("'")) {
      if (part.length < 2 || !part.endsWith("'")) refuse('a quote is not closed');
      return literal(part.slice(1, -1) || "'");
    }
    if (part === 'T' || !/^[a-z]/i.test(part)) return literal(part);
    const [, group, source] =
      TOKENS.find(([letters]) => letters.test(part)) ?? refuse(`${part} means nothing (put plain text in quotes)`);
    if (seen.has(group)) refuse(`it has the ${group} twice (MM is the month, mm the minute)`);
    seen.add(group);
    // When two numbers have no separator, only their widths show where the first number ends.
    const touches = DIGITS.test(parts[index - 1] ?? '') || DIGITS.test(parts[index + 1] ?? '');
    return `(?<${group}>${touches && part.length === 2 && source === '\\d\\d?' ? '\\d\\d' : source})`;
  });
  if (!seen.has('day') || seen.has('month') === seen.has('name')) refuse('it needs one month (MM) and one day (dd)');
  if (parts.some((part) => /^hh?$/.test(part)) !== seen.has('half')) refuse('hh goes with a (AM or PM), HH without');

  const expression = new RegExp(`^${pieces.join('')}$`, 'i');
  return (text, civil) => {
    const groups = expression.exec(text)?.groups;
    return groups !== undefined && readGroups(groups, civil);
  };
}
