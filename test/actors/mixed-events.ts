// Seeded events with a share of odd ones, rules of every kind for them, and a source that gives a text in pieces.
import { Random } from '../../src/base/random';
import { NOW, T0 } from '../runtime/engine/harness';

export const COLUMNS = ['t', 'host', 'user', 'status', 'size', 'rare'];
const values = {
  n: 'count()',
  failed: "count(status == 401 or user == 'root')",
  bytes: 'sum(size)',
  half: 'avg(size / 2)',
  spread: 'stddev(size)',
  least: 'min(size)',
  most: 'max(size)',
  users: 'distinct(user)',
  newest: 'last(user)',
};
const second = { tumbling: '1s' };
export const RULES = [
  { name: 'tumbling', by: 'host', window: second, values },
  {
    name: 'sliding',
    by: ['status', 'host'],
    where: "size > 20 and user != 'root'",
    window: { sliding: '2500ms', every: '1s' },
    values,
  },
  {
    name: 'computed',
    by: 'shout',
    where: "starts_with(shout, 'H1') or status >= 500",
    window: { tumbling: '2s' },
    values,
  },
  { name: 'no-key', window: second, values: { n: 'count()', rare: 'count(rare)' } },
  {
    name: 'offsets',
    by: 'host',
    where: 'status == 200 and $offset % 2 == 0',
    window: second,
    values: { n: 'count()' },
  },
  { name: 'evidence', by: 'host', where: 'status == 500', window: second, alert: 'count() > 2' },
  {
    name: 'rolling',
    by: 'user',
    where: 'status == 401',
    window: { rolling: '1s' },
    alert: { when: 'count() > 3', fire: 'watermark' },
  },
  { name: 'each', where: 'size > 95', values: { at: '$time', loud: 'shout' } },
];

function cellOf(value) {
  const text = typeof value === 'object' && value ? JSON.stringify(value) : `${value ?? ''}`;
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function recordsOf(seed, format, oddness, count = 700) {
  const random = new Random(seed);
  const odd = (usual, ...others) => (random.chance(oddness) ? random.pick(others) : usual);
  return Array.from({ length: count }, (_, i) => {
    const time = T0 + i * 10 - random.below(200) + odd(0, -3000, 600, 900_000, NOW - T0 + 60_000, NOW - T0 + 900_000);
    const event = {
      t: odd(random.pick([time, new Date(time).toISOString()]), 'soon', undefined, new Date(time).toUTCString()),
      host: odd(`h${random.below(12)}`, '', null, 7, 'h"1', 'hé', 'x'.repeat(300), 'x'.repeat(5000), { a: 1 }),
      user: odd(random.pick(['root', 'ann', 'bob']), undefined, true, ['x']),
      status: odd(random.pick([200, 401, 500]), '401', null),
      size: odd(random.below(400) / 4, '12', 'big', 1e21, null, 13),
      rare: i === 600 ? 1 : undefined,
    };
    const text = format === 'csv' ? COLUMNS.map((name) => cellOf(event[name])).join() : JSON.stringify(event);
    const other = format === 'csv' ? COLUMNS.join() : `[${text},\n${text}]`;
    return odd(
      text,
      text.slice(0, -9),
      '',
      ` ${text}\r`,
      `${text}\r`,
      `${text}\n${text}`,
      text.replace(',', ',\n'),
      other,
    );
  });
}

/** The text comes in pieces of `size` bytes, wherever its lines end. */
export function textSource(text, size) {
  const bytes = Buffer.from(text);
  let [at, given, isDone] = [0, size, false];
  const partition = {
    id: 'text',
    source: 'text',
    number: 0,
    status: () => (isDone ? 'finished' : 'backlog'),
    peek: () =>
      isDone ? undefined : { type: 'stream', bytes: bytes.subarray(at, given), last: given >= bytes.length },
    consume(amount, starved) {
      isDone = (at += amount) === bytes.length;
      if (starved || at === given) given += size;
    },
    position: () => at,
    lag: () => bytes.length - at,
  };
  return { start: async (host) => host.add(partition), stop: async () => {} };
}
