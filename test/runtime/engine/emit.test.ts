// Which rows go out, and what alerts carry.
import { at, Rig } from './harness';

const event = (seconds, host, fields = {}) => ({ '@timestamp': at(seconds), host, ...fields });

async function run(rule, ...batches) {
  const rig = await new Rig({ time: { watermark: '0s' }, rules: { name: 'rule', by: 'host', ...rule } }).start();
  for (const events of batches) await rig.send(events);
  await rig.flush();
  return rig.records;
}

const rows = async (window, emit) =>
  (
    await run(
      { window, values: { n: 'count()' }, emit },
      [event(1, 'a'), event(2, 'b')],
      [event(3, 'a')],
      [event(4, 'c')],
    )
  )
    .map(({ kind, key, values, final }) => `${key.host}${values.n}${kind === 'event' ? 'e' : final ? '!' : ''}`)
    .sort()
    .join(' ');

test.each([
  ['tumbling', 'none', ''],
  ['tumbling', 'final', 'a2! b1! c1!'],
  ['tumbling', 'update', 'a1 a2 a2! b1 b1! c1 c1!'],
  ['tumbling', 'complete', 'a1 a2 a2 a2! b1 b1 b1 b1! c1 c1!'],
  ['tumbling', 'each', 'a2e b1e c1e'],
  ['rolling', 'each', 'a1e a2e b1e c1e'],
  ['rolling', 'final', 'a2! b1! c1!'],
  ['rolling', 'update', 'a1 a2 a2! b1 b1! c1!'],
  ['rolling', 'complete', 'a1 a1 a2 a2! b1 b1 b1! c1!'],
])('%s, emit: %s', async (kind, emit, expected) => expect(await rows({ [kind]: '1m' }, emit)).toBe(expected));

test('an alert has its message, its notes, and the chosen fields of the newest events', async () => {
  const notes = { description: 'Too many', tags: ['t1110'], runbook: 'https://example.com/runbook' };
  const alert = {
    when: 'n >= 3',
    severity: 'high',
    message: '{n} on {host} by {user.name} {"as": "text"}',
    evidence: { count: 2, fields: ['user.name'] },
  };
  const events = ['x', 'y', 'z'].map((name, i) => event(i, 'a', { user: { name } }));
  expect(await run({ ...notes, window: { rolling: '1m' }, values: { n: 'count()' }, alert }, events)).toEqual([
    {
      kind: 'alert',
      id: expect.stringMatching(/^[0-9a-f]{32}$/),
      pipeline: 'test',
      rule: 'rule',
      '@timestamp': at(2),
      key: { host: 'a' },
      window: { start: at(-58), end: at(2) },
      values: { n: 3 },
      severity: 'high',
      message: '3 on a by z {"as": "text"}',
      ...notes,
      events: [{ 'user.name': 'y' }, { 'user.name': 'z' }],
    },
  ]);
});

test('without a window every event alerts, late or not; with a hold they are spaced', async () => {
  const events = [0, 10, 70, 5].map((seconds) => event(seconds, 'a'));
  const brief = (records) => records.map((record) => `${record.kind} ${record['@timestamp']}`).sort();
  expect(await run({ alert: {} }, events)).toHaveLength(4);
  expect(brief(await run({ alert: { hold: '1m' } }, events))).toEqual([
    `alert ${at(0)}`,
    `alert ${at(70)}`,
    `late ${at(5)}`,
  ]);
});

test('big integers, objects and odd keys come back from snapshots as they went in', async () => {
  const line = (seconds, host) =>
    `{"@timestamp":"${at(seconds)}","host":${host},"job":"\\u0000\\u0001\\ud800","v":{"__proto__":{"id":18446744073709551615}}}`;
  const rule = { by: ['host', 'job'], window: { tumbling: '1m' }, values: { v: 'first(v)', n: 'count()' } };
  const records = await run(
    rule,
    [line(1, '9007199254740993')],
    [line(2, '9007199254740993'), line(3, '9007199254740992')],
  );
  expect(records.map(({ key, values }) => [key.host, key.job, values.n, JSON.stringify(values.v)]).sort()).toEqual([
    ['9007199254740992', '\0\x01\ufffd', 1, '{"__proto__":{"id":"18446744073709551615"}}'],
    ['9007199254740993', '\0\x01\ufffd', 2, '{"__proto__":{"id":"18446744073709551615"}}'],
  ]);
});
