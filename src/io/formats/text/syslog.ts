// The `syslog` format.
import { decodeRecord } from '../../../base/code-pages';
import { MAX_SYSLOG_REPEATS } from '../../../base/limits';
import type { Value } from '../../../rules/expr/value';
import { Columns } from '../columns';
import type { DecoderSetup } from '../decoder';
import { Interner } from '../intern';
import type { LineOptions } from '../lines';
import { LastText, LONGEST } from './last-text';
import { fits, NULL, numberAt, ScannedLineDecoder, skip, skipDigits, SPACE, WORD, wordBytes } from './scanned-lines';
import { HIGHEST_PRIORITY, parseSyslog } from './syslog-header';

const NAMES = ['timestamp', 'host', 'program', 'pid', 'message', 'facility', 'severity'];
const MODERN_NAMES = [...NAMES, 'msgid', 'structured_data'];
const [TIMESTAMP, HOST, PROGRAM, PID, MESSAGE, FACILITY, SEVERITY, MSGID, DATA] = MODERN_NAMES.keys();
const MODERN_WORDS = [TIMESTAMP, HOST, PROGRAM, PID, MSGID];
const FEW_VALUES = [HOST, PROGRAM, MSGID];
const REPEATED = /^message repeated ([1-9]\d*) times: \[ ?(.*)\] *$/s;

const [CLASSIC_TIME, PADDED_TIME, ISO_TIME, OFFSET, REPEAT] = [
  'aaa 00 00:00:00',
  'aaa  0 00:00:00',
  '0000-00-00T00:00:00',
  '00:00',
  'message repeated ',
].map((shape) => Buffer.from(shape));
const IN_PROGRAM = wordBytes('[');
const IN_PID = wordBytes(']');
const [COLON, OPEN, CLOSE, QUOTE, DASH] = Buffer.from(':[]"-');

export class SyslogDecoder extends ScannedLineDecoder {
  private readonly classic = new Columns(NAMES, this.setup.fields);
  private readonly modern = new Columns(MODERN_NAMES, this.setup.fields);
  private readonly texts = MODERN_NAMES.map(
    (_, column) => new LastText(FEW_VALUES.includes(column) ? new Interner() : undefined),
  );
  /** Has only times that `endOfTime` has checked. */
  private readonly classicTimes = new LastText();
  private priority = 0;
  private isModern = false;

  constructor(options: LineOptions, setup: DecoderSetup) {
    super(MODERN_NAMES, [FACILITY, SEVERITY], options, setup);
  }

  protected parse(text: string): string | undefined {
    const line = parseSyslog(text);
    if (!line) return "not a syslog line: expected RFC 3164, RFC 5424 or rsyslog's ISO form";
    const repeated = REPEATED.exec(line.message);
    const count = repeated ? Number(repeated[1]) : 1;
    if (count > MAX_SYSLOG_REPEATS) return `the line is repeated more than ${MAX_SYSLOG_REPEATS} times, the limit`;

    const message = repeated ? repeated[2] : line.message;
    const values: Value[] = [line.timestamp, line.host, line.program, line.pid, message, line.facility, line.severity];
    if (line.modern) values.push(line.modern.msgid, line.modern.data);
    for (let copy = 0; copy < count; copy++) this.emit(line.modern ? this.modern : this.classic, values);
    return undefined;
  }

  protected scan(bytes: Buffer, start: number, end: number): boolean {
    let at = start;
    if (bytes[at] === 0x3c) {
      at = skipDigits(bytes, start + 1, end);
      if (at === start + 1 || at > start + 4 || at === end || bytes[at] !== 0x3e) return false;
      if ((this.priority = numberAt(bytes, start + 1, at++)) > HIGHEST_PRIORITY) return false;
    }
    this.starts[FACILITY] = this.starts[SEVERITY] = at > start ? start : NULL;
    this.isModern = at + 1 < end && bytes[at] === 0x31 && bytes[at + 1] === SPACE;
    at = this.isModern ? this.scanModern(bytes, at + 2, end) : this.scanClassic(bytes, at, end);
    this.mark(MESSAGE, at, end);
    this.width = this.isModern ? MODERN_NAMES.length : NAMES.length;
    return at >= 0 && !(bytes[at] === REPEAT[0] && fits(REPEAT, bytes, at, end));
  }

  protected value(column: number): Value {
    // The header is ASCII, so the message alone decides whether the line is UTF-8.
    if (column === MESSAGE)
      return decodeRecord(this.bytes, this.starts[column], this.ends[column], this.options.encoding);
    if (column === TIMESTAMP && !this.isModern) return this.classicTimes.text;
    if (column === FACILITY) return this.priority >> 3;
    if (column === SEVERITY) return this.priority & 7;
    return this.text(column, this.texts[column]);
  }

  /** Returns where the message starts, or -1. */
  private scanClassic(bytes: Buffer, start: number, end: number): number {
    let host = this.classicTimes.endAt(this.view, start, end) + 1;
    if (host === 0 || bytes[host - 1] !== SPACE) {
      host = endOfTime(bytes, start, end) + 1;
      if (host === 0 || host > Math.min(end, start + LONGEST) || bytes[host - 1] !== SPACE) return -1;
      this.classicTimes.read(bytes, this.view, start, host - 1);
    }
    const tag = skip(WORD, bytes, host, end) + 1;
    if (tag === host + 1 || tag >= end || bytes[tag - 1] !== SPACE || bytes[tag - 2] === COLON) return -1;
    this.mark(TIMESTAMP, start, host - 1);
    this.mark(HOST, host, tag - 1);
    this.starts[PROGRAM] = this.starts[PID] = this.starts[MSGID] = this.starts[DATA] = NULL;

    let at = skip(IN_PROGRAM, bytes, tag, end);
    if (at === tag || at === end) return -1;
    if (bytes[at] === SPACE) {
      if (at === tag + 1 || bytes[at - 1] !== COLON) return tag;
      this.mark(PROGRAM, tag, at - 1);
      return at + 1;
    }
    if (bytes[at] !== OPEN) return -1;
    this.mark(PROGRAM, tag, at);
    const pid = at + 1;
    at = skip(IN_PID, bytes, pid, end);
    if (at === pid || at + 2 >= end || bytes[at] !== CLOSE || bytes[at + 1] !== COLON) return -1;
    this.mark(PID, pid, at);
    return bytes[at + 2] === SPACE ? at + 3 : at + 2;
  }

  /** RFC 5424, after the version. Returns where the message starts, or -1. */
  private scanModern(bytes: Buffer, at: number, end: number): number {
    for (const column of MODERN_WORDS) {
      const stop = skip(WORD, bytes, at, end);
      if (stop === at || stop + 1 >= end || bytes[stop] !== SPACE) return -1;
      this.markUnlessDash(column, at, stop);
      at = stop + 1;
    }
    const stop = bytes[at] === DASH ? at + 1 : endOfElements(bytes, at, end);
    if (stop <= at || stop + 1 >= end || bytes[stop] !== SPACE) return -1;
    this.markUnlessDash(DATA, at, stop);
    // The message may start with a byte-order mark.
    return bytes[stop + 1] === 0xef ? -1 : stop + 1;
  }
}

/** Where a traditional or an ISO time ends, or -1. */
function endOfTime(bytes: Buffer, start: number, end: number): number {
  if (fits(bytes[start + 4] === SPACE ? PADDED_TIME : CLASSIC_TIME, bytes, start, end))
    return start + CLASSIC_TIME.length;
  if (!fits(ISO_TIME, bytes, start, end)) return -1;
  let at = start + ISO_TIME.length;
  if (bytes[at] === 0x2e && (at = skipDigits(bytes, at + 1, end)) === start + ISO_TIME.length + 1) return -1;
  if (bytes[at] === 0x5a) return at + 1;
  return (bytes[at] === 0x2b || bytes[at] === DASH) && fits(OFFSET, bytes, at + 1, end) ? at + 1 + OFFSET.length : at;
}

/** Where structured data ends, or -1 unless it is ASCII with no escapes. */
function endOfElements(bytes: Buffer, at: number, end: number): number {
  for (; at < end && bytes[at] === OPEN; at++) {
    for (let inQuotes = false; inQuotes || bytes[at] !== CLOSE; at++) {
      if (at >= end || bytes[at] > 0x7f || bytes[at] === 0x5c) return -1;
      if (bytes[at] === QUOTE) inQuotes = !inQuotes;
    }
  }
  return at;
}
