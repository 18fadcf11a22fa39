// A slow and obvious model of the contract. It shares no code with the engine, and looks at all events for every answer.
// An event is { t, k, x, s, n, partition, offset }: its time, key, a number, a text, and a name that is its alone.

const iso = (time) => new Date(time).toISOString();
export const inEventOrder = (a, b) => a.t - b.t || a.partition - b.partition || a.offset - b.offset;
const present = (events, field) => events.map((event) => event[field]).filter((value) => value !== null);
const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);
const ifAny = (values, compute) => (values.length > 0 ? compute(values) : null);

function deviation(numbers) {
  const mean = total(numbers) / numbers.length;
  return numbers.length < 2 ? null : Math.sqrt(total(numbers.map((x) => (x - mean) ** 2)) / (numbers.length - 1));
}

/** Each value's expression, and what it should give for a window's events in event order. */
export const VALUES = {
  n: ['count()', (events) => events.length],
  big: ['count(x > 5)', (events) => events.filter(({ x }) => x !== null && x > 5).length],
  sum: ['sum(x)', (events) => ifAny(present(events, 'x'), total)],
  avg: ['avg(x)', (events) => ifAny(present(events, 'x'), (xs) => total(xs) / xs.length)],
  min: ['min(x)', (events) => ifAny(present(events, 'x'), (xs) => Math.min(...xs))],
  max: ['max(x)', (events) => ifAny(present(events, 'x'), (xs) => Math.max(...xs))],
  dev: ['stddev(x)', (events) => deviation(present(events, 'x'))],
  kinds: ['distinct(s)', (events) => new Set(present(events, 's')).size],
  about: ['approx_distinct(s)', (events) => new Set(present(events, 's')).size],
  p70: [
    'percentile(x, 70)',
    (events) => ifAny(present(events, 'x'), (xs) => xs.sort((a, b) => a - b)[Math.ceil((7 * xs.length) / 10) - 1]),
  ],
  first: ['first(s)', (events) => present(events, 's')[0] ?? null],
  last: ['last(x)', (events) => present(events, 'x').at(-1) ?? null],
  all: ['collect(s)', (events) => [...new Set(present(events, 's'))].sort()],
  before: ['previous(x)', (events) => events.at(-2)?.x ?? null],
};

export const valuesOf = (names, events) => Object.fromEntries(names.map((name) => [name, VALUES[name][1](events)]));

/** Each event gets its own watermark, from the earlier events of its partition. */
export function stamp(partitions, watermark) {
  return partitions.flatMap((events, partition) =>
    events.map((event, offset) => {
      const newest = Math.max(...events.slice(0, offset).map(({ t }) => t));
      return { ...event, partition, offset, watermark: newest - watermark };
    }),
  );
}

function windowEnds({ t }, { length, step }) {
  const ends = [];
  for (let start = Math.floor(t / step) * step; start + length > t; start -= step) ends.push(start + length);
  return ends;
}

function isLate(event, rule) {
  return rule.step ? windowEnds(event, rule).some((end) => end <= event.watermark) : event.t < event.watermark;
}

/** One key's evaluations, in order: { time, events, current }. */
export function evaluations(events, rule) {
  if (rule.step) {
    const countsIn = (event) => windowEnds(event, rule).filter((end) => end > event.watermark);
    const ends = [...new Set(events.flatMap(countsIn))].sort((a, b) => a - b);
    return ends.map((end) => ({ time: end, events: events.filter((event) => countsIn(event).includes(end)) }));
  }
  const kept = events.filter((event) => !isLate(event, rule));
  return kept.map((current, i) => ({
    time: current.t,
    current,
    events: kept.slice(0, i + 1).filter((event) => event === current || event.t > current.t - rule.length),
  }));
}

export const eventsByKey = (events) =>
  [...new Set(events.map(({ k }) => k))]
    .filter((k) => k !== null)
    .map((k) => [k, events.filter((event) => event.k === k).sort(inEventOrder)]);

/** The trigger: alerts at least `hold` apart, and a `resolved` record one `hold` after each run of holding. */
export function triggered(matches, rule, newest) {
  const out = [];
  let alerted = -Infinity;
  let open = false;
  matches.forEach((evaluation, i) => {
    if (evaluation.time - alerted >= rule.hold) {
      out.push({ kind: 'alert', ...evaluation });
      [alerted, open] = [evaluation.time, true];
    }
    const end = evaluation.time + rule.hold;
    if (rule.resolve && open && end <= newest && !(matches[i + 1]?.time <= end)) {
      out.push({ kind: 'resolved', time: end });
      open = false;
    }
  });
  return out;
}

/** The records of a rule { length, step?, values, threshold, hold, resolve, evidence }, in the form that `brief` gives. */
export function model(partitions, watermark, rule) {
  const all = stamp(partitions, watermark);
  const newest = Math.max(...all.map(({ t }) => t));
  return eventsByKey(all).flatMap(([k, events]) => {
    const record = (kind, time, rest = {}) => ({ kind, time: iso(time), key: k, ...rest });
    const rows = evaluations(events, rule);
    const matches = rows.filter((row) => row.events.length >= rule.threshold);
    return [
      ...events
        .filter((event) => isLate(event, rule))
        .map(({ t, n, watermark }) => record('late', t, { n, late_by: watermark - t })),
      ...rows.map(({ time, events, current }) =>
        current
          ? record('event', time, { n: current.n, values: valuesOf(rule.values, events) })
          : record('metric', time - rule.length, { values: valuesOf(rule.values, events) }),
      ),
      ...triggered(matches, rule, newest).map(({ kind, time, events }) =>
        kind === 'alert'
          ? record(kind, time, {
              values: valuesOf(rule.values, events),
              evidence: events.slice(-rule.evidence).map(({ n }) => n),
            })
          : record(kind, time),
      ),
    ];
  });
}

/** What the model says of an engine's record. */
export function brief({ kind, '@timestamp': time, key, event, late_by, values, events }) {
  return { kind, time, key: key?.k, n: event?.n, late_by, values, evidence: events?.map(({ n }) => n) };
}

/** Comparable whatever the order, and whatever the last digits of a number. */
export function canonical(records) {
  const round = (_name, value) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toFixed(7)) : value;
  return records.map((record) => JSON.stringify(record, round)).sort();
}
