// Finds the name of the host that sent an event, for warnings about its clock.
import { lookUp, type Value } from '../../rules/expr/value';

/** `host` comes last, because in a web server's log it is the name that the client asked for. */
export const USUAL_HOST_FIELDS = [
  ...['host.name', 'host.hostname', 'hostname', 'Hostname', 'HostName', 'host_name', '_HOSTNAME'],
  ...['Computer', 'ComputerName', 'computer_name', 'winlog.computer_name', 'Event.System.Computer'],
  ...['agent.hostname', 'dvchost', 'host', 'Host'],
];

const LONGEST_NAME = 80;

/** Copies the characters, so that the result does not keep a long text in memory. */
const cut = (name: string): string =>
  name.length > LONGEST_NAME ? [...name.slice(0, LONGEST_NAME).toWellFormed(), '…'].join('') : name;

/** `json` is a whole event. The first of `fields` that has a text or a number gives the name. */
export function hostIn(json: string, fields: readonly string[]): string | undefined {
  if (fields.length === 0) return undefined;
  const event = JSON.parse(json) as Value;
  for (const field of fields) {
    const value = lookUp(event, field);
    if (typeof value === 'number' || (typeof value === 'string' && value !== '')) return cut(String(value));
  }
  return undefined;
}
