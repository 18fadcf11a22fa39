// What the property tests leave out: chains through stateless rules and joins, last rows, and what a flush holds back.
import { definePipeline } from '../../../src';
import { at, Rig } from './harness';

const event = (seconds, fields = {}) => ({ '@timestamp': at(seconds), host: 'a', ...fields });
const time = { watermark: '0s' };

async function run(rules, events) {
  const rig = new Rig({ time, rules });
  rig.put(events);
  return { summary: await rig.flush(), rig };
}

test("a stateless rule's result can be keyed afresh, keeps its event's watermark, and says which rule it is from", async () => {
  const rules = [
    { name: 'big', where: 'x > 1', values: { double: 'x * 2' }, emit: 'none' },
    { name: 'odd', alert: 'x % 2 == 1' },
    {
      name: 'both',
      from: ['big', 'odd'],
      by: 'user',
      window: { session: '1m' },
      values: { rules: 'collect($rule)', total: 'sum(double)', host: 'last(host)' },
    },
  ];
  const { rig, summary } = await run(rules, [
    event(1, { x: 1, user: 'u' }),
    event(5, { x: 2, user: 'u' }),
    event(2, { x: 4, user: 'u' }),
    event(6, { x: 2 }),
  ]);
  expect(rig.of('metric')).toMatchObject([
    {
      key: { user: 'u' },
      window: { start: at(1), end: at(65) },
      values: { rules: ['big', 'odd'], total: 4, host: 'a' },
    },
  ]);
  expect(rig.of('late')).toMatchObject([{ rule: 'both', event: { $rule: 'big', double: 8 }, position: { offset: 2 } }]);
  expect(summary.rules.both).toMatchObject({ matched: 4, no_key: 1, late: 1 });
});

test("a join's pairs go through a stateless rule to a count, each once", async () => {
  const rules = [
    { name: 'pairs', by: 'host', join: { left: 'l', right: 'r', within: '1m' }, emit: 'none' },
    { name: 'far', from: 'pairs', by: 'host', where: 'right.r > left.l', emit: 'none' },
    {
      name: 'count',
      from: 'far',
      by: 'host',
      window: { tumbling: '1h' },
      values: { n: 'count()', lefts: 'collect(left.l)' },
    },
  ];
  const { rig } = await run(rules, [event(1, { l: 1 }), event(2, { l: 2 }), event(3, { l: 9 }), event(4, { r: 5 })]);
  expect(rig.records).toMatchObject([{ rule: 'count', values: { n: 2, lefts: ['1', '2'] } }]);
});

test('a rule that is fed by state must start with the same field', () => {
  const rules = [
    { name: 'a', by: 'host', absence: '1m' },
    { name: 'b', from: 'a', by: 'user' },
  ];
  expect(() => definePipeline({ name: 'p', rules })).toThrow(
    "rule 'a' has state, so a rule that it feeds must start `by` with host",
  );
});

test('running totals give a row under one id, and a last one when they are forgotten or the input ends', async () => {
  const rig = await new Rig({
    time,
    rules: { name: 'sum', by: 'host', forget: '1m', values: { n: 'count()' }, emit: 'update' },
  }).start();
  for (const seconds of [1, 2, 3, 100]) await rig.send([event(seconds)]);
  await rig.flush();
  const rows = rig.records.map((row) => [row.values.n, row.final, row['@timestamp'], row.id === rig.records[0].id]);
  expect(rows).toEqual([
    [1, false, at(1), true],
    [2, false, at(2), true],
    [3, true, at(3), true],
    [1, false, at(100), false],
    [1, true, at(100), false],
  ]);
});

test('a flush reports no absence past the newest event, and the next run does', async () => {
  const rules = [
    { name: 'silent', by: 'host', absence: '1m' },
    { name: 'hours', window: { tumbling: '1h' }, emit: 'none' },
  ];
  const { rig } = await run(rules, [event(1)]);
  await rig.restart();
  expect(rig.records).toEqual([]);
  await rig.advance(2 * 3_600_000);
  expect(rig.records).toMatchObject([{ kind: 'alert', '@timestamp': at(61), events: [event(1)] }]);
  await rig.kill();
});
