// What a webhook is sent for one record, in each style.
import type { Severity } from '../../rules/records/batch';
import { parseRecord, type AlertRecord, type Json, type PicketRecord } from '../../rules/records/record';

/** Slack cuts a message at 40,000 characters, and escaping can turn one character into five. */
const MAX_SLACK_CHARACTERS = 3000;

const textOf = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value)).toWellFormed();

const pairs = (fields: Record<string, Json> = {}): string =>
  Object.entries(fields)
    .map(([name, value]) => `${name}=${textOf(value)}`)
    .join(', ');

function summaryOf(record: PicketRecord): string {
  if (record.kind === 'invalid') return `[invalid] ${record.pipeline}: ${record.reason}`;
  const title = `${record.pipeline}/${record.rule}`;
  if (record.kind === 'alert') {
    return [
      `[${record.severity}] ${record.late ? `[late, for ${record['@timestamp']}] ` : ''}${title}: ${record.message}`,
      pairs(record.key),
      record.runbook,
      record.author && `Rule by ${record.author}`,
    ]
      .filter(Boolean)
      .join('\n');
  }
  const details = [pairs(record.key), 'values' in record ? pairs(record.values) : ''].filter(Boolean);
  return [`[${record.kind}] ${title}`, ...details].join('\n');
}

function slack(line: string): string {
  const whole = summaryOf(parseRecord(line));
  const text = (whole.length > MAX_SLACK_CHARACTERS ? `${whole.slice(0, MAX_SLACK_CHARACTERS)}…` : whole)
    .toWellFormed()
    .replace(/[^\P{Cc}\n\t]/gu, '\uFFFD')
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
  return JSON.stringify({ text, mrkdwn: false, parse: 'none', unfurl_links: false, unfurl_media: false });
}

/** Adds fields under names that Alertmanager accepts and that are not in use yet. */
function withFields(
  own: Record<string, string | undefined>,
  prefix: string,
  fields: Record<string, Json> = {},
): object {
  const all = new Map(Object.entries(own));
  for (const [field, value] of Object.entries(fields)) {
    let name = field.replace(/\W/g, '_');
    while (all.has(name) || !/^[A-Za-z]/.test(name)) name = `${prefix}_${name}`;
    all.set(name, textOf(value));
  }
  return Object.fromEntries(all);
}

/**
 * Alertmanager identifies an alert by its labels, so the labels hold only what a `resolved` record has too. A late alert
 * has one more label, so that the `resolved` record of another alert cannot end it.
 */
export function labelsOf(
  record: Extract<PicketRecord, { kind: 'alert' | 'resolved' }>,
  severity: Severity | undefined,
): object {
  const late = record.kind === 'alert' && record.late && { late: 'true' };
  return withFields({ alertname: record.rule, pipeline: record.pipeline, severity, ...late }, 'key', record.key);
}

export function annotationsOf({ id, message, description, runbook, author, values }: AlertRecord): object {
  const own = { summary: message.toWellFormed(), description, runbook_url: runbook, author, id };
  return withFields(own, 'value', values);
}

/** The styles whose body follows from the record alone. */
export const STYLES = { json: (line: string): string => line, slack };
