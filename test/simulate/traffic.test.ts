import { traffic, type TrafficOptions } from '../../src/simulate';

const start = Date.UTC(2026, 0, 5, 10);
const make = (scenario: string, options: TrafficOptions) => [...traffic(scenario, { start, ...options })];

function counters(keys: string[]): number[] {
  const counts = new Map<string, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return [...counts.values()].sort((a, b) => b - a);
}

test.each(['ddos', 'cluster', 'telemetry'])('%s depends on its seed alone', (scenario) => {
  expect(make(scenario, { count: 50, seed: 7 })).toEqual(make(scenario, { count: 50, seed: 7 }));
  expect(make(scenario, { count: 50, seed: 8 })).not.toEqual(make(scenario, { count: 50, seed: 7 }));
});

test('the rate spaces events, and the count or the duration ends them', () => {
  expect(make('ddos', { rate: 4, duration: 1000, count: 9 }).map(({ time }) => time - start)).toEqual([
    0, 250, 500, 750,
  ]);
  expect(make('ddos', { rate: 4, duration: 1000, count: 2 })).toHaveLength(2);
});

test.each([0.5, 1, 2])('a skew of %s favours a few keys', (skew) => {
  const counts = (skew: number) =>
    counters(make('telemetry', { count: 10_000, keys: 100, skew }).map(({ key }) => key));
  expect(counts(0)).toHaveLength(100);
  expect(counts(skew).length).toBeLessThanOrEqual(100);
  expect(counts(skew)[0]).toBeGreaterThan(3 * counts(0)[0]);
});

test('lateness changes the times of its share, and nothing else', () => {
  const messages = make('telemetry', { count: 5000, late: 0.1, lateBy: 45_000 });
  const delays = messages.map(({ time, value }) => time - JSON.parse(value).timestamp);
  expect(new Set(delays)).toEqual(new Set([0, 45_000]));
  expect(delays.filter(Boolean).length / 5000).toBeCloseTo(0.1, 1);
  expect(messages.map(({ key }) => key)).toEqual(make('telemetry', { count: 5000 }).map(({ key }) => key));
});

test.each([10, 1000])('at %s events a second, ddos has a flood within five seconds', (rate) => {
  const events = make('ddos', { rate, duration: 5000, keys: 1000 }).map(({ value }) => JSON.parse(value));
  const attacks = events.filter(({ securityType }) => securityType === 'DDOS');
  expect(counters(attacks.map(({ targetIp }) => targetIp))[0]).toBeGreaterThanOrEqual(10);
  expect(attacks.length).toBeLessThan(events.length);
  const documentation = /^(192\.0\.2\.|198\.51\.100\.|203\.0\.113\.|2001:db8:)/;
  expect(events.flatMap((event) => [event.targetIp, event.sourceIp]).filter((ip) => !documentation.test(ip))).toEqual(
    [],
  );
});

test('cluster has 13 columns, microseconds and every way for a task to end', () => {
  const messages = make('cluster', { count: 1000 });
  const rows = messages.map(({ value }) => value.split(','));
  expect(rows.map((row) => [row.length, Number(row[0]) / 1000, row[4]])).toEqual(
    messages.map((m) => [13, m.time, m.key]),
  );
  expect(new Set(rows.map((row) => row[5]))).toEqual(new Set('12345'));
});
