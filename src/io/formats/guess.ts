// Guesses the format of a line that is not JSON, for a user who has not set `format`.
const SIGNS: [format: string, sign: RegExp][] = [
  ['cef', /CEF:\d\|/],
  ['zeek', /^#separator /],
  ['syslog', /^(?:<\d{1,3}>|[A-Z][a-z]{2} {1,2}\d\d? \d\d:\d\d:\d\d |\d{4}-\d\d-\d\dT\S+ \S+ \S+: )/],
  ['access', /^\S+ \S+ \S+ \[\d\d\/[A-Za-z]{3}\/\d{4}:/],
  ['logfmt', /^[\w.]+=\S* [\w.]+=/],
  ['csv', /^(?:"?[\w@. -]+"?[,;\t|])+"?[\w@. -]+"?$/],
];

const LOOKED_AT = 200;

/** Advice to add to the reason why a record is invalid. Empty if the format cannot be guessed. */
export function adviseFormat(raw: string): string {
  const [line] = raw.slice(0, LOOKED_AT).split(/[\r\n]/, 1);
  const likely = line[0] === '{' ? undefined : SIGNS.find(([, sign]) => sign.test(line));
  return likely ? `; try \`format: ${likely[0]}\`` : '';
}
