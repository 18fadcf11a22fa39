// Warnings name the sender whose clock is off, and nobody else.
import { Senders } from '../../src/base/senders';
import { advisedWatermark } from '../../src/runtime/status/lateness';
import { preparePipeline } from '../../src/plan/prepare';
import { Stragglers } from '../../src/runtime/status/stragglers';
import { at, NOW, Rig, T0 } from './engine/harness';

const rules = { name: 'brute', window: { rolling: '5m' }, alert: 'count() >= 1000000' };
const event = (seconds, host?) => ({ '@timestamp': at(seconds), host });
const each = (seconds, eventsAt) => Array.from({ length: seconds }, (_, second) => eventsAt(second)).flat();
const LIVE = (NOW - T0) / 1000;
let rig;
afterEach(() => rig?.kill());

async function backlog(events, pipeline = {}) {
  rig = new Rig({ rules, ...pipeline });
  rig.put(events);
  return (await rig.flush()).warnings;
}

/** Sends each second's events as the clock passes. `eventsAt` gives pairs of an offset from the clock and a host. */
async function live(seconds, eventsAt, time = {}) {
  rig = await new Rig({ rules, time: { max_ahead: '5s', ...time } }).start();
  for (let second = 0; second < seconds; second++) {
    await rig.send(eventsAt(second).map(([offset, host]) => event(LIVE + second + offset, host)));
    await rig.advance(1000);
  }
  return rig.engine.summary().warnings;
}

const advised = () => advisedWatermark(rig.engine.counters.allSenders(), preparePipeline(rig.pipeline).plan);

describe('in a live source', () => {
  test('a fast host is named, in the log too', async () => {
    const warnings = await live(5, () => [
      [90, 'fast'],
      [0, 'web'],
    ]);
    const start = `host "fast" in test is 1m30s ahead of this machine's clock`;
    expect(warnings).toEqual([expect.stringContaining(`${start}. Its 5 events counted`)]);
    expect(rig.log.lines[0]).toMatchObject({ problem: 'clock_ahead', message: expect.stringContaining(start) });
  });

  test('events past max_future are called missed', async () => {
    expect(
      (
        await live(3, () => [
          [7200, 'fast'],
          [0, 'web'],
        ])
      ).slice(1),
    ).toEqual([
      expect.stringMatching(
        /^host "fast" in test is 2h ahead .*\(5m\). Its 3 invalid events could raise only late alerts, so other alerts may have been missed/,
      ),
    ]);
  });

  test.each([
    [7200, "2h behind this machine's clock. Check the sender's clock, and what may delay the events"],
    [
      600,
      "10m behind this machine's clock. Check the sender's clock, and what may delay the events; `watermark: 10m` would have kept them",
    ],
  ])('the clock tells that a host is %i s slow', async (slow, text) => {
    expect(
      await live(20, () => [
        [0, 'web'],
        [-slow, 'gate'],
      ]),
    ).toEqual([`host "gate" in test had 20 late events, ${text}`]);
    expect(advised()).toBeUndefined();
  });

  test('the clock tells that the other host is fast, if max_ahead lets it lead', async () => {
    expect(
      await live(
        20,
        () => [
          [240, 'fast'],
          [0, 'gate'],
        ],
        { max_ahead: '5m' },
      ),
    ).toEqual(['host "fast" in test is 4m ahead of the other hosts, and made 20 events late. Check its clock']);
  });

  test.each([200, 3 * 3600])('a right clock is not blamed after %i quiet seconds', async (quiet) => {
    await live(1, () => [[0, 'gate']], { idle: 'never' });
    await rig.advance(quiet * 1000);
    await rig.send([event(LIVE + quiet, 'web')]);
    await rig.send(each(5, (second) => event(LIVE + second, 'gate')));
    expect(rig.engine.summary().warnings).toEqual([expect.stringContaining('host "gate"')]);
  });
});

describe('in a backlog', () => {
  const ordinary = (second) => (second % 100 === 99 ? [event(second - 90, 'web')] : []);

  test('a slow host does not hide the advice for the others', async () => {
    const events = each(300, (s) => [
      event(s, 'web'),
      event(s, 'db'),
      ...ordinary(s),
      event(s - 3 * 86_400, 'old'),
      event(s - 600, 'slow'),
    ]);
    expect(await backlog(events)).toEqual([
      '3 events came late, up to 1m30s out of order; `watermark: 1m30s` would have kept them. The worst came from host "web" in test',
      expect.stringMatching(/^host "old" in test had 300 late events, up to 3d behind the rest\.[^`]*$/),
      expect.stringMatching(/^host "slow" in test had 300 late events, up to 10m behind the rest/),
    ]);
    expect(advised()).toBe(90_000);
  });

  test('one host that is ahead of several is fast', async () => {
    const events = each(300, (s) => [...(s % 30 ? [] : [event(s + 240, 'fast')]), event(s, 'web'), event(s, 'db')]);
    expect(await backlog(events)).toEqual([
      'host "fast" in test is 4m ahead of the other hosts, and made 600 events late. Check its clock',
    ]);
  });

  test('of two hosts, either may be wrong', async () => {
    expect(await backlog(each(60, (s) => [event(s, 'web'), event(s - 7200, 'gate')]))).toEqual([
      expect.stringContaining('host "gate" in test had 60 late events, up to 2h behind host "web". Check both clocks'),
    ]);
  });

  test('one leap that makes others late is named, and no watermark is advised', async () => {
    expect(await backlog(each(600, (s) => [event(s, 'web'), ...(s === 50 ? [event(290, 'odd')] : [])]))).toEqual([
      expect.stringMatching(/^one event made 179 others late: .*offset 51.* 4m ahead .*clock of host "odd"$/),
    ]);
  });

  test.each([50, 595])('a stray at second %i is named', async (when) => {
    expect(await backlog(each(600, (s) => [event(s, 'web'), ...(s === when ? [event(s + 7200, 'odd')] : [])]))).toEqual(
      [expect.stringMatching(/^host "odd" in test had 1 event up to 2h ahead of the rest.*Time did not follow/)],
    );
  });

  test.each([200, 3 * 3600])('a right clock is not blamed after %i quiet seconds', async (quiet) => {
    const stragglers = each(4, (s) => event(10 + s, 'gate'));
    const events = [
      ...each(10, (s) => event(s, 'gate')),
      event(quiet, 'web'),
      ...stragglers,
      ...each(99, (s) => event(quiet + s, 'db')),
    ];
    expect((await backlog(events)).join()).not.toMatch(/web|ahead/);
  });

  test.each([3, 3000])('disorder among %i hosts blames none, and one slow host is found among them', async (hosts) => {
    let seed = 1;
    const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
    const events = each(20_000, (n) => [
      event(n / 10 - (random() < 0.2 ? 90 * random() : 0), `h${Math.floor(random() * hosts)}`),
      ...(n % 20 === 10 ? [event(n / 10 - 600, 'slow')] : []),
    ]);
    expect(await backlog(events)).toEqual([
      expect.stringContaining('`watermark: 1m30s`'),
      expect.stringMatching(/^host "slow"/),
    ]);
  });
});

test.each([
  ['json', (time) => JSON.stringify({ '@timestamp': time, host: { name: 'gate' } })],
  ['json', (time) => JSON.stringify({ '@timestamp': time, Computer: 'gate' })],
  ['json', (time) => JSON.stringify({ '@timestamp': time, host: 'example.org', hostname: 'gate' })],
  ['logfmt', (time) => `@timestamp=${time} host=gate`],
  ['syslog', (time) => `<13>1 ${time} gate sshd - - - hello`],
  ['cef', (time) => `<13>1 ${time} relay - - - - CEF:0|a|b|1|2|c|3|dvchost=gate shost=other`],
  [{ type: 'csv', columns: ['@timestamp', 'hostname'] }, (time) => `${time},gate`],
])('the host is found in %j', async (format, lineAt) => {
  expect(
    await backlog([at(7200), at(0)].map(lineAt), { format, time: format === 'cef' ? { field: 'timestamp' } : {} }),
  ).toEqual([expect.stringMatching(/^host "gate" in test had 1 late/)]);
});

test("a host's name stays short text", async () => {
  const [warning] = await backlog([event(7200), event(0, `\x1b[2J\n\x9b\u202e"${'x'.repeat(100_000)}`)]);
  expect(warning).toMatch(/^host "\\u001b\[2J\\n\\u009b\\u202e\\"x{72}…" in test/);
});

test('no host is read while events are on time', async () => {
  const parse = jest.spyOn(JSON, 'parse');
  await backlog(
    each(500, (s) => event(s, 'unread')),
    { time: { watermark: '0s' } },
  );
  expect(parse.mock.calls.filter(([text]) => text.includes('unread'))).toEqual([]);
  parse.mockRestore();
});

test('the table of senders is bounded, and loses no count', () => {
  const senders = new Senders();
  for (let n = 0; n < 20_000; n++)
    senders.add({ oddity: 'far', input: 0, source: `s${n}`, host: `h${n}`, events: 1, offset: n, at: n });
  expect(senders.list().length).toBeLessThanOrEqual(512);
  expect(senders.list().reduce((sum, { events }) => sum + events, 0)).toBe(20_000);
});

test.each([
  [{ alert: 'avg(n) > 1' }, 'a further event could make its condition false'],
  [{ alert: { when: 'count() > 9', late: false } }, 'it has `alert.late: false`'],
  [{ alert: 'count() > 9' }, undefined],
])('late events for a rule with %j', async (more, reason) => {
  const warnings = await backlog(
    [200, 0].map((s) => ({ ...event(s), n: 0 })),
    { rules: { ...rules, ...more } },
  );
  expect(warnings.slice(1)).toEqual(
    reason ? [`rule brute may have missed alerts: 1 late event could not raise its alert, because ${reason}`] : [],
  );
});

test('a partition past max_lag is named, and so is the host of its late events', async () => {
  rig = await new Rig({ rules }, 2).start();
  for (let second = 0; second < 120; second += 10) {
    rig.put([event(LIVE + second - 7200, 'slow')], 1);
    await rig.send([event(LIVE + second, 'web')]);
    await rig.advance(10_000);
  }
  expect(
    rig
      .health()
      .problems.map(({ cause }) => cause)
      .sort()
      .reverse(),
  ).toEqual([
    expect.stringMatching(/^test\/1 is 2h behind the furthest, which is past time.max_lag \(15m\)/),
    expect.stringMatching(/^host "slow" in test had \d+ late events, 2h behind this machine's clock/),
  ]);
});

test.each([
  ['declares its delay', '20m', undefined, []],
  ['shares no rule', '1m', ['trail'], []],
  ['does neither', '1m', undefined, ['watermark_held']],
])('a delayed source that %s', async (_, watermark, sources, kinds) => {
  const pipeline = {
    sources: { auth: { type: 'push' }, trail: { type: 'push', time: { watermark } } },
    source: undefined,
  };
  rig = new Rig({ ...pipeline, rules: { ...rules, sources } });
  const { plan } = preparePipeline(rig.pipeline);
  const stragglers = new Stragglers(plan);
  const [auth, trail] = plan.inputs.map(({ name, time }, i) => ({
    input: name,
    source: name,
    status: 'end',
    delay: 0,
    arrival: null,
    watermark: NOW - i * 600_000 - time.watermark,
  }));
  // In a cluster, the other partition may be in another process.
  for (const status of [{ partitions: [auth, trail] }, { partitions: [trail], inputTimes: new Map([['auth', NOW]]) }]) {
    stragglers.list(status, NOW);
    expect(stragglers.list(status, NOW + 100_000).map(({ kind }) => kind)).toEqual(kinds);
  }
});
