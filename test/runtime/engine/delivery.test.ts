// Each sink's own backlog, the place within a write, and the sinks' problems, in the real engine.
import { shardOf } from '../../../src/actors/payload';
import { redistribute } from '../../../src/app/migrate/redistribute';
import { preparePipeline } from '../../../src/plan/prepare';
import { linesOf } from '../../../src/rules/records/batch';
import { recordsOf } from '../../../src/rules/records/record';
import { sinkFactoriesOf } from '../../../src/runtime/sink-factories';
import { idsIn, readHeader } from '../../../src/store/header';
import { MemoryStore } from '../../../src/store/memory';
import { backlogsIn } from '../../../src/store/outbox';
import { unpack } from '../../../src/store/snapshot';
import { receiver } from '../../sinks/receiver';
import { at, Rig } from './harness';

const RULES = [{ name: 'rows' }, { name: 'page', where: 'page == true', alert: {} }];
const isAlert = ({ kind }) => kind === 'alert';
const events = (from, count, fields = {}) =>
  Array.from({ length: count }, (_, i) => ({ '@timestamp': at(0), n: from + i, ...fields }));
const pages = (from, count) => events(from, count, { page: true });
const numbers = (sink) => sink.got.map((record) => (record.event ?? record.events[0]).n);
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

let rig;
afterEach(() => rig.kill());

/** Takes `room` more records and then hangs, unless it has a `fault`. With `oneByOne` it acknowledges each record. */
function sinkOf(name, settings = {}) {
  const sink = { name, wants: () => true, got: [], room: Infinity, refuses: () => false, ...settings };
  sink.create = async () => {
    let close = () => {};
    const write = async (deliveries, acknowledge) => {
      const refusals = [];
      for (const { sequence, records } of deliveries) {
        const lines = linesOf(records);
        for (const [i, record] of recordsOf(records).entries()) {
          if (sink.room === 0) {
            if (sink.fault) throw new Error(sink.fault);
            await new Promise((resolve, reject) => ([sink.resume, close] = [resolve, () => reject(new Error())]));
          }
          sink.room--;
          const refusal = sink.refuses(record) ? { record: lines[i], reason: 'no such channel' } : undefined;
          if (!refusal) sink.got.push(record);
          if (!sink.oneByOne) refusals.push(...(refusal ? [refusal] : []));
          else if (!(await acknowledge(sequence, 1, refusal))) return [];
        }
      }
      return refusals;
    };
    return { open: async () => {}, write, close: async () => close() };
  };
  return sink;
}

const dead = { room: 0, fault: 'connection refused' };

async function start(sinks, max_outbox = '1MB') {
  rig = new Rig({ rules: RULES, state: { max_outbox } });
  // A sink that hangs is never quiet.
  rig.settle = async () => {
    for (let turn = 0; turn < 60; turn++) await new Promise(setImmediate);
  };
  rig.sinkFactories = sinks;
  await rig.start();
}

const problems = () => rig.log.lines.filter(({ problem }) => problem).map(({ problem }) => problem);
const has = (kind, sink) => rig.engine.problems.has(kind, sink.name);
const statusOf = (sink) => rig.engine.status().sinks.find(({ name }) => name === sink.name);
const outboxBytes = () => rig.stored('o').reduce((total, key) => total + rig.store.entries.get(key).length, 0);

test('a dead sink that is owed a few alerts stops no other sink, and pins only those alerts on disk', async () => {
  const [pager, lake] = [sinkOf('pager', { ...dead, wants: isAlert }), sinkOf('lake')];
  await start([pager, lake], '16KB');
  for (let i = 0; i < 20; i++) await rig.send([...events(i * 60, 59), ...(i % 2 ? [] : pages(i, 1))]);
  expect(lake.got).toHaveLength(20 * 59 + 20);
  expect(outboxBytes()).toBeLessThan(10_000);
  await rig.restart();
  await rig.advance(5000);
  expect(statusOf(pager)).toMatchObject({ backlog: 10, down: true, oldest: 5000, reason: 'connection refused' });
  expect((await backlogsIn(rig.store, [pager, lake])).get('pager')).toBe(10);
  pager.room = Infinity;
  await rig.advance(10_000);
  expect([numbers(pager), outboxBytes()]).toEqual([range(0, 10).map((i) => 2 * i), 0]);
});

test('records that no sink wants take no disk', async () => {
  await start([sinkOf('pager', { ...dead, wants: isAlert })], '16KB');
  for (let i = 0; i < 10; i++) await rig.send([...events(0, 59), ...pages(i, 1)]);
  expect(outboxBytes()).toBeLessThan(10_000);
  expect(rig.engine.isPaused()).toBe(false);
});

describe('drop_oldest', () => {
  const dropping = { wants: isAlert, dropsOldest: true };
  const flood = async (from, to) => {
    for (let n = from; n < to; n += 2) await rig.send(pages(n, 2));
  };

  test('keeps the newest, and counts and reports the rest, also after a restart', async () => {
    const pager = sinkOf('pager', { ...dead, ...dropping });
    await start([pager], '4KB');
    await flood(0, 60);
    const { dropped, backlog } = statusOf(pager);
    expect([dropped + backlog, dropped > 40, rig.engine.isPaused()]).toEqual([60, true, false]);
    expect(outboxBytes()).toBeLessThan(6000);
    expect(rig.engine.summary()).toMatchObject({ dropped, warnings: [expect.stringContaining(`${dropped} records`)] });
    await rig.restart();
    expect(has('sink_dropping', pager)).toBe(true);
    pager.room = Infinity;
    await rig.advance(1000);
    expect([numbers(pager), has('sink_dropping', pager)]).toEqual([range(dropped, 60), false]);
  });

  test.each([false, true])('counts exactly what a stuck write loses (one by one: %s)', async (oneByOne) => {
    const pager = sinkOf('pager', { ...dropping, room: 0, oneByOne });
    await start([pager], '4KB');
    await flood(0, 60);
    expect(outboxBytes()).toBeLessThan(6000);
    pager.room = Infinity;
    pager.resume();
    await rig.settle();
    expect(numbers(pager).slice(0, 2)).toEqual(oneByOne ? [0, expect.any(Number)] : [0, 1]);
    expect([pager.got.length + statusOf(pager).dropped, numbers(pager).at(-1)]).toEqual([60, 59]);
  });

  test('drops nothing of one big commit from a sink that keeps up', async () => {
    const pager = sinkOf('pager', dropping);
    await start([pager], '1KB');
    await rig.send(pages(0, 50));
    expect([pager.got.length, problems()]).toEqual([50, []]);
  });
});

describe('the place within a write', () => {
  test.each([{}, dead])('survives a restart and an outage: %j', async (settings) => {
    const pager = sinkOf('pager', { ...settings, wants: isAlert, oneByOne: true, room: 7 });
    await start([pager]);
    await rig.send(pages(0, 20));
    await rig.advance(1000);
    pager.room = 0;
    await rig.restart();
    expect(statusOf(pager).backlog).toBe(13);
    pager.room = Infinity;
    await rig.restart();
    expect(numbers(pager)).toEqual(range(0, 20));
  });

  test('is not trusted once the filters have changed', async () => {
    const pager = sinkOf('pager', { oneByOne: true, room: 3 });
    await start([pager]);
    await rig.send([...events(0, 3), ...pages(3, 5)]);
    await rig.kill();
    Object.assign(pager, { wants: isAlert, room: Infinity, got: [] });
    await rig.start();
    expect(numbers(pager)).toEqual(range(3, 8));
  });
});

describe('problems', () => {
  test('a second outage has its own cause', async () => {
    const sink = sinkOf('s');
    await start([sink]);
    for (const fault of ['first', 'second']) {
      Object.assign(sink, { room: 0, fault });
      await rig.send(events(0, 1));
      expect(rig.log.lines.at(-1)).toMatchObject({ problem: 'sink_down', message: `the sink s is down: ${fault}` });
      sink.room = Infinity;
      await rig.advance(100);
      expect([has('sink_down', sink), statusOf(sink).reason]).toEqual([false, undefined]);
    }
  });

  test.each([false, true])(
    'a sink that takes rows and refuses alerts is refusing (one by one: %s)',
    async (oneByOne) => {
      const sink = sinkOf('s', { refuses: isAlert, oneByOne });
      await start([sink]);
      await rig.send([...pages(0, 2), ...events(0, 2)]);
      await rig.send(events(0, 2));
      expect([has('sink_refusing', sink), rig.refused.length]).toEqual([true, 2]);
      expect(statusOf(sink)).toMatchObject({ refused: 2, down: false, reason: 'no such channel' });
      sink.refuses = (record) => isAlert(record) && record.events[0].n === 0;
      await rig.send(pages(0, 2));
      expect([has('sink_refusing', sink), statusOf(sink).refused]).toEqual([false, 3]);
    },
  );

  test('a restart does not end a refusal, but new options do', async () => {
    const sink = sinkOf('s', { refuses: isAlert, settings: 'old' });
    await start([sink]);
    await rig.send(pages(0, 1));
    await rig.restart();
    expect([has('sink_refusing', sink), statusOf(sink).reason]).toEqual([true, 'no such channel']);
    sink.settings = 'new';
    await rig.restart();
    expect(has('sink_refusing', sink)).toBe(false);
  });

  test('a write that never returns makes the sink behind, until it does', async () => {
    const sink = sinkOf('s', { room: 0 });
    await start([sink]);
    await rig.send(events(0, 1));
    await rig.advance(55_000);
    expect(problems()).toEqual([]);
    await rig.advance(5000);
    expect(rig.log.lines).toMatchObject([{ problem: 'sink_behind', message: expect.stringContaining('stuck') }]);
    sink.room = Infinity;
    sink.resume();
    await rig.settle();
    expect([has('sink_behind', sink), statusOf(sink).oldest]).toEqual([false, 0]);
  });

  test('a slow sink is behind once its oldest record has waited a minute', async () => {
    const sink = sinkOf('s', { room: 0, oneByOne: true });
    await start([sink]);
    await rig.send(events(0, 9));
    for (let i = 0; i < 4; i++) {
      sink.room = 1;
      sink.resume();
      await rig.advance(20_000);
    }
    expect(rig.log.lines).toMatchObject([{ problem: 'sink_behind', message: expect.stringContaining('waited 60 s') }]);
  });
});

describe('an alert that lasts in Alertmanager', () => {
  const remembered = (store) => [...store.entries.keys()].filter((key) => key[0] === 'r');

  async function fire(hosts, answer) {
    const { url, requests } = await receiver(answer);
    const rules = [
      { name: 'r', by: 'host', window: { rolling: '1m' }, alert: { when: 'count() >= 1', resolve: true } },
    ];
    const sinks = [{ type: 'webhook', url, style: 'alertmanager', when_full: 'drop_oldest' }];
    rig = new Rig({ rules, sinks, time: { watermark: '0s', idle: 'never' }, state: { max_outbox: '2KB' } });
    const { options, plan } = preparePipeline(rig.pipeline);
    rig.sinkFactories = sinkFactoriesOf(options);
    await rig.start();
    await rig.send(hosts.map((host) => ({ '@timestamp': at(0), host })));
    expect(remembered(rig.store)).toHaveLength(hosts.length);
    return { requests, plan };
  }

  test('ends even if its resolved record is dropped', async () => {
    let status = 200;
    const { requests } = await fire(['first'], () => status);
    status = 503;
    for (let i = 1; i < 12; i++) await rig.send([{ '@timestamp': at(100 * i), host: `h${i}` }]);
    status = 200;
    await rig.advance(7 * 60_000);
    requests.length = 0;
    await rig.advance(60_000);
    expect(requests.flatMap(({ body }) => JSON.parse(body)).map(({ labels }) => labels.host)).toEqual(['h11']);
  });

  test("moves to its key's shard in a migration", async () => {
    const hosts = ['a', 'b', 'c', 'd', 'e', 'f'];
    const { plan } = await fire(hosts);
    await rig.kill();
    const targets = [new MemoryStore(), new MemoryStore()];
    await redistribute(plan, idsIn(readHeader(rig.store, 'test'), plan.rules), [rig.store], targets);
    const owners = (store) => remembered(store).map((key) => unpack(store.entries.get(key)).owner);
    expect(targets.map((store) => owners(store).sort())).toEqual(
      targets.map((_, shard) => hosts.filter((host) => shardOf(host, 2) === shard)),
    );
  });
});
