// The slow model of sessions, running totals, sequences, absence, joins, dedupe, prior, learn and chains.
import { evaluations, eventsByKey, inEventOrder, stamp, triggered, VALUES, valuesOf } from './model';

/** The tests of steps and sides: an expression, and its meaning. */
export const TESTS = [
  ['x > 5', ({ x }) => x !== null && x > 5],
  ["s in ['p', 'q', 'r']", ({ s }) => ['p', 'q', 'r'].includes(s)],
  ['true', () => true],
];
const passes = (test, event) => TESTS[test][1](event);

/** The latest run that ends with the last of these events, by trying every one. */
function latestRun(events, steps) {
  if (!passes(steps.at(-1), events.at(-1))) return undefined;
  if (steps.length === 1) return events.slice(-1);
  for (let end = events.length - 1; end > 0; end--) {
    const run = latestRun(events.slice(0, end), steps.slice(0, -1));
    if (run) return [...run, events.at(-1)];
  }
  return undefined;
}

function splitWhere(events, isBreak) {
  const runs = [];
  events.forEach((event, i) =>
    i === 0 || isBreak(event.t - events[i - 1].t) ? runs.push([event]) : runs.at(-1).push(event),
  );
  return runs;
}

/** By kind: one key's evaluations, from its events that are on time. */
const KINDS = {
  rolling: (events, { length }) => evaluations(events, { length }),
  fixed(events, { length }) {
    const rows = evaluations(events, { length, step: length });
    return rows.map((row) => ({
      ...row,
      start: row.time - length,
      before: rows.find(({ time }) => time === row.time - length)?.events ?? [],
    }));
  },
  session: (events, { length }) =>
    splitWhere(events, (gap) => gap > length).map((run) => ({
      time: run.at(-1).t + length,
      start: run[0].t,
      events: run,
    })),
  totals: (events, { length, forgets }) =>
    splitWhere(events, (gap) => forgets && gap >= length).flatMap((run) =>
      run.map((current, i) => ({ time: current.t, current, events: run.slice(0, i + 1) })),
    ),
  sequence: (events, { length, steps }) =>
    events.flatMap((current, i) => {
      const recent = events.slice(0, i + 1).filter(({ t }) => current.t - t < length);
      const run = latestRun(
        recent,
        steps.flatMap(({ test, count }) => Array(count).fill(test)),
      );
      return run ? [{ time: current.t, current, events: run }] : [];
    }),
  absence: (events, { length }, newest) =>
    events.flatMap((current, i) => {
      const [time, next] = [current.t + length, events[i + 1]];
      return time > newest || next?.t <= time ? [] : [{ time, current, events: [current], next }];
    }),
  join: (events, { length, before, keep, sides }, newest) =>
    events
      .filter((left) => passes(sides[0], left))
      .flatMap((left) => {
        const rights = events.filter(
          (right) =>
            right !== left && passes(sides[1], right) && right.t >= left.t - before && right.t <= left.t + length,
        );
        if (rights.length > 0)
          return keep === 'unmatched' ? [] : rights.map((right) => ({ time: Math.max(left.t, right.t), left, right }));
        return keep === 'matched' || left.t + length > newest ? [] : [{ time: left.t + length, left, right: null }];
      }),
};

function deduped(events, within) {
  const kept = [];
  for (const event of events)
    if (!kept.some((other) => other.s === event.s && event.t - other.t < within)) kept.push(event);
  return kept;
}

function valuesFor(rule, { events, before, left, right }) {
  if (rule.kind === 'join') return { l: left.n, r: right?.n ?? null };
  return { ...valuesOf(rule.values, events), ...(before && { was: VALUES.sum[1](before), had: before.length }) };
}

/** Among equal times: pairs before lone events; then by the later event, as a right before as a left; then by the other. */
function byPair(a, b) {
  if (!a.right || !b.right) return Number(!a.right) - Number(!b.right) || inEventOrder(a.left, b.left);
  const [[earlierA, laterA], [earlierB, laterB]] = [a, b].map(({ left, right }) => [left, right].sort(inEventOrder));
  return (
    inEventOrder(laterA, laterB) ||
    Number(laterA === a.left) - Number(laterB === b.left) ||
    inEventOrder(earlierA, earlierB)
  );
}

/** One key's records, and the events that they are to a rule that they feed. */
function outcome(events, rule, { newest, start }) {
  const rows = KINDS[rule.kind](rule.dedupe ? deduped(events, rule.dedupe) : events, rule, newest).sort(
    (a, b) => a.time - b.time || (rule.kind === 'join' ? byPair(a, b) : 0),
  );
  const described = (kind, row, time = row.time) => ({ kind, time, values: valuesFor(rule, row), row });
  if (!rule.alerts)
    return rows.map((row) => (row.start === undefined ? described('event', row) : described('metric', row, row.start)));
  const holds = (row) =>
    row.time >= start + rule.learn &&
    (rule.kind === 'join' || rule.kind === 'absence' || row.events.length >= rule.threshold);
  const isAbsence = rule.kind === 'absence';
  return triggered(rows.filter(holds), { ...rule, resolve: rule.resolve && !isAbsence }, newest).flatMap(
    ({ kind, ...row }) => {
      if (kind === 'resolved') return [{ kind, time: row.time }];
      return [
        described(kind, row),
        ...(isAbsence && rule.resolve && row.next ? [{ kind: 'resolved', time: row.next.t }] : []),
      ];
    },
  );
}

/** A result as the next rule's event. Its `x` is the first rule's count, and it has no `s`. */
function asEvent({ row }, rule) {
  const completes = rule.kind !== 'absence' && row.current;
  const position = completes
    ? { partition: row.current.partition, offset: row.current.offset }
    : { partition: -1, offset: 0 };
  return {
    t: row.start === undefined ? row.time : row.time - 1,
    x: row.events.length,
    s: null,
    n: null,
    watermark: -Infinity,
    ...position,
  };
}

/** The records of a rule, and of one that it may feed: { rule, kind, time, key, values }. */
export function patternModel(partitions, watermark, rule, next) {
  const all = stamp(partitions, watermark);
  const onTime = (event) => event.t >= event.watermark;
  const times = {
    newest: Math.max(...all.map(({ t }) => t)),
    start: Math.min(...all.filter(onTime).map(({ t }) => t)),
  };
  // Without dedupe, a fixed window still takes an event that is behind the watermark if the window is open.
  const counts = (event) =>
    rule.kind === 'fixed' && !rule.dedupe
      ? (Math.floor(event.t / rule.length) + 1) * rule.length > event.watermark
      : onTime(event);
  return eventsByKey(all).flatMap(([key, events]) => {
    const own = outcome(events.filter(counts), rule, times);
    const fed = next
      ? outcome(
          own
            .filter(({ row }) => row)
            .map((result) => asEvent(result, rule))
            .sort(inEventOrder),
          next,
          times,
        )
      : [];
    const late = events.filter((event) => !counts(event)).map(({ t }) => ({ kind: 'late', time: t }));
    const brief = (name) => (record) => ({
      rule: name,
      kind: record.kind,
      time: new Date(record.time).toISOString(),
      key,
      values: record.values,
    });
    return [...[...late, ...own].map(brief('first')), ...fed.map(brief('second'))];
  });
}
