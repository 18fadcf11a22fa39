// The one suite that every sink passes. It plays the sink actor's part.
import { tryConnections } from '../../src/app/connect';
import { systemClock } from '../../src/base/clock';
import { silentLog } from '../../src/base/log';
import { preparePipeline } from '../../src/plan/prepare';
import { createSink } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { delivery } from '../sinks/deliveries';
import { scratch } from '../support/scratch';
import { afterTest, makeTopic, topicName, until } from './kafka-rig';
import { KAFKA, unique } from './servers';
import { DESTINATIONS, row, WRONG } from './sinks-rig';
import { testProblems } from '../support/problems';

const TEXTS = [
  `"double" 'single' \\ \\u0000 {key.id} $& $1 %s`,
  'two\r\nlines\n{"index":{}}\n\u2028',
  '\x1b[2J\x1b]0;title\x07',
  '../../outside',
  '__proto__',
  "'); DROP TABLE records; --",
  '<!channel> <http://localhost|click> *bold* &amp;',
  '*1\r\n$4\r\nPING\r\n',
  'é 日本 😀',
];

let storeId;
beforeEach(() => (storeId = unique('store')));

/** Each call is a new process, which knows only the stored state. */
async function open(place, changes = {}, state?) {
  const sink = place.create?.() ?? (await createSink(sinkSchema.parse({ ...place.options, ...changes })));
  afterTest(() => sink.close());
  const warn = jest.fn();
  const context = {
    pipeline: 'test',
    name: 'sink',
    storeId,
    clock: systemClock,
    log: { ...silentLog, warn },
    problems: testProblems({ ...silentLog, warn }),
    state,
  };
  const held = (await sink.open(context)) ?? 0;
  if (!state) expect(warn).not.toHaveBeenCalled();
  return { sink, write: (...deliveries) => sink.write(deliveries.filter(({ sequence }) => sequence > held)) };
}

const sorted = (records) => records.toSorted((a, b) => a.id.localeCompare(b.id));

/** A Kafka commit is acknowledged a moment before readers can see it. */
async function expectRecords(place, records) {
  let found;
  await until(async () => (found = await place.read()).length >= records.length);
  expect(sorted(found)).toEqual(sorted(records));
}

const connections = (source, sinks) =>
  tryConnections(preparePipeline({ name: 'test', source, rules: [{ name: 'r', alert: 'true' }], sinks }), silentLog);

describe.each(Object.keys(DESTINATIONS))('%s', (type) => {
  const testUnless = (types, ...rest) => types.includes(type) || test(...rest);
  const [a, b, c] = ['a', 'b', 'c'].map((id) => row(id));
  let place;
  beforeEach(async () => (place = await DESTINATIONS[type]()));

  test('delivers records of every shape, and text stays text', async () => {
    const odd = JSON.parse('{"__proto__":{"polluted":true},"constructor":1,"a.b":2,"a":3}');
    const { '@timestamp': time } = a;
    const records = [
      ...TEXTS.map((text, at) => row(`text${at}`, text, { events: [{ [text]: text }, odd] })),
      ...Array.from({ length: type === 'webhook' ? 20 : 1100 }, (_, at) => row(`many${at}`)),
      row('window', 'plain', { kind: 'metric', final: true, window: { start: time, end: time } }),
      row('total', 'plain', { kind: 'metric', final: false, values: { n: 0.5, on: true } }),
      row('late', 'plain', { kind: 'alert', late: true }),
      row('pair', 'plain', { kind: 'event', left: odd, right: { a: 'text' } }),
      { kind: 'invalid', id: 'invalid', pipeline: 'test', '@timestamp': time, reason: 'not JSON', raw: '{' },
    ];
    const { write } = await open(place);
    expect(await write(delivery(1, ...records.slice(0, 5)), delivery(3, ...records.slice(5)))).toEqual([]);
    await expectRecords(place, records);
    expect({}.polluted).toBeUndefined();
  });

  test('takes NUL and half a surrogate pair', async () => {
    const { write } = await open(place);
    expect(await write(delivery(1, row('a', 'x\0y'), row('b', '\udc00\ud800 😀')))).toEqual([]);
    const kept = type === 'postgres' ? ['x\uFFFDy', '\uFFFD\uFFFD 😀'] : ['x\0y', '\udc00\ud800 😀'];
    await expectRecords(place, [row('a', kept[0]), row('b', kept[1])]);
  });

  test('an outage is an error, and loses nothing', async () => {
    const first = await open(place);
    await first.write(delivery(1, a));
    const state = first.sink.state?.();
    place.down();
    const failure = first.write(delivery(2, b)).catch((error) => error);
    // Kafka tries by itself for a while.
    if (type === 'kafka') await first.sink.close();
    expect((await failure).message).toMatch(/\w/);
    await first.sink.close();
    if (type !== 'kafka') await expect(open(place, {}, state).then((it) => it.write(delivery(2, b)))).rejects.toThrow();
    place.up();
    expect(await (await open(place, {}, state)).write(delivery(2, b), delivery(3, c))).toEqual([]);
    await expectRecords(place, [a, b, c]);
  });

  test('a crash between write and acknowledgement leaves what the sink promises', async () => {
    const first = await open(place);
    const state = first.sink.state?.();
    await first.write(delivery(1, a, b));
    await first.sink.close();
    await (await open(place, {}, state)).write(delivery(1, a, b), delivery(2, c));
    await expectRecords(place, type === 'stdout' ? [a, b, a, b, c] : [a, b, c]);
  });

  testUnless(
    ['stdout', 'file', 'kafka'],
    'close ends a write whose reply is lost, and it can be repeated',
    async () => {
      const first = await open(place);
      const muted = place.mute();
      const failure = first.write(delivery(1, a, b)).catch((error) => error);
      await muted;
      await first.sink.close();
      expect((await failure).message).toMatch(/\w/);
      place.up();
      await (await open(place)).write(delivery(1, a, b), delivery(2, c));
      await expectRecords(place, [a, b, c]);
    },
  );

  testUnless(['stdout', 'file', 'redis', 'function'], 'one record is refused, and its neighbours are not', async () => {
    const bad = await place.strict();
    const refusals = await (await open(place)).write(delivery(1, a, bad, b), delivery(2, c));
    expect(refusals).toEqual([{ record: JSON.stringify(bad), reason: expect.stringMatching(/\w/) }]);
    await expectRecords(place, [a, b, c]);
  });

  testUnless(['stdout', 'file', 'function'], 'a wrong password gives one clear line, with no secret', async () => {
    const wrong = await place.wrong();
    const error = await open(place, wrong)
      .then(({ write }) => write(delivery(1, a)))
      .catch((thrown) => thrown);
    const [{ fault }] = await connections('stdin', [{ ...place.options, ...wrong }]);
    for (const line of [error.message, fault]) {
      expect(line).toMatch(/^.*(password|credentials).*$/i);
      expect(line).not.toContain(WRONG);
    }
  });

  testUnless(['stdout', 'function'], 'can be tried without a trace', async () => {
    expect(await connections('stdin', [place.options])).toEqual([{ what: expect.stringContaining(`sink ${type}`) }]);
    expect(await place.untouched()).toBe(true);
  });

  if (['elasticsearch', 'opensearch', 'postgres'].includes(type)) {
    test('an older update never overwrites a newer', async () => {
      const update = (n) => row('a', 'plain', { values: { n } });
      const { write } = await open(place);
      await write(delivery(2, update(2), update(3)));
      await write(delivery(1, update(1)));
      await expectRecords(place, [update(3)]);
    });
  }
});

test('opensearch takes keys and values whose names or types clash', async () => {
  const place = await DESTINATIONS.opensearch();
  const { write } = await open(place);
  const samples = [1, 'text', true, { a: 1 }, [1, 'a', { b: 2 }], null];
  const records = samples.map((_, turn) => {
    const values = Object.fromEntries(samples.map((_, at) => [`v${at}`, samples[(at + turn) % samples.length]]));
    return row(`r${turn}`, 'plain', {
      values,
      key: turn % 2 ? { host: 'a', 'b.c': 'a' } : { 'host.name': 'a', b: 'a' },
    });
  });
  expect(await write(delivery(1, ...records))).toEqual([]);
  const stored = await place.read();
  expect(sorted(stored).map(({ key, key_json }) => key ?? JSON.parse(key_json))).toEqual(records.map(({ key }) => key));
  expect(stored.filter(({ key }) => key)).toHaveLength(records.length / 2);
});

test('postgres gives the statement that makes a missing table', async () => {
  const place = await DESTINATIONS.postgres();
  await place.client.query(`DROP TABLE ${place.quoted}`);
  const { message } = await open(place).catch((error) => error);
  await place.client.query(message.slice(message.indexOf('CREATE TABLE')));
  await (await open(place)).write(delivery(1, row('a')));
  await expectRecords(place, [row('a')]);
});

test('redis keeps the latest row for each key, for its ttl', async () => {
  const place = await DESTINATIONS.redis();
  const { write } = await open(place, { key: `${place.prefix}:{window.start}:{key.text}`, ttl: '1h' });
  await write(delivery(1, row('a', 'x'), row('b', 'y')), delivery(2, row('c', 'x')));
  await expectRecords(place, [row('b', 'y'), row('c', 'x')]);
  expect(await place.client.ttl(`${place.prefix}::x`)).toBeGreaterThan(0);
});

test('a source that is not there is a fault', async () => {
  const at = scratch({ 'events.ndjson': '{}\n' });
  const sources = [
    { type: 'file', path: at('events.ndjson') },
    { type: 'file', path: at('none.ndjson') },
    { type: 'kafka', brokers: KAFKA, topics: await makeTopic() },
    { type: 'kafka', brokers: KAFKA, topics: topicName() },
  ];
  const found = await Promise.all(sources.map(async (source) => (await connections(source, []))[0].fault));
  expect(found).toEqual([undefined, expect.stringContaining('no file'), undefined, expect.stringContaining('topic')]);
});
