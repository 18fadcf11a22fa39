// Late alerts and bad clocks, as the commands show them.
import { at } from '../runtime/engine/harness';
import { picket } from '../support/command';
import { ndjson, scratch } from '../support/scratch';

const brute = { name: 'brute', where: "host == 'gate'", window: { rolling: '1h' }, alert: 'count() >= 2' };
const event = (seconds, host) => ({ '@timestamp': at(seconds), host });
const fileOf = (pipeline, files = {}) =>
  scratch({
    'p.json': JSON.stringify({ name: 'p', source: { type: 'file', path: 'in.ndjson' }, rules: [brute], ...pipeline }),
    ...files,
  });

test('replay counts late alerts and names the hosts, with one thread or several', async () => {
  const events = Array.from({ length: 60_000 }, (_, n) => [
    event(n / 100, n % 3 ? 'web' : 'db'),
    ...(n % 1000 === 500 ? [event(n / 100 - 7200, 'gate')] : []),
    ...(n === 30_000 ? [event(7500, 'odd'), { '@timestamp': '2200-01-01T00:00:00Z', host: 'future' }] : []),
  ]).flat();
  const path = fileOf({}, { 'in.ndjson': ndjson(events) });
  for (const workers of ['1', '2']) {
    const { stderr } = await picket(['replay', path('p.json'), '--workers', workers, '--only', 'alert']);
    expect(stderr).toContain('brute: 60 matched, 60 late, 1 late_alerts');
    expect(stderr).toMatch(/host "future" in \S+ is \d+d.* Its 1 invalid event/);
    expect(stderr).toMatch(/host "odd" in \S+ had 1 event up to 2h ahead/);
    expect(stderr).toMatch(/host "gate" in \S+ had 60 late events, up to 2h behind the rest/);
  }
}, 30_000);

test.each([['validate'], ['replay'], ['run', '--until-end']])(
  '%s warns of a rule that no source reaches',
  async (command, ...flags) => {
    const pipeline = {
      source: undefined,
      sources: { auth: { type: 'file', path: 'in.ndjson' } },
      state: { dir: 'state' },
    };
    const path = fileOf({ ...pipeline, rules: [{ ...brute, where: "$input == 'atuh'" }] }, { 'in.ndjson': '' });
    const { stderr } = await picket([command, path('p.json'), ...flags]);
    expect(stderr.match(/the `where` of rule brute is false for every source's events/g)).toHaveLength(1);
  },
);

test('a test can tell a late alert from an on-time alert', async () => {
  const attack = [event(0, 'gate'), event(1, 'gate')];
  const tests = [true, false].flatMap((late) => [
    { name: `on time, ${late}`, events: attack, expect: [{ kind: 'alert', late }] },
    {
      name: `late, ${late}`,
      events: [event(7200, 'web'), ...attack],
      expect: [{ kind: 'late' }, { kind: 'late' }, { kind: 'alert', late }],
    },
  ]);
  const { stderr } = await picket(['test', fileOf({ tests })('p.json')]);
  expect(stderr.match(/^ok .*/gm)).toEqual(['ok   late, true', 'ok   on time, false']);
});
