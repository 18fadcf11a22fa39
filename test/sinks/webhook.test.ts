import { createSink, sinkFilter } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { alert, contextWith, delivery } from './deliveries';
import { receiver } from './receiver';

const sinks = [];
afterEach(() => Promise.all(sinks.splice(0).map((sink) => sink.close())));

/** `connect` makes a new connection, as the sink's actor does after an error. */
async function webhook(answer?, options = {}) {
  const { url, requests } = await receiver(answer);
  const parsed = sinkSchema.parse({ type: 'webhook', url: `${url}/hook/token`, ...options });
  const context = contextWith();
  const connect = async () => {
    const sink = await createSink(parsed);
    sinks.push(sink);
    await sink.open(context);
    return sink;
  };
  const bodies = () => requests.map(({ body }) => JSON.parse(body));
  return { sink: await connect(), connect, requests, bodies, clock: context.clock };
}

const one = [delivery(1, alert(1))];

test.each([301, 307, 401, 403, 404, 429, 500, 503])('%i is an outage, and shows no secret', async (status) => {
  const headers = { Authorization: 'Bearer token' };
  const { sink, requests } = await webhook(() => [status, { location: '/elsewhere' }], { headers });
  const { message } = await sink.write(one).catch((error) => error);
  expect(message).toContain(`status ${status}`);
  expect(message).not.toContain('token');
  expect(requests).toMatchObject([{ url: '/hook/token', headers: { authorization: 'Bearer token' } }]);
});

test('a silent receiver is an outage', async () => {
  const { sink } = await webhook(() => undefined, { timeout: '20ms' });
  await expect(sink.write(one)).rejects.toThrow('no answer');
});

test('a short Retry-After is waited out, and the repeat has the same key', async () => {
  const answers = [[429, { 'retry-after': '3' }], 200, 200];
  const { sink, requests, clock } = await webhook(() => answers.shift());
  let now = 0;
  clock.now = () => now;
  const after = jest.spyOn(clock, 'after').mockImplementation((ms, callback) => ((now += ms), callback(), () => {}));
  await sink.write([delivery(1, alert(1), alert(1, { values: { n: 2 } }))]);
  expect(after.mock.calls.map(([ms]) => ms)).toEqual([3000]);
  const [first, repeat, update] = requests.map(({ headers }) => headers['idempotency-key']);
  expect(repeat).toBe(first);
  expect(update).not.toBe(first);
});

test('a long Retry-After is an outage, during which nothing is sent', async () => {
  const answers = [[503, { 'retry-after': new Date(60_000).toUTCString() }], 200];
  const { sink, connect, requests, clock } = await webhook(() => answers.shift());
  clock.now = () => 0;
  await expect(sink.write(one)).rejects.toThrow('503');
  await expect((await connect()).write(one)).rejects.toThrow('pause until');
  expect(requests).toHaveLength(1);
  clock.now = () => 60_000;
  expect(await (await connect()).write(one)).toEqual([]);
});

test('close ends a wait', async () => {
  const { sink, clock } = await webhook(() => [429, { 'retry-after': '5' }]);
  const cancel = jest.fn();
  clock.after = () => setImmediate(() => sink.close()) && cancel;
  await expect(sink.write(one)).rejects.toThrow('closed');
  expect(cancel).toHaveBeenCalled();
});

test("Slack's posts are a second apart, also from two shards, and after a Retry-After", async () => {
  const answers = [200, 200, [429, { 'retry-after': '3' }], 200, 200];
  const { sink, connect, clock, requests } = await webhook(() => answers.shift(), { style: 'slack' });
  let now = 0;
  const waits = [];
  clock.now = () => now;
  clock.after = (ms, callback) => (waits.push(ms), (now += ms), callback(), () => {});
  const post = (to, id) => to.write([delivery(id, alert(id, { message: 'm' }))]);
  await Promise.all([post(sink, 1), post(await connect(), 2)]);
  await post(sink, 3);
  await post(sink, 4);
  expect([requests.length, waits]).toEqual([5, [1000, 1000, 3000, 1000]]);
});

test.each([400, 503])("the reason for a %i has the answer's start, and no secret", async (status) => {
  const { url } = await receiver(({ url: path, headers }) => [
    status,
    {},
    `no such channel\n\x1b[2J ${path} ${decodeURIComponent(path)} ${headers.authorization} ${headers['x-key'].slice(0, 12)}` +
      ` p@ss password=other9 ${'.'.repeat(9000)}`,
  ]);
  const address = `${url.replace('//', '//me1:p%40ss@')}/services/T0AB12/s3cret%2Fpart?sig=q1w2e3`;
  const { sink } = await webhook(undefined, { url: address, headers: { 'x-key': 'zxcvbnm-0123456789' } });
  const reason = await sink.write(one).then(
    ([refusal]) => refusal.reason,
    ({ message }) => message,
  );
  expect(reason).toContain('(no such channel [2J /services/***/***?sig=***');
  expect(reason).not.toMatch(/T0AB|s3cret|part|q1w2|zxcv|p@ss|other9|bWUx/);
  expect(reason.length).toBeLessThan(320);
});

test('Slack gets no markup from a record', async () => {
  const { sink, bodies } = await webhook(undefined, { style: 'slack' });
  const fields = { rule: 'r', severity: 'high', message: '<!channel> & *x*\x1b', key: { a: '<@U1>' } };
  const joined = {
    kind: 'event',
    id: 'j',
    pipeline: 'test',
    rule: 'j',
    key: {},
    values: { n: 1 },
    left: {},
    right: {},
  };
  await sink.write([delivery(1, alert(1, fields), joined)]);
  expect(bodies()).toMatchObject([
    { text: '[high] test/r: &lt;!channel&gt; &amp; *x*\uFFFD\na=&lt;@U1&gt;', mrkdwn: false },
    { text: '[event] test/j\nn=1' },
  ]);
});

test("Alertmanager gets a resolved record under its alert's labels, which no key displaces", async () => {
  const { sink, bodies } = await webhook(undefined, { style: 'alertmanager' });
  const key = JSON.parse('{"a.b":"1","a_b":"2","severity":"x","__proto__":"p"}');
  const fired = alert(1, { rule: 'r', '@timestamp': 'T1', key, severity: 'high', message: 'm', values: { n: 3 } });
  const sent = delivery(1, fired, { kind: 'resolved', id: '2', pipeline: 'test', rule: 'r', '@timestamp': 'T2', key });
  sent.records.tags[0].severity = 'high';
  await sink.write([sent]);
  const own = { alertname: 'r', pipeline: 'test', severity: 'high' };
  const labels = { ...own, a_b: '1', key_a_b: '2', key_severity: 'x', key___proto__: 'p' };
  const times = { startsAt: expect.any(String), endsAt: expect.any(String) };
  const body = [{ labels, annotations: { summary: 'm', id: '1', n: '3' }, ...times }];
  expect(bodies()).toEqual([body, body]);
  const wants = sinkFilter(sinkSchema.parse({ type: 'webhook', url: 'http://localhost', style: 'alertmanager' }));
  expect(['alert', 'resolved', 'metric'].map((kind) => wants({ kind }))).toEqual([true, true, false]);
});

test.each([
  { type: 'webhook', url: 'http://localhost', headers: { a: 'x\r\nb: y' } },
  { type: 'webhook', url: 'http://localhost', headers: { 'a b': 'x' } },
  { type: 'webhook', url: 'http://localhost', fire_for: '1m' },
  { type: 'stdout', when_full: 'drop' },
  { type: 'redis', key: '{key.host}' },
  { type: 'redis', ttl: '0s' },
  { type: 'postgres', url: 'localhost' },
  { type: 'function', write: 'text' },
])('the options %j are refused', (options) => expect(() => sinkSchema.parse(options)).toThrow());

test('a late alert says so in Slack', async () => {
  const { sink, bodies } = await webhook(undefined, { style: 'slack' });
  await sink.write([
    delivery(1, alert(1, { rule: 'r', '@timestamp': 'T1', severity: 'high', message: 'm', late: true })),
  ]);
  expect(bodies()[0].text).toBe('[high] [late, for T1] test/r: m');
});
