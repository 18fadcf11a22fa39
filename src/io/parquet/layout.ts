// The lake's stored form, which its writer and its reader share. docs/lake.md describes it.
import { digest } from '../../base/bytes';

export const LAKE_VERSION = 1;

/** The key in a file's metadata whose value is a Label, as JSON. */
export const LABEL = 'picket';

export interface Label {
  version: number;
  kind: string;
  /** The rule has no column, because readers take it from the folder's name. */
  rule: string | undefined;
}

/** The JSON column for what typed columns cannot hold exactly. It has the shape of the record. */
export const REST = '_rest';
export const TIME = '@timestamp';

const LONGEST_NAME = 200;
const DAY = 86_400_000;

/** As Hive names partitions. */
export function folderOf(rule: string | undefined, date: string): string {
  let name =
    rule === undefined ? '__HIVE_DEFAULT_PARTITION__' : encodeURIComponent(rule.toWellFormed()).replaceAll('*', '%2A');
  if (name.length > LONGEST_NAME) name = `${name.slice(0, LONGEST_NAME - 20).replace(/%.*/, '')}~${digest(name, 16)}`;
  return `rule=${name}/date=${date}`;
}

/** False for a path in one of the lake's folders whose day is outside `[from, to)`. */
export function mayBeWithin(path: string, { from, to }: { from: number; to: number }): boolean {
  const start = Date.parse(/(?:^|\/)rule=[^/]*\/date=(\d{4}-\d\d-\d\d)(?:\/|$)/.exec(path)?.[1] ?? '');
  return !(start >= to || start + DAY <= from);
}
