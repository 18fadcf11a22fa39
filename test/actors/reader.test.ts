import { KeyedBatch } from '../../src/actors/key/keyed-batch';
import { ReaderHandle } from '../../src/actors/reader/handle';
import { Trigger } from '../../src/actors/trigger/trigger';
import { limitOf } from '../../src/base/batch-size';
import { at, listPartition, NOW, T0 } from '../runtime/engine/harness';
import { partsFor, recordsFrom, turns } from './parts';

const rolling = { name: 'rolling', where: 'ok', by: 'host', window: { rolling: '1m' }, alert: 'count() > 5' };
const line = (seconds, fields = {}) => JSON.stringify({ '@timestamp': at(seconds), ok: true, host: 'a', ...fields });

function readerOf(pipeline, lines, saved = undefined) {
  const parts = partsFor({ time: { watermark: '30s' }, ...pipeline });
  const partition = listPartition(3, lines, { saved: new Map(saved && [['test/3', saved.position]]), mode: 'follow' });
  const range = { from: -Infinity, to: Infinity };
  const sent = [];
  const shard = { send: (message) => sent.push(message) };
  const trigger = new Trigger(parts).actor;
  const reader = new ReaderHandle({ ...parts, shard, trigger, input: parts.plan.inputs[0], range }, partition, saved);
  /** Reads one batch. Returns its size, the reader's state, and the first rule's events. */
  async function read(most = 1000, watermark = -Infinity) {
    const size = await reader.read(
      limitOf(most),
      parts.plan.timelines.map(() => watermark),
    );
    const state = await reader.barrier(false);
    return { ...size, state, keyed: new KeyedBatch().add(sent.at(-2).events).of(0) };
  }
  return { ...parts, reader, partition, sent, read, written: () => recordsFrom(trigger) };
}

test('it sends a tick after each read, and its events and then a tick at the barrier', async () => {
  const { read, sent } = readerOf({ rules: rolling }, [line(100)]);
  await read();
  expect(sent.map(({ type }) => type)).toEqual(['tick', 'events', 'tick']);
  expect(sent[2].tick).toMatchObject({ newest: T0 + 100_000, time: T0 + 100_000, delay: 30_000 });
});

test('it never changes events that it has sent', async () => {
  const { read } = readerOf({ rules: rolling }, [line(1), line(2), line(3)]);
  const [first, second] = [await read(1), await read()];
  expect([first, second].map(({ keyed }) => keyed.itemsOf('a').map(({ offset }) => offset))).toEqual([[0], [1, 2]]);
});

test('it routes by key what passes `where`, and counts what has no key', async () => {
  const { read, counters } = readerOf({ rules: rolling }, [
    line(1),
    line(2, { host: 'b' }),
    line(3, { ok: false }),
    line(4, { host: '' }),
    line(5),
  ]);
  const { keyed } = await read();
  expect([...keyed.keys()].map((key) => [key, keyed.itemsOf(key).map(({ offset }) => offset)])).toEqual([
    ['a', [0, 4]],
    ['b', [1]],
  ]);
  expect(counters.rules[0]).toMatchObject({ matched: 4, no_key: 1 });
});

test("it combines a busy key's events into one item per pane", async () => {
  const rules = { name: 'sum', by: 'host', window: { tumbling: '1m' }, values: { n: 'count()' } };
  const { read } = readerOf(
    { rules },
    Array.from({ length: 120 }, (_, i) => line(i)),
  );
  expect((await read()).keyed.itemsOf('a')).toMatchObject([
    { last: T0 + 60_000, cells: [60] },
    { last: T0 + 120_000, cells: [60] },
  ]);
});

test('an event that no rule matches moves time; an invalid one does not', async () => {
  const future = JSON.stringify({ '@timestamp': NOW + 301_000 });
  const { read, written, reader, sent } = readerOf({ rules: rolling }, [
    line(100, { ok: false }),
    future,
    '{"broken',
    '{}',
    line(70),
    line(69),
  ]);
  await read();
  expect(await written()).toMatchObject([
    {
      kind: 'invalid',
      reason: expect.stringContaining('max_future'),
      position: { source: 'test', partition: 3, offset: 1 },
    },
    { kind: 'invalid', raw: '{"broken' },
    { kind: 'invalid', reason: expect.stringContaining('no time in the field @timestamp') },
    { kind: 'late', late_by: 1000, key: { host: 'a' }, position: { offset: 5 } },
  ]);
  expect(sent.at(-1).tick).toMatchObject({ time: T0 + 100_000, endSince: NOW });
  await reader.notify(true);
  expect(sent.at(-1).tick.endSince).toBeUndefined();
});

test("time that the pipeline has closed is late, whatever the partition's own watermark", async () => {
  const { read, written } = readerOf({ rules: rolling }, [line(10)]);
  await read(10, T0 + 15_000);
  expect(await written()).toMatchObject([{ kind: 'late', late_by: 5000 }]);
});

test('it stops when the batch is full, and a new reader carries on from what it saved', async () => {
  const lines = [line(100), line(101), line(60)];
  const first = await readerOf({ rules: rolling }, lines).read(2);
  expect(first.events).toBe(2);
  const second = readerOf({ rules: rolling }, lines, first.state);
  await second.read();
  expect(await second.written()).toMatchObject([{ kind: 'late', position: { offset: 2 } }]);
});

test('a stateless rule needs no key actor, with computed fields and $names', async () => {
  const rules = { name: 'all', values: { where: "concat($source, '/', $partition, '/', $offset)", time: '$time' } };
  const fields = { host: 'upper(host)', loud: "concat(host, '!')" };
  const { read, written } = readerOf({ rules, fields }, [line(1)]);
  expect((await read()).items).toBe(0);
  expect(await written()).toMatchObject([
    { values: { where: 'test/3/0', time: T0 + 1000 }, event: { host: 'A', loud: 'A!', ok: true } },
  ]);
});

test('a key over 4 KiB costs that one record', async () => {
  const { read, written } = readerOf({ rules: rolling }, [
    line(1, { host: 'é'.repeat(2049) }),
    line(2, { host: 'é'.repeat(2048) }),
  ]);
  expect((await read()).items).toBe(1);
  expect(await written()).toMatchObject([{ kind: 'invalid', reason: expect.stringContaining('4 KiB') }]);
});

test('a reader that throws is restarted after a back-off, and takes no event twice', async () => {
  const { read, partition, clock, log } = readerOf({ rules: rolling }, [line(1), line(2), line(3)]);
  jest.spyOn(partition, 'consume').mockImplementationOnce(() => {
    throw new Error('once');
  });
  const done = jest.fn();
  read().then(done);
  await clock.advance(99, turns);
  expect(done).not.toHaveBeenCalled();
  await clock.advance(1, turns);
  expect(done).toHaveBeenCalled();
  expect(done.mock.calls[0][0].keyed.itemsOf('a').map(({ offset }) => offset)).toEqual([0, 1, 2]);
  expect(log.lines).toMatchObject([{ message: 'restarting a reader', reason: 'once' }]);
});

test('a reader that keeps throwing stops the pipeline', async () => {
  const { read, partition, clock } = readerOf({ rules: rolling }, [line(1)]);
  partition.peek = () => {
    throw new Error('always');
  };
  const outcome = expect(read()).rejects.toThrow('cannot read test: always');
  await clock.advance(60_000, turns);
  await outcome;
});
