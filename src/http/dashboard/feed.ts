// The list of alerts. Each alert opens to show its evidence, and the list is frozen while an alert is open.
import { byId, make } from './elements.js';
import { amount, moment } from './format.js';
import type { AlertLine } from './protocol.js';

interface Alert {
  key: object;
  values: object;
  window?: { start: string; end: string };
  description?: string;
  runbook?: string;
  author?: string;
  reasons?: { feature: string; value: number; usual: number[] }[];
  sampled?: number;
  events: unknown[];
}

const MOST_EVENTS = 50;
const MOST_CHARACTERS = 4000;

const textOf = (value: unknown): string =>
  (typeof value === 'string' ? value : JSON.stringify(value)).slice(0, MOST_CHARACTERS);

/** An integer that is too long to be exact keeps its digits, if the browser gives the source text. */
const keepDigits = (_name: string, value: unknown, context?: { source?: string }): unknown =>
  Number.isInteger(value) && !Number.isSafeInteger(value) ? (context?.source ?? value) : value;

async function evidenceOf(id: string): Promise<Node[]> {
  const address = `api/alert?id=${encodeURIComponent(id)}`;
  const response = await fetch(new URL(address, location.origin + location.pathname)).catch(() => undefined);
  if (!response?.ok)
    return [
      make(
        'p',
        { class: 'quiet' },
        response ? 'Newer alerts have pushed this one out. The sinks have it.' : 'Picket cannot be reached.',
      ),
    ];
  const { key, values, window, description, runbook, author, reasons, sampled, events } = JSON.parse(
    await response.text(),
    keepDigits,
  ) as Alert;
  const span = window && [window.start, window.end].map((time) => moment(Date.parse(time))).join(' to ');
  const why = reasons
    ?.map(({ feature, value, usual }) => `${feature} is ${amount(value)}, usually ${usual.map(amount).join(' to ')}`)
    .join('; ');
  const facts = [key, values, { reasons: why, window: span, description, runbook, author, sampled }]
    .flatMap(Object.entries)
    .filter(([, value]) => value !== undefined);
  const shown = events.slice(-MOST_EVENTS);
  return [
    make(
      'dl',
      {},
      ...facts.flatMap(([name, value]) => [
        make('dt', {}, name),
        make(
          'dd',
          {},
          textOf(typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value),
        ),
      ]),
    ),
    make(
      'p',
      { class: 'quiet' },
      `Evidence: ${shown.length < events.length ? `the last ${shown.length} of ` : ''}${events.length} event${events.length === 1 ? '' : 's'}`,
    ),
    ...shown.map((event) => make('pre', {}, textOf(event))),
  ];
}

function itemOf({ id, time, rule, severity, message, key, late }: AlertLine): HTMLElement {
  const heading = make(
    'span',
    { class: 'quiet' },
    make('b', { 'data-level': severity }, severity),
    ...(late ? [make('span', { 'data-level': 'warning', title: 'Raised by events that came late' }, 'late')] : []),
    rule,
    make('time', { datetime: time }, moment(Date.parse(time))),
  );
  const evidence = make('div', { class: 'evidence' });
  const details = make(
    'details',
    {},
    make('summary', {}, heading, message.includes(key) ? message : `${message}: ${key}`),
    evidence,
  );
  details.addEventListener('toggle', () => {
    if (details.open && !evidence.querySelector('dl'))
      void evidenceOf(id).then((nodes) => evidence.replaceChildren(...nodes));
  });
  return make('li', { 'data-id': id }, details);
}

export function showAlerts(alerts: readonly AlertLine[]): void {
  const list = byId('alerts');
  const items = new Map(Array.from(list.children as Iterable<HTMLElement>, (item) => [item.dataset.id, item]));
  const added = alerts.filter(({ id }) => !items.has(id));
  const isFrozen = list.querySelector('[open]') !== null;
  byId('feed-note').textContent =
    isFrozen && added.length > 0 ? `${added.length} more, once you close this one` : 'newest first';
  for (const { id, resolved } of alerts) {
    const label = resolved && items.get(id)?.querySelector('b:not([data-level=good])');
    if (label) label.replaceWith(make('b', { 'data-level': 'good' }, 'resolved'));
  }
  if (isFrozen) return;
  list.prepend(...added.map(itemOf));
  for (const [id, item] of items)
    if (!alerts.some((alert) => alert.id === id) && !item.contains(document.activeElement)) item.remove();
}
