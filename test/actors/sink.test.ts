import { SinkActor } from '../../src/actors/sink/sink';
import { FatalError } from '../../src/base/errors';
import { recordsOf } from '../../src/rules/records/record';
import { RecordWriter } from '../../src/rules/records/writer';
import { Outbox, START } from '../../src/store/outbox';
import { pack } from '../../src/store/snapshot';
import { eventAt, partsFor, turns } from './parts';
import { testProblems } from '../support/problems';

const wantsOf = (name) => (tag) => name !== 'late' || tag.kind === 'late';

async function outboxOf(...names) {
  const parts = partsFor({ rules: { name: 'all' } });
  const outbox = await Outbox.open(
    parts.store,
    START,
    names.map((name) => ({ name, wants: wantsOf(name) })),
    Infinity,
    () => {},
  );
  const setup = {
    ...parts,
    outbox,
    pipeline: 'test',
    storeId: 'store',
    problems: testProblems(parts.log, parts.clock),
    refuse: jest.fn(async () => {}),
    maxBytes: Infinity,
    rulesFor: () => new Map(),
    changed() {},
    fail: jest.fn(),
  };
  const actors = [];
  const writer = new RecordWriter('test', parts.rules, parts.counters);
  return {
    ...setup,
    /** Commits one entry: an invalid record for each text, and a late one for each number. */
    async commit(...things) {
      for (const thing of things) {
        if (typeof thing === 'string') writer.invalid('why', thing, eventAt(0));
        else writer.late({ rule: parts.rules[0], key: '' }, eventAt(0), thing);
      }
      const changes = parts.store.changes();
      for (const batch of writer.take().records) outbox.append(batch, parts.clock.now(), changes);
      await changes.write(true);
      outbox.head = outbox.tail;
      for (const actor of actors) actor.offer();
      await turns();
    },
    attach(name, behaviour = {}) {
      const got = [];
      const write = async (deliveries) => {
        const refusals = (await behaviour.write?.(deliveries)) ?? [];
        got.push(...deliveries.flatMap(({ records }) => recordsOf(records)).map(({ raw, late_by }) => raw ?? late_by));
        return refusals;
      };
      const create = async () => ({ open: async () => {}, close: async () => {}, ...behaviour, write });
      actors.push(new SinkActor(setup, { name, wants: wantsOf(name), create }));
      return { got, actor: actors.at(-1) };
    },
    entries: () => [...parts.store.entries.keys()].filter((key) => key[0] === 'o').length,
  };
}

test('each sink gets what it asks for, in order, and the outbox empties', async () => {
  const rig = await outboxOf('all', 'late');
  const [all, late] = [rig.attach('all'), rig.attach('late')];
  await rig.commit('a', 1, 'é', 2);
  await rig.commit('b');
  expect([all.got, late.got]).toEqual([
    ['a', 1, 'é', 2, 'b'],
    [1, 2],
  ]);
  expect(rig.entries()).toBe(0);
});

test('a new entry is not read back, and stays sealed for a sink that takes all of it so', async () => {
  const rig = await outboxOf('all', 'late');
  const get = jest.spyOn(rig.store, 'get');
  const sealed = [];
  const write = async (deliveries) => void sealed.push(deliveries[0].sealed?.count);
  const [all, late] = ['all', 'late'].map((name) => rig.attach(name, { takesSealed: true, write }));
  await rig.commit('a', 1);
  expect([all.got, late.got, sealed, get.mock.calls.length]).toEqual([['a', 1], [1], [2, undefined], 0]);
});

test('the entries that are kept in memory have a bound, past which they are read back', async () => {
  const rig = await outboxOf('all');
  const get = jest.spyOn(rig.store, 'get');
  const changes = rig.store.changes();
  const batch = { count: 1, tags: [{ kind: 'event' }], packed: Buffer.alloc(7 << 20), lz4: false };
  for (let i = 0; i < 3; i++)
    rig.outbox.append(batch, 0, { ...changes, put: (key) => changes.put(key, pack({ batch: 'stored' })) });
  await changes.write(true);
  expect([1, 2, 3].map((entry) => rig.outbox.read({ entry }) === batch)).toEqual([false, true, true]);
  expect(get).toHaveBeenCalledTimes(1);
});

test('a sink that is down backs off, loses nothing, and does not stop the others', async () => {
  const rig = await outboxOf('up', 'down');
  const write = jest.fn().mockRejectedValue(new Error('refused'));
  const [up, down] = [rig.attach('up'), rig.attach('down', { write })];
  await rig.commit('a');
  await rig.commit('b');
  await rig.clock.advance(100 + 200 + 400, turns);
  expect([up.got, down.got, down.actor.backlog, write.mock.calls.length]).toEqual([['a', 'b'], [], 2, 4]);
  write.mockResolvedValue([]);
  await rig.clock.advance(800, turns);
  expect([down.got, down.actor.outage, rig.entries()]).toEqual([['a', 'b'], undefined, 0]);
  expect(rig.log.lines).toMatchObject([{ problem: 'sink_down', message: 'the sink down is down: refused' }]);
});

test('what the destination says it holds is not written again', async () => {
  const rig = await outboxOf('once');
  await rig.commit('a');
  const lastSequence = rig.outbox.head.sequence;
  await rig.commit('b');
  const { got } = rig.attach('once', { open: async () => lastSequence });
  await turns();
  expect([got, rig.log.lines]).toEqual([['b'], []]);
});

test('a destination that is ahead of the store is reported, and new records still reach it', async () => {
  const rig = await outboxOf('once');
  const { got } = rig.attach('once', { open: async () => 2 ** 52 });
  await turns();
  await rig.commit('a');
  expect(got).toEqual(['a']);
  expect(rig.log.lines).toMatchObject([{ message: expect.stringContaining('ahead of the state folder') }]);
});

test('a refused record is kept, and the rest go on', async () => {
  const rig = await outboxOf('picky');
  const refusals = [{ record: '{}', reason: 'too big' }];
  const { actor } = rig.attach('picky', { write: async () => refusals });
  await rig.commit('a');
  expect(rig.refuse).toHaveBeenCalledWith('picky', refusals);
  expect(actor.backlog).toBe(0);
});

test('a fatal error is not retried', async () => {
  const rig = await outboxOf('fenced');
  const error = new FatalError('fenced');
  rig.attach('fenced', { open: () => Promise.reject(error) });
  await rig.clock.advance(60_000, turns);
  expect(rig.fail.mock.calls).toEqual([[error]]);
});
