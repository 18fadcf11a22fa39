// Each correlation gives its answer in order, out of order, and with a crash after every event.
import { at, Rig, T0 } from '../../runtime/engine/harness';
import { pipelineOf, refusalsOf, rule } from './sigma';

const PARTS = ['a', 'b', 'c'].map((name) => rule(name, { type: name }, { author: `Team ${name}` }));
const correlation = (name, options, more) => ({
  title: name,
  name,
  correlation: { 'group-by': ['host'], timespan: '1m', ...options },
  ...more,
});

/** Events are `second type host value`. */
const eventsOf = (script) =>
  script.split(', ').map((line) => {
    const [second, type, host = 'h', v] = line.split(' ');
    return { '@timestamp': at(Number(second)), type, host, v };
  });

async function run(documents, events, crashes = false) {
  const rig = await new Rig({ ...pipelineOf(documents), time: { watermark: '1h' } }).start();
  for (const event of events) {
    await rig.send([event]);
    if (crashes) await rig.restart();
  }
  await rig.flush();
  return rig.records;
}

const brief = (records, name) =>
  records
    .filter((record) => record.rule === name)
    .map(({ key, values, ...record }) =>
      [(Date.parse(record['@timestamp']) - T0) / 1000, ...Object.values(key), ...Object.values(values)].join(' '),
    )
    .sort();

const over = (type, condition, rules = ['a']) => ({ type, rules, ...(condition && { condition }) });

describe.each([
  ['event_count', over('event_count', { gte: 3 }), '0 a, 30 a, 35 a g, 40 b, 60 a, 70 a, 200 a', ['70 h 3']],
  ['event_count of two rules', over('event_count', { gt: 1 }, ['a', 'b']), '0 a, 10 c, 20 b', ['20 h 2']],
  ['an upper bound', over('event_count', { lt: 2 }), '0 a, 10 a, 70 a', ['120 h 1']],
  ['two bounds', over('event_count', { gt: 1, lte: 2 }), '0 a, 1 a, 2 a, 60 a, 61 a, 120 a', ['120 h 2']],
  ['a range', over('event_count', { range: '2..2' }), '0 a, 1 a, 2 a, 60 a, 61 a', ['120 h 2']],
  ['value_count', over('value_count', { field: 'v', gte: 2 }), '0 a h x, 1 a h x, 2 a, 3 a g y, 9 a h y', ['9 h 2']],
  ['value_sum', over('value_sum', { field: 'v', gt: 10 }), '0 a h 6, 60 a h 6, 61 a h 5', ['61 h 11']],
  ['value_avg', over('value_avg', { field: 'v', gte: 5 }), '0 a h 1, 1 a h 7, 2 a h 10', ['2 h 6']],
  ['value_median', over('value_median', { field: 'v', gt: 5 }), '0 a h 0, 1 a h 9, 2 a h 9', [/^2 h (9|8\.9|9\.0)/]],
  [
    'value_percentile with a rank',
    over('value_percentile', { field: 'v', percentile: 75, gt: 5 }),
    '0 a h 1, 1 a h 1, 2 a h 1, 3 a h 9, 4 a h 9',
    [/^4 h (9|8\.9|9\.0)/],
  ],
  [
    'value_percentile as a share',
    over('value_percentile', { field: 'v', lte: 25 }),
    '0 a h x, 1 a h x, 2 a h x, 3 a h y',
    ['3 h 25'],
  ],
  ['temporal', over('temporal', null, ['a', 'b', 'c']), '0 c, 1 c, 30 a, 62 b, 70 c g, 80 c', ['80 h 3']],
  ['temporal with a count', over('temporal', { gte: 2 }, ['a', 'b', 'c']), '0 c, 1 c, 30 a', ['30 h 2']],
  ['temporal_ordered', over('temporal_ordered', null, ['a', 'b']), '0 b g, 1 a g, 2 a, 9 c, 20 b, 99 b g', ['20 h 2']],
  ['no group-by', { ...over('event_count', { gte: 2 }), 'group-by': [] }, '0 a g, 5 a h', ['5 2']],
])('%s', (_, options, script, expected) => {
  const documents = [...PARTS, correlation('x', options)];
  const events = eventsOf(script);

  test.each([
    ['in order', events, false],
    ['backwards', events.toReversed(), false],
    ['across crashes', events, true],
    ['backwards across crashes', events.toReversed(), true],
  ])('%s', async (_, arriving, crashes) => {
    expect(brief(await run(documents, arriving, crashes), 'x')).toEqual(
      expected.map((line) => (line instanceof RegExp ? expect.stringMatching(line) : line)),
    );
  });
});

test('a lasting attack fires once per timespan', async () => {
  const script = Array.from({ length: 15 }, (_, i) => `${10 * i} a`).join(', ');
  const records = await run([...PARTS, correlation('x', over('event_count', { gte: 3 }))], eventsOf(script));
  expect(brief(records, 'x')).toEqual(['140 h 6', '20 h 3', '80 h 6']);
});

test('one event is not two steps of an ordered correlation', async () => {
  const documents = [
    PARTS[0],
    rule('any', { type: '*' }),
    correlation('x', over('temporal_ordered', null, ['a', 'any'])),
  ];
  expect(brief(await run(documents, eventsOf('0 a, 100 a, 101 b')), 'x')).toEqual(['101 h 2']);
});

test('aliases join fields of different names, and the alert names every author', async () => {
  const options = { ...over('temporal', null, ['a', 'b']), 'group-by': ['ip'], aliases: { ip: { a: 'host', b: 'v' } } };
  const documents = [...PARTS, correlation('x', options, { level: 'high', author: 'Team x', tags: ['t'] })];
  expect(await run(documents, eventsOf('0 a one two, 1 b one three, 2 b four one'))).toMatchObject([
    {
      rule: 'x',
      key: { ip: 'one' },
      severity: 'high',
      tags: ['t'],
      author: 'Team x, Team a, Team b',
      events: [{ type: 'a' }, { type: 'b', host: 'four' }],
    },
  ]);
});

test.each([
  [{}, {}, ['x']],
  [{ generate: true }, {}, ['a', 'x']],
  [{}, { generate: true }, ['a', 'x']],
])('generate %j inside, %j outside', async (inside, outside, expected) => {
  const documents = [PARTS[0], correlation('x', { ...over('event_count', { gte: 1 }), ...inside }, outside)];
  expect((await run(documents, eventsOf('0 a'))).map((record) => record.rule).sort()).toEqual(expected);
});

describe('a chain', () => {
  const many = (by) => correlation('many', { ...over('event_count', { gte: 2 }), 'group-by': by, generate: false });
  const then = correlation('then', { ...over('temporal_ordered', null, ['many', 'b']), timespan: '5m' });
  const events = eventsOf('0 a h x, 1 b h, 2 a h x, 3 a g x, 4 b g, 100 b h');

  test.each([
    [['host'], events, false],
    [['host'], events.toReversed(), true],
    [['v', 'host'], events.toReversed(), true],
  ])('over %j gives the ordered answer', async (by, arriving, crashes) => {
    const records = await run([...PARTS, then, many(by)], arriving, crashes);
    expect([records.length, brief(records, 'then')]).toEqual([1, ['100 h 2']]);
  });

  test('with no field in common is refused by name, and its parts stay quiet', async () => {
    const documents = [...PARTS, then, many(['v'])];
    expect(refusalsOf(pipelineOf(documents))).toEqual([
      ['then', 'it shares no group-by field with many, which it chains'],
    ]);
    expect(await run(documents, events)).toEqual([]);
  });
});

test.each([
  [over('event_counts', { gte: 1 }), "did you mean 'event_count'"],
  [over('event_count'), 'needs a condition'],
  [over('event_count', { gte: 'many' }), 'must be a number'],
  [over('value_sum', { gte: 1 }), 'condition.field'],
  [over('event_count', { gte: 1 }, ['missing']), 'missing, which is not loaded'],
  [over('event_count', { gte: 1 }, ['x']), 'refers to itself'],
  [{ ...over('event_count', { gte: 1 }), timespan: 'soon' }, 'timespan'],
])('%j is refused', (options, reason) => {
  expect(refusalsOf(pipelineOf([...PARTS, correlation('x', options)]))).toEqual([
    ['x', expect.stringContaining(reason)],
  ]);
});

test("adding and removing rules keeps the others' state", async () => {
  const kept = correlation('x', over('event_count', { gte: 3 }));
  const other = correlation('other', { ...over('event_count', { gte: 9 }, ['b']), 'group-by': ['type'] });
  const rig = new Rig({});
  const versions = [
    [...PARTS, kept],
    [other, rule('new', { type: 'z' }), ...PARTS, kept],
    [kept, PARTS[0]],
  ];
  for (const [i, documents] of versions.entries()) {
    Object.assign(rig.pipeline, pipelineOf(documents));
    await rig.restart();
    await rig.send(eventsOf(`${i} a, ${i} b`));
  }
  await rig.kill();
  expect(brief(rig.records, 'x')).toEqual(['2 h 3']);
});
