// The parts of the dashboard that show only the present: figures, bars and tables.
import { barLine, byId, fill, make, marked, table } from './elements.js';
import { amount, duration, moment, NONE } from './format.js';
import type { Sample, State } from './protocol.js';

const STATUS_WORDS: Record<string, string> = { backlog: 'reading', end: 'caught up', pending: 'open transaction' };

function showTiles({ totals, now, watermark, problems }: State, samples: readonly Sample[]): void {
  const recent = samples.slice(-3);
  const levelOf = (kind: string): string | false => problems.find((each) => each.kind === kind)?.severity ?? false;
  const tiles: [string, string, (string | false)?][] = [
    ['Events/s', recent.length > 0 ? amount(recent.reduce((sum, { input }) => sum + input, 0) / recent.length) : NONE],
    ['Delay', duration(recent.at(-1)?.delay), levelOf('reading_behind')],
    ['Watermark lag', duration(watermark === null ? null : now - watermark), levelOf('watermark_held')],
    ['Read', amount(totals.read)],
    ['Alerts', amount(totals.alerts)],
    ['Late alerts', amount(totals.lateAlerts)],
    ['Late', amount(totals.late), levelOf('events_late')],
    ['Invalid', amount(totals.invalid), levelOf('events_invalid')],
    ['Shed', amount(totals.shed), levelOf('overloaded')],
    ['Keys in state', amount(totals.keys)],
  ];
  fill(
    byId('tiles'),
    tiles.map(([name, figure, level = false]) =>
      make('div', {}, make('dt', {}, name), make('dd', {}, marked(figure, level))),
    ),
  );
}

/** The bars' scale is logarithmic, because the few late events are what matters. */
function showDisorder({ bounds, counts, allowed }: State['disorder']): void {
  const most = Math.max(...counts);
  const allowedBin = bounds.indexOf(allowed);
  const lines = counts
    .slice(
      0,
      Math.max(
        allowedBin + 1,
        counts.findLastIndex((count) => count > 0),
      ) + 1,
    )
    .map((count, bin) => {
      const label = bin === 0 ? 'in order' : bin < bounds.length ? `up to ${duration(bounds[bin])}` : 'more';
      const line = barLine(label, Math.log1p(count) / Math.log1p(most), amount(count));
      if (bin > allowedBin && count > 0) line.dataset.level = 'warning';
      return line;
    });
  lines.splice(allowedBin + 1, 0, make('li', { class: 'mark' }, `watermark: ${duration(allowed)}`));
  fill(byId('disorder'), most > 0 ? lines : []);
}

function showKeys({ hotKeys, ruleCount }: State): void {
  const labelOf = (key: string, rule: string): Node =>
    make('span', { title: `${key} (${rule})` }, key, make('span', { class: 'quiet' }, ruleCount > 1 ? ` ${rule}` : ''));
  fill(
    byId('keys'),
    hotKeys.map(({ key, rule, rate }) =>
      barLine(labelOf(key, rule), rate / hotKeys[0].rate, amount(Number(rate.toPrecision(2)))),
    ),
  );
}

function showTables({ partitions, partitionCount, rules, ruleCount, models, sinks, shards }: State): void {
  table(
    'partitions',
    ['Partition', 'Status', 'Lag', 'Delay', 'Watermark', 'Arrival p50', 'p99', 'max'],
    partitions.map(({ name, status, lag, unit, delay, watermark, arrival }) => [
      name,
      marked(STATUS_WORDS[status] ?? status, status === 'unreachable' && 'grave'),
      amount(lag) + (unit === 'bytes' ? ' bytes' : ''),
      duration(delay),
      moment(watermark),
      ...[arrival?.p50, arrival?.p99, arrival?.max].map(duration),
    ]),
  );
  table(
    'rules',
    ['Rule', 'Matched', 'Late', 'Alerts', 'Late alerts'],
    rules.map(({ name, matched, late, alerts, lateAlerts }) => [
      name,
      ...[matched, late, alerts, lateAlerts].map(amount),
    ]),
  );
  table(
    'sinks',
    ['Sink', 'Status', 'Waiting', 'Oldest', 'Refused', 'Dropped'],
    sinks.map(({ name, down, reason, backlog, oldest, refused, dropped }) => [
      name,
      down || reason ? marked(down ? 'down' : 'refusing', 'grave') : marked('up', 'good'),
      amount(backlog),
      backlog > 0 ? duration(oldest) : NONE,
      ...[refused, dropped].map(amount),
    ]),
  );
  table(
    'shards',
    ['Shard', 'Status', 'Keys', 'Delay', 'Watermark'],
    (shards ?? []).map(({ shard, ready, keys, delay, watermark }) => [
      String(shard),
      ready ? marked('running', 'good') : marked('restoring', 'warning'),
      amount(keys),
      duration(delay),
      moment(watermark),
    ]),
  );
  table(
    'models',
    ['Rule', 'Training rows', 'Age', 'Drift', 'Most in'],
    models.map(({ rule, rows, age, drift }) => [
      rule,
      rows === null ? marked('no model yet', 'warning') : amount(rows),
      duration(age),
      drift?.distance.toFixed(2) ?? NONE,
      drift?.feature ?? NONE,
    ]),
  );
  byId('models').parentElement!.hidden = models.length === 0;
  byId('shards').parentElement!.hidden = shards === undefined;
  byId('more-partitions').textContent =
    partitionCount > partitions.length ? `the ${partitions.length} furthest behind, of ${partitionCount}` : '';
  byId('more-rules').textContent = ruleCount > rules.length ? `the ${rules.length} busiest, of ${ruleCount}` : '';
}

export function showPanels(state: State, samples: readonly Sample[]): void {
  showTiles(state, samples);
  showDisorder(state.disorder);
  showKeys(state);
  showTables(state);
}
