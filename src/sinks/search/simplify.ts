// Rewrites a record that the server has rejected, so that more mappings accept it.
import { toJson, type Value } from '../../rules/expr/value';
import { parseRecord } from '../../rules/records/record';

/** These hold whole events, whose fields can have any name and type. */
const EVENT_FIELDS = ['event', 'events', 'left', 'right'];

const isAwkward = (value: Value): boolean =>
  Array.isArray(value)
    ? value.some((item) => isAwkward(item) || typeof item !== typeof value[0])
    : typeof value === 'object' && value !== null;

/** No key appears twice, and objects and mixed lists in `values` become JSON text. */
export function simplify(line: string, reason: string): string {
  const record = parseRecord(line) as { key?: Value; values?: Record<string, Value> };
  const flat = Object.entries(record.values ?? {}).map(([name, value]) => [
    name,
    isAwkward(value) ? toJson(value) : value,
  ]);
  // OpenSearch cannot map both `key.host` and `key.host.name`.
  const key = record.key && /\[key\./.test(reason) ? { key: undefined, key_json: toJson(record.key) } : {};
  return JSON.stringify({ ...record, ...key, values: record.values && Object.fromEntries(flat) });
}

/** For dynamic mappings, such as those of `logs-*-*`, where an event's field can clash with an earlier event's. */
export function withEventsAsText(line: string): string {
  const fields = Object.entries(JSON.parse(line) as Record<string, Value>).map(([name, value]) =>
    EVENT_FIELDS.includes(name) && isAwkward(value) ? [`${name}_json`, toJson(value)] : [name, value],
  );
  return JSON.stringify(Object.fromEntries(fields));
}
