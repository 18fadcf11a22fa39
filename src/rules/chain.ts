// `from`: one rule's result, as an event for the rules that it feeds.
import { formatOrder, originOf, partText, positionOf, type Order } from './event';
import { parseJson } from './expr/json';
import { lookUp, toJson, type Row, type Value } from './expr/value';
import { splitKey } from './key';
import type { Current } from './routing';
import { isWindowed, type Rule } from './rule';
import type { EventResult, Match, Result, RowResult } from './state';

export type Link = Match | EventResult | RowResult;

/** Sorts before every partition. */
const NO_ORIGIN = originOf('', 0, '');

/**
 * Whether the rule passes this result on. A rule with an alert passes on its matches; any other rule passes on its
 * final rows or its evaluations.
 */
export function isLink(result: Result): result is Link {
  const { feeds, alert, window } = result.owner.rule;
  if (feeds.length === 0) return false;
  if (alert) return result.type === 'match' && result.settled;
  return isWindowed(window) ? result.type === 'row' && result.final : result.type === 'event';
}

function orderOf(link: Link): Order {
  const { rule, key } = link.owner;
  const { event, pair } = link.type === 'row' ? { event: undefined, pair: undefined } : link;
  const partner = pair
    ? `\0${formatOrder(event === pair.left ? (pair.right ?? event) : pair.left)}\0${Number(event === pair.left)}`
    : '';
  if (isWindowed(rule.window))
    return { time: link.time - 1, origin: NO_ORIGIN, offset: 0, part: `${rule.name}\0${key}` };
  if (rule.window.type === 'absence' || pair?.right === null)
    return { time: link.time, origin: NO_ORIGIN, offset: 0, part: `${rule.name}\0${key}${partner}` };
  return {
    time: link.time,
    origin: event!.origin,
    offset: event!.offset,
    part: `${partText(event!.part)}\0${rule.name}${partner}`,
    // An alert that a latch lets through is one alert, however few of its events were kept.
    weight: rule.gate === undefined ? event!.weight : undefined,
  };
}

function fieldsOf(link: Link): Record<string, Value> {
  const { rule, key } = link.owner;
  const { event, pair } = link.type === 'row' ? { event: undefined, pair: undefined } : link;
  const parse = (json: string | null | undefined): Value => (json ? parseJson(json) : null);
  return Object.fromEntries([
    ...Object.entries((!isWindowed(rule.window) && parse(event?.json)) || {}),
    ...(pair
      ? [
          ['left', parse(pair.left.json)],
          ['right', parse(pair.right?.json)],
        ]
      : []),
    ...rule.values.map(({ name, slot }) => [name, link.frame[slot]]),
    ...splitKey(key, rule.by.length).map((part, i) => [rule.by[i], part]),
    ['$rule', rule.name.slice(rule.name.lastIndexOf('\0') + 1)],
  ]);
}

/** Calls `offer` for each rule that the result feeds, with the result as an event for that rule. */
export function follow(
  link: Link,
  rules: readonly Rule[],
  watermark: number,
  offer: (rule: Rule, current: Current) => void,
): void {
  const [order, fields] = [orderOf(link), fieldsOf(link)];
  const { source, partition, offset } = positionOf(order);
  const hasPosition = order.origin !== NO_ORIGIN;
  const known: Record<string, Value> = {
    $time: order.time,
    ...(hasPosition && { $source: source, $partition: partition, $offset: offset }),
  };
  let json: string | undefined;
  for (const index of link.owner.rule.feeds) {
    const row: Row = rules[index].reads.map((name) =>
      Object.hasOwn(known, name) ? known[name] : lookUp(fields, name),
    );
    offer(rules[index], { ...order, row, watermark, complete() {}, json: () => (json ??= toJson(fields)) });
  }
}
