// Splits a syslog line into its header and message. Every pattern is anchored and has no ambiguous repeat, so time is linear.

export interface SyslogLine {
  timestamp: string | null;
  host: string | null;
  program: string | null;
  pid: string | null;
  message: string;
  facility: number | null;
  severity: number | null;
  /** RFC 5424 only. */
  modern?: { msgid: string | null; data: string | null };
}

const PRIORITY = /^<(\d{1,3})>/;
export const HIGHEST_PRIORITY = 191;
const MODERN = /1 (\S+) (\S+) (\S+) (\S+) (\S+) /y;
const TIMESTAMP =
  / ?([A-Za-z]{3} {1,2}\d\d? (?:\d{4} )?\d\d?:\d\d:\d\d(?:\.\d+)?|\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d(?::?\d\d)?)?):?[ \t]+/y;
const HOST = /(\S+)[ \t]*/y;
/** Without a pid, only a space after the colon tells a program from a message such as `CEF:0|…`. */
const TAG = /([^\s[]+)\[([^\s\]]*)\](?:: ?| |$)|(\S+):(?: |$)/y;

function matchAt(pattern: RegExp, line: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(line);
}

const orNull = (text: string): string | null => (text === '-' ? null : text);

export function parseSyslog(text: string): SyslogLine | undefined {
  const line = text.trimStart();
  const priority = line[0] === '<' ? PRIORITY.exec(line) : null;
  const code = Number(priority?.[1]);
  if (code > HIGHEST_PRIORITY) return undefined;
  const facility = priority && code >> 3;
  const severity = priority && code & 7;
  let at = priority?.[0].length ?? 0;

  const modern = line[at] === '1' ? matchAt(MODERN, line, at) : null;
  if (modern) {
    at += modern[0].length;
    const end = endOfData(line, at);
    if (end < 0) return undefined;
    const [timestamp, host, program, pid, msgid] = modern.slice(1).map(orNull);
    const message = line.slice(line[end + 1] === '\ufeff' ? end + 2 : end + 1);
    const data = orNull(line.slice(at, end));
    return { timestamp, host, program, pid, message, facility, severity, modern: { msgid, data } };
  }

  const timestamp = matchAt(TIMESTAMP, line, at);
  if (!timestamp) return undefined;
  at += timestamp[0].length;
  const first = matchAt(HOST, line, at);
  if (!first) return undefined;
  // A program that logs on its own machine leaves the host out. An IPv6 address can end in two colons.
  const host = first[1].endsWith(':') && !first[1].endsWith('::') ? null : first[1];
  if (host !== null) at += first[0].length;
  const tag = matchAt(TAG, line, at);
  const program = tag && (tag[1] ?? tag[3]);
  const message = line.slice(at + (tag?.[0].length ?? 0));
  return { timestamp: timestamp[1], host, program, pid: tag?.[2] || null, message, facility, severity };
}

/** Where RFC 5424's structured data ends, or -1 if it is not well formed. */
function endOfData(line: string, start: number): number {
  let at = line[start] === '-' ? start + 1 : start;
  while (line[start] === '[' && line[at] === '[') {
    let quoted = false;
    for (; quoted || line[at] !== ']'; at++) {
      if (at >= line.length) return -1;
      if (line[at] === '\\') at++;
      else if (line[at] === '"') quoted = !quoted;
    }
    at++;
  }
  return at > start && (at === line.length || line[at] === ' ') ? at : -1;
}
