// The `access` format: Apache's and nginx's common and combined logs. Each line is read in one pass.
import type { Value } from '../../../rules/expr/value';
import { Columns } from '../columns';
import type { DecoderSetup } from '../decoder';
import { Interner } from '../intern';
import type { LineOptions } from '../lines';
import { skipPlain } from './json-writer';
import { LastText } from './last-text';
import { fits, NULL, numberAt, ScannedLineDecoder, skip, skipDigits, SPACE, WORD, wordBytes } from './scanned-lines';

const NAMES = ['client', 'user', 'timestamp', 'method', 'path', 'protocol', 'status', 'bytes', 'referrer', 'agent'];
const [CLIENT, USER, TIMESTAMP, METHOD, PATH, PROTOCOL, STATUS, BYTES, REFERRER, AGENT] = NAMES.keys();

/** The client chooses the user name, which may have spaces and brackets. But servers escape any quote in it. */
const TIME = / \[([^[\]]{1,64})\] "/;
const WHO = /^ *(\S+) (\S+) (.+)$/s;
const OUTCOME = /" (\d{3}|-) (\d{1,15}|-)(?= |$)/y;
const REQUEST = /^([A-Za-z_-]+) (.+?)(?: ([A-Z]{1,8}\/\d(?:\.\d)?))?$/s;
const NOT_ACCESS = 'not a common or combined access log line';

const [DATE, ZONE, HTTP, OUTCOME_START] = ['[00/aaa/0000:00:00:00 ', '0000] "', ' HTTP/0.0', '" 000 '].map((shape) =>
  Buffer.from(shape),
);
const IN_NAME = wordBytes('[');
const IN_METHOD = WORD.map((_, byte) => Number(byte >= 0x41 && byte <= 0x5a));
const QUOTE = 0x22;
const MOST_DIGITS = 15;

const orNull = (text: string | undefined): string | null => (text === undefined || text === '-' ? null : text);
const numberOrNull = (text: string): number | null => (text === '-' ? null : Number(text));

/** The next quote that is not escaped, or the end of a line that was cut off. */
function closingQuote(line: string, start: number): number {
  for (let at = line.indexOf('"', start); at >= 0; at = line.indexOf('"', at + 1)) {
    let before = at;
    while (line[before - 1] === '\\') before--;
    if ((at - before) % 2 === 0) return at;
  }
  return line.length;
}

export class AccessDecoder extends ScannedLineDecoder {
  private readonly columns = new Columns(NAMES, this.setup.fields);
  private readonly texts = NAMES.map((_, column) => new LastText(column === TIMESTAMP ? undefined : new Interner()));

  constructor(options: LineOptions, setup: DecoderSetup) {
    super(NAMES, [STATUS, BYTES], options, setup);
  }

  protected parse(line: string): string | undefined {
    const time = TIME.exec(line);
    const who = time && WHO.exec(line.slice(0, time.index));
    if (!time || !who) return `${NOT_ACCESS}: expected a client, an identity, a user, a [time] and a "request"`;
    const [, client, identity, user] = who;
    if (identity !== '-' && user.includes(' '))
      return `${NOT_ACCESS}: too many fields before the time; use format regex`;

    const start = time.index + time[0].length;
    let at = (OUTCOME.lastIndex = closingQuote(line, start));
    const outcome = OUTCOME.exec(line);
    if (!outcome) return `${NOT_ACCESS}: expected a status and a size after the request`;
    const request = line.slice(start, at);
    // A network scanner's request need not be HTTP. Such a request is kept whole, as the path.
    const [, method, path, protocol] = REQUEST.exec(request) ?? [undefined, undefined, request || undefined];

    const quoted: string[] = [];
    for (at += outcome[0].length; quoted.length < 2 && line.startsWith(' "', at);) {
      const end = closingQuote(line, at + 2);
      quoted.push(line.slice(at + 2, end));
      at = end + 1;
    }
    return this.emit(this.columns, [
      orNull(client),
      orNull(user),
      time[1],
      orNull(method),
      orNull(path),
      orNull(protocol),
      numberOrNull(outcome[1]),
      numberOrNull(outcome[2]),
      orNull(quoted[0]),
      orNull(quoted[1]),
    ]);
  }

  protected scan(bytes: Buffer, start: number, end: number): boolean {
    const identity = afterWord(IN_NAME, bytes, start, end);
    const user = afterWord(IN_NAME, bytes, identity, end);
    const date = afterWord(IN_NAME, bytes, user, end);
    const sign = date + DATE.length;
    if (!fits(DATE, bytes, date, end) || !fits(ZONE, bytes, sign + 1, end)) return false;
    if (bytes[sign] !== 0x2b && bytes[sign] !== 0x2d) return false;
    const method = sign + 1 + ZONE.length;
    const path = afterWord(IN_METHOD, bytes, method, end);
    const protocol = afterWord(WORD, bytes, path, end);
    const quote = protocol - 1 + HTTP.length;
    if (!fits(HTTP, bytes, protocol - 1, end) || !fits(OUTCOME_START, bytes, quote, end)) return false;
    const size = quote + OUTCOME_START.length;
    const stop = size < end && bytes[size] === 0x2d ? size + 1 : skipDigits(bytes, size, end);
    if (stop === size || stop - size > MOST_DIGITS || (stop < end && bytes[stop] !== SPACE)) return false;

    this.markUnlessDash(CLIENT, start, identity - 1);
    this.markUnlessDash(USER, user, date - 1);
    this.mark(TIMESTAMP, date + 1, method - '] "'.length);
    this.mark(METHOD, method, path - 1);
    this.markUnlessDash(PATH, path, protocol - 1);
    this.mark(PROTOCOL, protocol, quote);
    this.mark(STATUS, quote + 2, size - 1);
    this.markUnlessDash(BYTES, size, stop);
    return this.scanQuoted(AGENT, this.scanQuoted(REFERRER, stop, end), end) >= 0;
  }

  protected value(column: number): Value {
    if (column === STATUS || column === BYTES) return numberAt(this.bytes, this.starts[column], this.ends[column]);
    return this.text(column, this.texts[column]);
  }

  /** Returns where a column of the combined log ends, or -1 unless it is plain ASCII or left out. */
  private scanQuoted(column: number, at: number, end: number): number {
    const { bytes } = this;
    this.starts[column] = NULL;
    if (at < 0 || at + 1 >= end || bytes[at] !== SPACE || bytes[at + 1] !== QUOTE) return at;
    const stop = skipPlain(this.view, at + 2, end);
    this.markUnlessDash(column, at + 2, stop);
    return stop < end && bytes[stop] === QUOTE ? stop + 1 : -1;
  }
}

/** Where the word after this word and its space starts, or `end` if there is none. */
function afterWord(allowed: Uint8Array, bytes: Buffer, start: number, end: number): number {
  const stop = skip(allowed, bytes, start, end);
  return stop > start && stop < end && bytes[stop] === SPACE ? stop + 1 : end;
}
