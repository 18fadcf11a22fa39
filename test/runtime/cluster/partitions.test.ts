// What a Kafka partition holds back: behind an open transaction it is not idle, and once it is gone it holds nothing.
import { ClusterRig, INPUT } from './rig';
import { batch } from '../../io/kafka/batches';
import { at } from '../engine/harness';
import { LoneProcess } from './alone';

const login = (seconds) => ({ t: at(seconds), user: 'ann' });
const logins = (...seconds) => seconds.map(login);
const PRODUCER = 1000;

let rig;
afterEach(() => rig.close());

describe.each(['one process', 'a cluster'])('%s', (kind) => {
  const isAlone = kind === 'one process';
  const records = () => (isAlone ? rig.deliveries.flatMap((each) => each.records) : rig.records);
  /** The count of each closed window, and 'late' for each late event. */
  const results = () => records().map((record) => (record.kind === 'metric' ? record.values.n : record.kind));
  const statuses = () =>
    rig.live
      .flatMap((each) => each.status().partitions)
      .map(({ source, partition, status }) => `${source}/${partition} ${status}`)
      .sort();
  const warnings = (text) =>
    rig.processes.flatMap(({ log }) => log.lines.map(({ message }) => message)).filter((it) => it.includes(text));

  function setUp(idle, topics = { [INPUT]: 2 }, source = {}) {
    const rules = [{ name: 'logins', by: 'user', window: { tumbling: '10s' }, values: { n: 'count()' } }];
    const time = { field: 't', watermark: '0s', idle };
    rig = new ClusterRig({ time, rules, source: { topics: Object.keys(topics), ...source } }, { topics });
  }
  const launch = (setup) => (isAlone ? [new LoneProcess(rig, setup)] : [rig.start(setup), rig.start(setup)]);
  async function start() {
    const started = launch();
    expect(await rig.until(() => started.every((each) => each.status().ready))).toBe(true);
    await rig.advance(2000);
  }
  async function stop() {
    await rig.advance(1000);
    for (const each of rig.live) each.stop();
    expect(await rig.until(() => rig.live.length === 0)).toBe(true);
  }
  async function runToEnd(setup) {
    launch({ mode: 'until-end', ...setup });
    expect(await rig.until(() => rig.live.length === 0)).toBe(true);
  }
  async function send(partitions, events, topic = INPUT) {
    for (const partition of partitions) rig.produce(events, partition, topic);
    await rig.advance(2000);
  }
  function makeAnew(partitions) {
    rig.kafka.deleteTopic(INPUT);
    rig.kafka.createTopic(INPUT, partitions);
  }
  function beginTransaction(events, partition = 1) {
    const log = rig.kafka.log(INPUT, partition);
    const values = events.map((event) => ({ value: JSON.stringify(event) }));
    log.append(batch(0, values, { producer: PRODUCER, time: rig.clock.now() }), PRODUCER);
    return (outcome) => log.endTransaction(PRODUCER, outcome);
  }

  describe('an open transaction', () => {
    test.each([
      ['commit', [4]],
      ['abort', [2]],
    ])('keeps its partition from going idle until its %s', async (outcome, expected) => {
      setUp('3s');
      await start();
      await rig.advance(5000);
      const end = beginTransaction(logins(2, 3));
      await rig.advance(1000);
      await send([0], logins(1, 4, 11));
      await rig.advance(10_000);
      expect([results(), statuses()]).toEqual([[], ['events/0 idle', 'events/1 pending']]);
      end(outcome);
      await rig.advance(2000);
      expect(results()).toEqual([]);
      await rig.until(() => results().length > 0);
      expect(results().slice(0, 1)).toEqual(expected);
      expect([results().includes('late'), warnings('transaction')]).toEqual([false, []]);
    });

    test('lets the other partitions be read, causes no commits, and is logged', async () => {
      setUp('3s');
      rig.produce(logins(1), 1);
      beginTransaction(logins(2));
      for (let hour = 0; hour < 20; hour++) rig.produce(logins(hour * 3600), 0);
      await start();
      await rig.advance(15_000);
      expect(statuses()).toEqual(['events/0 idle', 'events/1 pending']);
      const commits = () => (isAlone ? rig.deliveries.length : rig.kafka.counts.commit);
      const before = commits();
      let fetches = 0;
      rig.onRequest = (_, api, request) => void (api === 'Fetch' && request.includes(INPUT) && fetches++);
      await rig.advance(80_000);
      expect([commits(), results()]).toEqual([before, []]);
      expect(fetches).toBeLessThan(80 * 5);
      expect(warnings('transaction')).toEqual([
        expect.stringMatching(/^Partition 1 of Kafka topic 'events' has been held for 3[01] s/),
        expect.stringMatching(/held for 9[01] s/),
      ]);
    });

    test('lets a run with an end finish, and keeps its windows open for a later run', async () => {
      setUp('3s');
      rig.produce(logins(1, 11), 0);
      const end = beginTransaction(logins(2, 12));
      await runToEnd();
      await rig.advance(60_000);
      await runToEnd();
      expect(results()).toEqual([]);
      end('commit');
      await runToEnd({ flush: true });
      expect(results()).toEqual([2, 2]);
    });
  });

  describe('a partition that is gone', () => {
    test.each(['running', 'stopped'])(
      'of a topic made anew while %s holds nothing, and may come back',
      async (when) => {
        setUp('never', { [INPUT]: 3 });
        await start();
        await send([0, 1, 2], logins(1, 2));
        if (when === 'stopped') await stop();
        makeAnew(1);
        // After a stop, the new partition is already longer than the old one.
        if (when === 'running') await rig.advance(2000);
        await send([0], logins(3, 4, 11));
        if (when === 'stopped') await start();
        await rig.advance(25_000);
        expect([results(), statuses()]).toEqual([[8], ['events/0 end']]);
        expect(warnings('no longer exist')).not.toEqual([]);

        await stop();
        rig.produce(logins(12, 13, 14, 21), rig.addPartition());
        await start();
        await send([0], logins(21));
        expect(results()).toEqual([8, 4]);
      },
    );

    test.each(['running', 'stopped'])('of a topic deleted while %s holds nothing, and may come back', async (when) => {
      setUp('never', { [INPUT]: 2, other: 1 }, { start: 'latest' });
      await start();
      await send([0, 1], logins(1));
      if (when === 'stopped') await stop();
      rig.kafka.deleteTopic(INPUT);
      if (when === 'stopped') await start();
      await send([0], logins(2, 11), 'other');
      await rig.advance(25_000);
      expect([results(), statuses()]).toEqual([[3], ['events/0 gone', 'events/1 gone', 'other/0 end']]);
      expect(warnings("of Kafka topic 'events' no longer exist")).not.toEqual([]);

      if (when === 'stopped') await stop();
      makeAnew(2);
      await send([0, 1], logins(12, 13, 21));
      if (when === 'stopped') await start();
      await send([0], logins(21), 'other');
      expect(results()).toEqual([3, 5]);
    });

    if (!isAlone) {
      test('is read once if it comes back while the cluster drops it', async () => {
        setUp('never');
        await start();
        await send([0, 1], logins(1, 2));
        makeAnew(1);
        let isBack = false;
        rig.onRequest = (_, api, request) => {
          if (!request.transactionalId?.endsWith('-charter')) return undefined;
          if (!isBack) rig.produce(logins(3, 4, 11), rig.addPartition());
          isBack = true;
          return api === 'EndTxn' || api === 'AddPartitionsToTxn' ? 'be slow' : undefined;
        };
        await rig.advance(60_000);
        await send([0], logins(11));
        expect([isBack, results()]).toEqual([true, [6]]);
      });
    }

    test('lets the clock close the windows of the only topic', async () => {
      setUp('never');
      await start();
      await send([0, 1], logins(1));
      rig.kafka.deleteTopic(INPUT);
      await rig.advance(30_000);
      expect(results()).toEqual([2]);
    });

    test.each([
      ['before', 0],
      ['before', 1],
      ['during', 0],
      ['during', 1],
    ])('%s a run with an end lets it end, with %i partitions left', async (when, left) => {
      setUp('never');
      for (const partition of [0, 1]) rig.produce(logins(1), partition);
      await runToEnd();
      for (const partition of [0, 1]) rig.produce(logins(2), partition);
      let isDue = true;
      const remove = () => ((isDue = false), left > 0 ? makeAnew(left) : rig.kafka.deleteTopic(INPUT));
      if (when === 'before') remove();
      rig.onRequest = (_, api, request) => void (isDue && api === 'Fetch' && request.includes(INPUT) && remove());
      await runToEnd({ flush: true });
      expect([isDue, results()]).toEqual([false, [2]]);
    });

    test.each([
      ['is down', 60_000, (on) => (rig.onRequest = () => (on ? 'lose the request' : undefined))],
      ['has stale metadata', 7000, (on) => (on ? rig.kafka.staleCounts.set(INPUT, 1) : rig.kafka.staleCounts.clear())],
    ])('is not one whose broker %s, at the start or later', async (_, ms, setFault) => {
      setUp('never');
      await start();
      await send([0, 1], logins(1));
      await send([0], logins(11));
      for (const atStart of [false, true, false]) {
        if (atStart) await stop();
        setFault(true);
        if (atStart) launch();
        await rig.advance(ms);
        setFault(false);
        await rig.advance(25_000);
      }
      expect(results()).toEqual([]);
      await send([1], logins(2, 11));
      expect([results(), warnings('no longer exist')]).toEqual([[3], []]);
    });
  });
});
