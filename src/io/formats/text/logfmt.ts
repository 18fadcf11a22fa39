// The `logfmt` format: `key=value` pairs, as services and firewalls write them.
import type { Fields } from '../object-event';
import { PairLineDecoder, parseHeader } from './pair-lines';
import { parseSyslog } from './syslog-header';

const PRIORITY = /^\s*<\d{1,3}>/;
const MODERN = /^\s*(?:<\d{1,3}>)?1 /;
const ESCAPE = /\\(?:u([\da-fA-F]{4})|(["\\nrt]))/g;
const ESCAPED: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

const unescape = (text: string): string =>
  text.replace(ESCAPE, (_, code: string | undefined, letter: string) =>
    code ? String.fromCharCode(parseInt(code, 16)) : (ESCAPED[letter] ?? letter),
  );

const isSpace = (line: string, at: number): boolean => line.charCodeAt(at) <= 0x20;

export class LogfmtDecoder extends PairLineDecoder {
  protected parse(text: string): string | undefined {
    // RFC 5424's structured data has equals signs of its own.
    const modern = MODERN.test(text) ? parseSyslog(text) : undefined;
    const line = modern?.message ?? text;
    let start = line.indexOf('=');
    if (start < 0) return 'not a logfmt line: it has no key=value pair';
    const least = PRIORITY.exec(line)?.[0].length ?? 0;
    while (start > least && !isSpace(line, start - 1)) start--;

    const prefix = line.slice(0, start);
    const header = modern ? { ...modern, message: prefix } : start > 0 ? parseHeader(prefix) : undefined;
    const fields = this.fieldsOf(header);
    return readPairs(line, header ? start : 0, fields) ?? this.emitFields(fields);
  }
}

/** Returns the reason if the pairs cannot be read. */
function readPairs(line: string, at: number, fields: Fields): string | undefined {
  const { length } = line;
  for (;;) {
    while (isSpace(line, at)) at++;
    if (at >= length) return undefined;
    let start = at;
    while (at < length && line[at] !== '=' && !isSpace(line, at)) at++;
    const key = line.slice(start, at);
    if (key === '' || key.includes('"')) return `not a logfmt line: expected a key at character ${start + 1}`;
    if (line[at] !== '=') {
      // A stray word must not replace a value.
      fields[key] ??= true;
    } else if (line[++at] === '"') {
      for (start = ++at; at < length && line[at] !== '"'; at++) if (line[at] === '\\') at++;
      if (at >= length) return `the quote at character ${start} is not closed`;
      fields[key] = unescape(line.slice(start, at++));
      if (at < length && !isSpace(line, at)) return `expected a space after the quote at character ${at}`;
    } else {
      for (start = at; at < length && !isSpace(line, at);) at++;
      fields[key] = line.slice(start, at);
    }
  }
}
