// The base of the formats whose lines name their own fields, and may follow a syslog header.
import { newFields, ObjectEvent, type Fields } from '../object-event';
import { parseSyslog, type SyslogLine } from './syslog-header';
import { TextLineDecoder } from './text-lines';

const PRIORITY_ALONE = /^\s*<\d{1,3}>\s*$/;
const HEADER_FIELDS = ['timestamp', 'host', 'program', 'pid', 'facility', 'severity', 'message'] as const;

/** Reads the syslog header before the fields. Some devices leave out the host, or everything except the priority. */
export function parseHeader(prefix: string): Partial<SyslogLine> | undefined {
  if (PRIORITY_ALONE.test(prefix)) {
    const line = parseSyslog(`${prefix.trim()}1 - - - - - -`);
    return line && { facility: line.facility, severity: line.severity };
  }
  const whole = parseSyslog(prefix);
  if (whole) return whole;
  const hostless = parseSyslog(`${prefix} -`);
  return hostless && { ...hostless, host: null };
}

export abstract class PairLineDecoder extends TextLineDecoder {
  private readonly current = new ObjectEvent(this.setup);

  override json(): string {
    return this.current.json();
  }

  /** The header's fields. The line's own fields then overwrite them. */
  protected fieldsOf(header: Partial<SyslogLine> | undefined): Fields {
    const fields = newFields();
    for (const name of header ? HEADER_FIELDS : []) {
      const value = header?.[name] ?? '';
      if (value !== '') fields[name] = typeof value === 'string' ? value.trimEnd() : value;
    }
    return fields;
  }

  protected emitFields(fields: Fields): undefined {
    this.current.set(fields);
    this.event();
  }
}
