// What becomes of stored state and unsent records when the pipeline changes between runs, or a sink is down.
import { recordsOf } from '../../../src/rules/records/record';
import { at, Rig } from './harness';

const event = (seconds, fields = {}) => ({ '@timestamp': at(seconds), ip: 'a', user: 'u', x: 1, ...fields });
const flood = {
  name: 'flood',
  by: 'ip',
  window: { rolling: '5m' },
  values: { n: 'count()', total: 'sum(x)' },
  alert: 'n >= 10',
};
const other = { name: 'other', window: { tumbling: '1h' }, values: { n: 'count()' } };
let rig;
afterEach(() => rig.kill());

async function afterTwoEvents(rules, setup) {
  rig = await new Rig({ rules: [flood, other] }).start();
  await rig.send([event(1), event(2)]);
  rig.pipeline.rules = rules;
  await rig.restart(setup);
  rig.put([event(3)]);
  await rig.flush();
  return rig.records.map(({ rule, values }) => `${rule} ${values.n}`).sort();
}

test('a new threshold, wording or order of values keeps the state, as does adding a rule', async () => {
  const reworded = {
    ...flood,
    values: { total: 'sum( x )', n: 'count()' },
    alert: { when: 'n >= 3', message: 'by {user}' },
  };
  expect(await afterTwoEvents([{ ...other, name: 'new' }, other, reworded])).toEqual(['flood 3', 'new 1', 'other 3']);
  expect(rig.of('alert')[0]).toMatchObject({ message: 'by u', values: { total: 3 } });
});

test("removing a rule deletes its state, and keeps the others'", async () => {
  expect(await afterTwoEvents([other])).toEqual(['other 3']);
  expect(rig.stored('sjltu')).toEqual([]);
});

test.each([
  [{ by: 'user' }, 'by was ["ip"] and is now ["user"]'],
  [{ window: { tumbling: '5m' } }, 'window was rolling 5m and is now tumbling 5m'],
  [{ values: { n: 'count()', total: 'sum(y)' } }, 'aggregates was count(), sum(x) and is now count(), sum(y)'],
])('%j is refused by name until the rule is reset', async (change, reason) => {
  const rules = [{ ...flood, alert: 'n >= 1', ...change }, other];
  await expect(afterTwoEvents(rules)).rejects.toThrow(
    `rule 'flood' does not fit it any more: ${reason}. Undo the change, or drop that rule's state with --reset flood`,
  );
  expect(await afterTwoEvents(rules, { reset: ['flood'] })).toEqual(['flood 1', 'other 3']);
});

test("another pipeline's state is refused", async () => {
  rig = await new Rig({ rules: other }).start();
  rig.pipeline.name = 'second';
  await expect(rig.restart()).rejects.toThrow("belongs to the pipeline 'test'");
});

function factory(name, state) {
  const write = async (deliveries) => {
    if (state.down) throw new Error('refused');
    state.got.push(...deliveries.flatMap(({ records }) => recordsOf(records)));
    return [];
  };
  return { name, wants: () => true, create: async () => ({ open: async () => {}, write, close: async () => {} }) };
}

test('past its bound the outbox pauses the source, and nothing is lost', async () => {
  const sink = { down: true, got: [] };
  rig = new Rig({ rules: { name: 'all' }, flow: { max_batch: 5 }, state: { max_outbox: '4KB' } });
  rig.sinkFactories = [factory('sink', sink)];
  await rig.start();
  await rig.send(Array.from({ length: 200 }, (_, i) => event(i)));
  expect(rig.records.length).toBeLessThan(50);
  sink.down = false;
  await rig.advance(10_000);
  expect(sink.got).toHaveLength(200);
});

test('a run with an end fails once a sink has been down for a minute; a sink that replaces it gets its records', async () => {
  const [old, next] = [{ down: true, got: [] }, { got: [] }];
  rig = new Rig({ rules: { name: 'all' } });
  rig.sinkFactories = [factory('old', old)];
  rig.put([event(1)]);
  await rig.start({ mode: 'until-end' });
  await rig.advance(59_000);
  await expect(rig.advance(1000)).rejects.toThrow(
    'the sink old has been down for a minute: refused. Its records are kept',
  );
  rig.sinkFactories = [factory('next', next)];
  await rig.start({ mode: 'until-end' });
  expect(next.got).toEqual(rig.records);
  expect(next.got).toHaveLength(1);
});

test.each([
  ['events', { rolling: '1m' }],
  ['distinct values', { tumbling: '1m' }],
])('a key that holds too many %s sets more aside, by name, until its window moves on', async (_, window) => {
  const rules = { name: 'wide', by: 'ip', window, values: { n: 'distinct(x)' } };
  rig = await new Rig({ rules, time: { watermark: '0s' }, state: { max_key_size: 3 } }).start();
  for (const x of [1, 2, 3, 4]) await rig.send([event(x, { x })]);
  await rig.send([event(200, { ip: 'b' })]);
  await rig.send([event(201)]);
  await rig.flush();
  expect(rig.of('invalid')).toMatchObject([{ reason: expect.stringContaining('state.max_key_size') }]);
  expect(
    rig.records
      .filter(({ key }) => key?.ip === 'a')
      .map(({ values }) => values.n)
      .slice(-2),
  ).toEqual([3, 1]);
});

test('a failure during the very last commit is not taken for success', async () => {
  rig = new Rig({ rules: other });
  const onCommit = () => rig.engine.fail(new Error('at the end'));
  await expect(
    rig.start({ mode: 'until-end', onCommit, source: { start: async () => {}, stop: async () => {} } }),
  ).rejects.toThrow('at the end');
});
