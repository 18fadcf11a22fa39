// The parts of a rule's records that never vary, formatted once.
import type { RuleCounters } from '../../base/counters';
import { iso } from '../../base/iso';
import type { Event } from '../event';
import type { Row } from '../expr/value';
import { splitKey } from '../key';
import { ownerOf, type Rule } from '../rule';
import type { Kind, Tag } from './batch';

const quote = JSON.stringify;

export interface RuleText {
  tags: Record<Exclude<Kind, 'invalid'>, Tag>;
  counters: RuleCounters;
  seed: string;
  /** From the end of the id to the start of the timestamp. */
  names: string;
  keyNames: string[];
  valueNames: string[];
  notes: string;
}

export function textOf(pipeline: string, rule: Rule, counters: RuleCounters): RuleText {
  const name = ownerOf(rule.name);
  const tag = (kind: Kind): Tag => ({ kind, rule: name });
  const severity = rule.alert?.severity;
  const member = (name: string, i: number): string => `${i > 0 ? ',' : ''}${quote(name)}:`;
  const notes = quote(rule.alert?.notes ?? {}).slice(1, -1);
  return {
    tags: {
      alert: { ...tag('alert'), severity },
      resolved: { ...tag('resolved'), severity },
      metric: tag('metric'),
      event: tag('event'),
      late: tag('late'),
    },
    counters,
    seed: quote([pipeline, rule.name]),
    names: `","pipeline":${quote(pipeline)},"rule":${quote(name)},"@timestamp":"`,
    keyNames: rule.by.map(member),
    valueNames: rule.values.map(({ name }, i) => member(name, i)),
    notes: notes && `,${notes}`,
  };
}

/** The JSON of a record's `key`. */
export function formatKey({ keyNames }: Pick<RuleText, 'keyNames'>, key: string): string {
  const parts = splitKey(key, keyNames.length);
  let json = '{';
  for (let i = 0; i < parts.length; i++) json += keyNames[i] + quote(parts[i]);
  return `${json}}`;
}

/** The start of the window that a result at `time` covers, if the rule has a window. */
export function startOf({ window }: Rule, { time, start }: { time: number; start?: number }): number | undefined {
  return (window.type === 'fixed' || window.type === 'rolling') && window.length > 0 ? time - window.length : start;
}

export function formatWindow(start: number | undefined, end: number): string {
  return start === undefined ? '' : `,"window":{"start":"${iso(start)}","end":"${iso(end)}"}`;
}

/**
 * The `sampled` field, or '' if no events were shed. The share is the window's, or the event's if there is no window.
 */
export function formatSampled({ sampledSlot }: Rule, frame: Row, event?: Event): string {
  const share = sampledSlot === undefined ? event?.weight && 1 / event.weight : frame[sampledSlot];
  return typeof share === 'number' ? `,"sampled":${Number(share.toPrecision(4))}` : '';
}
