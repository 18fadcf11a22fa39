// The `access` format: Apache's and nginx's common and combined logs. Each line is read in one pass.
import { Columns } from '../columns';
import { TextLineDecoder } from './text-lines';

const NAMES = ['client', 'user', 'timestamp', 'method', 'path', 'protocol', 'status', 'bytes', 'referrer', 'agent'];

/** The client chooses the user name, which may have spaces and brackets. But servers escape any quote in it. */
const TIME = / \[([^[\]]{1,64})\] "/;
const WHO = /^ *(\S+) (\S+) (.+)$/s;
const OUTCOME = /" (\d{3}|-) (\d{1,15}|-)(?= |$)/y;
const REQUEST = /^([A-Za-z_-]+) (.+?)(?: ([A-Z]{1,8}\/\d(?:\.\d)?))?$/s;
const NOT_ACCESS = 'not a common or combined access log line';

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

export class AccessDecoder extends TextLineDecoder {
  private readonly columns = new Columns(NAMES, this.setup.fields);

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
}
