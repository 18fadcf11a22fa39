// Records as programs see them. An integer beyond 2^53 comes as a text of its digits.
import { parseJson } from '../expr/json';
import type { Value } from '../expr/value';
import { linesOf, type RecordBatch, type Severity } from './batch';

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };
type Fields = Record<string, Json>;

interface Base {
  /** The same whenever the same result is made again. */
  id: string;
  pipeline: string;
  '@timestamp': string;
}

interface OfKey extends Base {
  rule: string;
  key: Record<string, string>;
}

interface Evaluated extends OfKey {
  window?: { start: string; end: string };
  values: Fields;
  /** The share of the events that `overload: sample` kept, if any were shed. */
  sampled?: number;
}

interface Position {
  source: string;
  partition: number;
  offset: number;
}

export interface AlertRecord extends Evaluated {
  kind: 'alert';
  severity: Severity;
  message: string;
  /** Only for an alert that late events raised. */
  late?: true;
  description?: string;
  tags?: string[];
  runbook?: string;
  /** Only for a Sigma rule. */
  author?: string;
  /** Only for an anomaly rule: the features that did most to isolate the row. */
  reasons?: { feature: string; value: number; usual: [low: number, high: number] }[];
  events: Fields[];
}

export type PicketRecord =
  | AlertRecord
  | (OfKey & { kind: 'resolved'; alert: string })
  | (Evaluated & { kind: 'metric'; final: boolean })
  | (Evaluated & { kind: 'event'; event?: Fields; left?: Fields; right?: Fields | null })
  | (OfKey & { kind: 'late'; event: Fields; position: Position; late_by: number })
  | (Base & { kind: 'invalid'; reason: string; raw: string; position: Position });

const digitsOf = (_key: string, value: Value): Value => (typeof value === 'bigint' ? String(value) : value);

export function parseRecord(line: string): PicketRecord {
  return JSON.parse(/[:,[]\s*-?\d{16}/.test(line) ? JSON.stringify(parseJson(line), digitsOf) : line) as PicketRecord;
}

export function recordsOf(batch: RecordBatch): PicketRecord[] {
  return linesOf(batch).map(parseRecord);
}
