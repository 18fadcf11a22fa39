// Seeded senders with wrong clocks and pauses, some of which are attacked; and what their alerts must show.
import { Random } from '../../../src/base/random';

const [SECOND, MINUTE, DAY] = [1000, 60_000, 86_400_000];
export const THRESHOLD = 6;
const shared = { by: 'ip', where: 'ip != null', values: { n: 'count()' } };
const alert = { when: `n >= ${THRESHOLD}`, evidence: 100 };

export const RULES = [
  { ...shared, name: 'rolling', window: { rolling: '5m' }, alert },
  { ...shared, name: 'sliding', window: { sliding: '2m', every: '1m' }, alert },
  { ...shared, name: 'session', window: { session: '1m' }, alert },
  { ...shared, name: 'sequence', sequence: { within: '2m', steps: [{ where: true, count: THRESHOLD }] }, alert },
];

/**
 * Gives the lines of `minutes` minutes, each with the time at which it arrives, in that order. A sender holds its lines
 * back while it pauses. An attack takes up to 40 s; a near miss has one event too few.
 */
export function traffic(seed, { start, senders = 12, minutes = 20, partitions = 2 }) {
  const random = new Random(seed);
  const lines = [];
  const attacks = [];
  for (let sender = 0; sender < senders; sender++) {
    const error = random.pick([0, 0, 1, -1]) * random.below(random.pick([3 * MINUTE, 10 * MINUTE, DAY]));
    const pauseAt = random.below(minutes * MINUTE);
    const pauseEnd = pauseAt + random.pick([0, random.below(2 * MINUTE), random.below(10 * MINUTE)]);
    const partition = random.below(partitions);
    const send = (at, fields = {}) => {
      const event = { t: start + at + error, host: `host-${sender}`, n: lines.length, ...fields };
      lines.push({ arrives: start + (at >= pauseAt && at < pauseEnd ? pauseEnd : at), partition, event });
    };
    for (let at = random.below(MINUTE); at < minutes * MINUTE; at += random.between(20, 90) * SECOND) send(at);
    for (const count of [THRESHOLD, THRESHOLD + random.below(THRESHOLD), THRESHOLD - 1]) {
      const ip = `${sender}.${attacks.length}`;
      const [from, gap] = [random.below((minutes - 1) * MINUTE), random.between(1, 40_000 / count)];
      for (let i = 0; i < count; i++) send(from + i * gap, { ip });
      attacks.push({ ip, count });
    }
  }
  return { lines: lines.sort((a, b) => a.arrives - b.arrives), attacks };
}

/** Checks every alert, and returns by rule how many attacks there were, how many the watermark cut, and how many of those were lost. */
export function judge({ lines, attacks }, records, rules = RULES) {
  const alerts = records.filter(({ kind }) => kind === 'alert');
  expect(new Set(alerts.map(({ id }) => id)).size).toBe(alerts.length);
  for (const { key, values, events, window, '@timestamp': time } of alerts) {
    const end = Date.parse(time);
    const start = window ? Date.parse(window.start) : end - 2 * MINUTE;
    const real = lines.map(({ event }) => event).filter(({ ip, t }) => ip === key.ip && t >= start && t <= end);
    expect(values.n).toBeGreaterThanOrEqual(THRESHOLD);
    expect(values.n).toBeLessThanOrEqual(real.length);
    expect(real).toEqual(expect.arrayContaining(events));
  }
  const outcome = {};
  for (const { name } of rules) {
    const counts = (outcome[name] = { attacks: 0, late: 0, cut: 0, lost: 0 });
    for (const { ip, count } of attacks.filter(({ count }) => count >= THRESHOLD)) {
      const own = alerts.filter(({ rule, key }) => rule === name && key.ip === ip);
      const isOff = (record) =>
        record.kind === 'late' ? record.rule === name && record.key.ip === ip : record.raw?.includes(`"ip":"${ip}"`);
      const off = records.filter(isOff).length;
      const isCut = off > 0 && off < count;
      counts.attacks++;
      counts.late += Number(own.some(({ late }) => late));
      counts.cut += Number(isCut);
      counts.lost += Number(own.length === 0);
      if (own.length === 0 && Math.max(off, count - off) >= THRESHOLD)
        throw new Error(`${name} lost the attack on ${ip}`);
      if (own.filter(({ late }) => late).length > 1) throw new Error(`${name} has two late alerts for ${ip}`);
    }
  }
  return outcome;
}

export function addUp(total, outcome) {
  for (const [rule, counts] of Object.entries(outcome))
    for (const [name, count] of Object.entries(counts)) (total[rule] ??= {})[name] = (total[rule][name] ?? 0) + count;
  return total;
}
