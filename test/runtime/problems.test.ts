// A problem has its present cause, and ends when things work again.
import { ProblemSet } from '../../src/base/problems';
import { at, NOW, recordingLog, Rig } from './engine/harness';

const rules = { name: 'counts', by: 'ip', window: { tumbling: '1m' }, values: { n: 'count()' } };
const event = (seconds = 0, more = {}) => ({ '@timestamp': at(seconds), ip: '192.0.2.1', ...more });
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
let rig;
afterEach(() => rig?.kill());

const begin = async (pipeline = {}, partitions = 1) =>
  (rig = await new Rig({ rules, ...pipeline }, partitions).start());
const kinds = () => rig.health().problems.map(({ kind }) => kind);
const cause = () => rig.health().problems[0].cause;

describe('invalid events', () => {
  test('are critical while every line is invalid, however long nothing comes, and end with a valid line', async () => {
    await begin();
    await rig.send([event()]);
    expect(rig.health()).toEqual({ status: 'healthy', problems: [] });
    for (let second = 0; second < 95; second += 5) {
      await rig.send(['not json']);
      await rig.advance(5000);
    }
    await rig.advance(3_600_000);
    expect(rig.health()).toEqual({
      status: 'unhealthy',
      problems: [
        {
          kind: 'events_invalid',
          subject: 'push',
          severity: 'critical',
          cause: expect.stringMatching(/^19 invalid records, and none of the last 19 was valid; the last is in test/),
          advice: expect.stringContaining('dead letters'),
          since: new Date(NOW).toISOString(),
        },
      ],
    });
    await rig.send([event(7200)]);
    expect(rig.health().status).toBe('healthy');
  });

  test('a second incident has its own cause, count and start', async () => {
    await begin();
    await rig.send(['not json', 'nor this']);
    expect(cause()).toMatch(/^2 invalid records.*JSON/);
    await rig.send([event()]);
    expect(kinds()).toEqual([]);
    await rig.advance(1000);
    await rig.send([{ '@timestamp': 'noon' }]);
    expect(rig.health().problems).toMatchObject([
      { cause: expect.stringMatching(/^1 invalid record;.*noon/), since: new Date(NOW + 1000).toISOString() },
    ]);
  });

  test("another partition's valid events do not end the problem, but a newer partition's do", async () => {
    await begin({}, 3);
    await rig.send([event()], 1);
    await rig.send(times(12, () => 'not json'));
    await rig.send(
      times(500, () => event()),
      1,
    );
    expect(rig.health().status).toBe('unhealthy');
    await rig.send([event()], 2);
    expect(kinds()).toEqual([]);
  });

  test('one bad sender among good ones is one problem, until it has stopped', async () => {
    await begin();
    const statuses = [];
    for (let second = 0; second < 100; second++) {
      await rig.send(second % 10 === 0 && second < 60 ? ['not json', event()] : [event()]);
      statuses.push(rig.health().status);
      await rig.advance(1000);
    }
    expect(new Set(statuses.slice(20, 60))).toEqual(new Set(['degraded']));
    expect(statuses.at(-1)).toBe('healthy');
  });

  test('one that is over before anyone looks is still logged and counted', async () => {
    await begin();
    await rig.send(['not json', event()]);
    expect(kinds()).toEqual([]);
    expect(rig.log.lines).toMatchObject([{ problem: 'events_invalid' }]);
    expect(rig.engine.health.problems.begun.get('events_invalid')).toBe(1);
  });
});

test('a second incident of late events does not blame the host of the first', async () => {
  await begin();
  await rig.send([event(600), event(0, { host: 'first' })]);
  await rig.advance(600_000);
  expect(cause()).toMatch(/^1 event came late, up to 10m out of order.*host "first"/);
  await rig.send([event(7200)]);
  expect(kinds()).toEqual([]);
  await rig.send([event(7000, { host: 'second' })]);
  expect(cause()).toMatch(/^1 event came late, up to 3m20s out of order.*host "second"/);
  expect(rig.engine.summary().warnings[0]).toMatch(/^2 events came late, up to 10m/);
});

describe('a rule', () => {
  test('with a misspelt key says so, and names the field that exists', async () => {
    await begin({ rules: { ...rules, by: 'ipp' } });
    await rig.send(times(3, event));
    expect(rig.health().status).toBe('degraded');
    await rig.send(times(200, () => event(3)));
    expect(rig.health().problems).toMatchObject([
      {
        kind: 'rule_without_key',
        severity: 'critical',
        cause:
          'rule counts has skipped its last 203 events, which had no key (ipp). No event had the field ipp; the nearest that exists is ip',
      },
    ]);
    await rig.send([event(3, { ipp: 'x' })]);
    expect(kinds()).toEqual([]);
  });

  test('whose events often have no key is healthy, until they all stop having one', async () => {
    await begin();
    await rig.send(times(100, (i) => event(0, { ip: i % 10 === 0 ? 'a' : null })));
    await rig.send(times(50, () => event(0, { ip: null })));
    expect(kinds()).toEqual([]);
    await rig.send(times(350, () => event(0, { ip: null })));
    expect(kinds()).toEqual(['rule_without_key']);
  });

  test.each([
    ['stauts == 401', ['field_missing']],
    ['malware == true', []],
  ])('with the filter %s', async (where, expected) => {
    await begin({ rules: { ...rules, where } });
    await rig.send(times(100, () => event(0, { status: 401 })));
    expect(kinds()).toEqual(expected);
  });
});

describe('the set of problems', () => {
  const down = (cause) => ({ kind: 'sink_down', subject: 'pager', cause });
  function open() {
    const clock = { time: 0, now: () => clock.time };
    const log = recordingLog();
    log.info = log.warn;
    return { clock, log, set: new ProblemSet(clock, log) };
  }

  test('keeps a problem until each of its owners has ended it', () => {
    const { set, log } = open();
    const [a, b] = [set.scope(), set.scope()];
    for (const owner of [a, b]) owner.raise(down('refused'));
    a.end('sink_down', 'pager');
    expect(set.list()).toHaveLength(1);
    b.end('sink_down', 'pager');
    expect(set.list()).toEqual([]);
    expect(log.lines.map(({ message }) => message)).toEqual(['refused', 'a problem has ended']);
  });

  test('does not say that things work again when an owner only stops', () => {
    const { set, log } = open();
    const owner = set.scope();
    owner.scope().raise(down('refused'));
    owner.close();
    expect([set.list(), set.ended, log.lines.length]).toEqual([[], [], 1]);
  });

  test('logs a new cause soon, the same cause each minute, and no control character', () => {
    const { set, log, clock } = open();
    const owner = set.scope();
    for (; clock.time <= 100_000; clock.time += 1000)
      owner.raise(down(clock.time < 30_000 ? `${clock.time} wait` : 'no\nroute'));
    expect(log.lines.map(({ message }) => message)).toEqual(['0 wait', 'no\\u000aroute', 'no\\u000aroute']);
    expect(set.list()[0].since).toBe(0);
  });
});
