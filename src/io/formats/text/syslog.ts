// The `syslog` format.
import { MAX_SYSLOG_REPEATS } from '../../../base/limits';
import type { Value } from '../../../rules/expr/value';
import { Columns } from '../columns';
import { parseSyslog } from './syslog-header';
import { TextLineDecoder } from './text-lines';

const NAMES = ['timestamp', 'host', 'program', 'pid', 'message', 'facility', 'severity'];
const REPEATED = /^message repeated ([1-9]\d*) times: \[ ?(.*)\] *$/s;

export class SyslogDecoder extends TextLineDecoder {
  private readonly classic = new Columns(NAMES, this.setup.fields);
  private readonly modern = new Columns([...NAMES, 'msgid', 'structured_data'], this.setup.fields);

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
}
