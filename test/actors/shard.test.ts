// The shard and its key actors, with no reader and no trigger.
import { LocalKeys } from '../../src/actors/key/local-keys';
import { Shard } from '../../src/actors/key/shard';
import { RuleTimers } from '../../src/actors/rule-timers';
import { ask } from '../../src/actors/system';
import { newCombiner } from '../../src/rules/combiner';
import { WriteList } from '../../src/store/write-list';
import { eventAt, partsFor } from './parts';

const rule = (name, by) => ({ name, by, window: { rolling: '100ms' }, values: { total: 'sum(x)' } });

async function shardOf(rules = [rule('sum', 'host')], maxActors = 1000) {
  const parts = partsFor({ rules });
  const { store, ids } = parts;
  const never = -Infinity;
  const each = (value) => parts.plan.timelines.map(() => value);
  const timelines = each({ watermark: never, limit: Infinity, drain: never });
  let time = { timelines, newest: never, time: never, closing: never, since: ids.map(() => 0) };
  let [commit, results, stored] = [0, [], ids.map(() => 0)];
  const trigger = {
    send(message) {
      if (message.type === 'results') results.push(...message.results);
      message.reply?.resolve({ writes: new WriteList(), drains: each(never), dues: each(Infinity) });
    },
  };
  const counted = {
    changes() {
      const changes = store.changes();
      return { ...changes, put: (key, value) => ((rig.written += value.length), changes.put(key, value)) };
    },
  };
  const rig = {
    ...parts,
    shard: undefined,
    /** The key actors in memory, and the bytes that have been written. */
    actors: 0,
    written: 0,
    async boot() {
      const timers = await RuleTimers.open(parts, 'state', time.timelines);
      const keys = new LocalKeys(
        { ...parts, stored, trigger, maxActors, maxKeySize: Infinity },
        timers,
        each(Infinity),
      );
      rig.shard = new Shard({ ...parts, store: counted, keys, maxBatch: 1e9 }, time).actor;
      return rig;
    },
    tick(reader, watermark, ended = false) {
      rig.shard.send({
        type: 'tick',
        reader,
        ended,
        tick: { input: 0, newest: watermark, time: watermark, delay: 0, idle: Infinity },
      });
    },
    /** Each input is [rule's index, key, events], from a reader of its own. Returns results as [key, value] or a fault. */
    async step(watermark, ...inputs) {
      for (const [index, key, items] of inputs) {
        const combiner = newCombiner(parts.rules[index]);
        for (const item of items) combiner.add(key, item);
        rig.shard.send({
          type: 'events',
          events: { combiners: new Map([[index, combiner]]), payloads: [], earliest: 0 },
        });
      }
      rig.tick(0, watermark);
      results = [];
      const request = { commit: ++commit, kind: 'usual', ceilings: new Map() };
      const answer = await ask(rig.shard, (reply) => ({ type: 'commit', request, reply }));
      await answer.changes.write(true);
      [time, stored, rig.actors] = [answer.time, answer.status.states, answer.status.actors];
      return results.map((result) =>
        result.type === 'fault' ? result : [result.owner.key, result.frame[result.owner.rule.values[0].slot]],
      );
    },
  };
  return rig.boot();
}

/** Makes the rule's value throw when the sum is this, so many times. */
function plantFault({ rules: [{ values }] }, sum, times) {
  const { evaluate } = values[0];
  values[0].evaluate = (frame) => {
    if (evaluate(frame) === sum && times-- > 0) throw new Error('planted');
    return evaluate(frame);
  };
}

describe('the shard', () => {
  test('a tick wakes only the keys that have something due, and a restart loads no other', async () => {
    const rig = await shardOf();
    expect(await rig.step(0, [0, 'a', [eventAt(10, 1)]], [0, 'b', [eventAt(50, 2)]])).toEqual([]);
    await rig.boot();
    expect(await rig.step(10)).toEqual([]);
    expect(rig.actors).toBe(0);
    expect(await rig.step(11)).toEqual([['a', 1]]);
    expect(rig.actors).toBe(1);
  });

  test('its watermark is that of the slowest reader that has not ended', async () => {
    const rig = await shardOf();
    rig.tick(1, 10);
    expect(await rig.step(50, [0, 'a', [eventAt(10, 1)]], [0, 'a', [eventAt(20, 2)]])).toEqual([]);
    rig.tick(1, 11);
    expect(await rig.step(50)).toEqual([['a', 1]]);
    rig.tick(1, 11, true);
    expect(await rig.step(50)).toEqual([['a', 3]]);
  });

  test('rules that start with one field share an actor', async () => {
    const rig = await shardOf([rule('one', 'host'), rule('two', ['host', 'job']), rule('three', 'job')]);
    const events = [eventAt(10, 1)];
    await rig.step(0, [0, 'a', events], [1, 'a\0j', events], [1, 'a\0k', events], [2, 'a', events]);
    expect(rig.actors).toBe(2);
  });

  test('beyond max_actors the quietest stop, and come back from their snapshots', async () => {
    const rig = await shardOf(undefined, 2);
    const keys = ['a', 'b', 'c', 'd', 'e'];
    await rig.step(11, ...keys.map((key, i) => [0, key, [eventAt(10, i)]]));
    expect(rig.actors).toBe(2);
    expect(await rig.step(21, ...keys.map((key) => [0, key, [eventAt(20, 10)]]))).toEqual(
      keys.map((key, i) => [key, 10 + i]),
    );
  });

  test('empty state is deleted, with its timers and its actor', async () => {
    const rig = await shardOf();
    await rig.step(0, [0, 'a', [eventAt(10, 1)]]);
    await rig.step(110);
    expect(rig.store.entries.size).toBe(0);
    await rig.step(111);
    expect(rig.actors).toBe(0);
  });

  test("a commit writes about what came in, however big the key's state is", async () => {
    const rig = await shardOf();
    await rig.step(11, [0, 'a', Array.from({ length: 5000 }, () => eventAt(10, 1))]);
    const snapshot = rig.written;
    for (let time = 11; time < 31; time++) await rig.step(time + 1, [0, 'a', [eventAt(time, 1)]]);
    expect(rig.written - snapshot).toBeLessThan(snapshot / 20);
    await rig.boot();
    expect(await rig.step(41, [0, 'a', [eventAt(40, 1)]])).toEqual([['a', 5021]]);
    await rig.step(1000);
    expect(rig.store.entries.size).toBe(0);
  });
});

describe('a key actor that throws', () => {
  test('is restarted from its snapshot and given its batch again, while other keys carry on', async () => {
    const rig = await shardOf();
    await rig.step(11, [0, 'a', [eventAt(10, 1)]], [0, 'b', [eventAt(10, 100)]]);
    plantFault(rig, 7, 1);
    const loads = jest.spyOn(rig.store, 'get');
    const results = await rig.step(31, [0, 'a', [eventAt(20, 2), eventAt(30, 4)]], [0, 'b', [eventAt(20, 100)]]);
    expect(results).toEqual([
      ['b', 200],
      ['a', 3],
      ['a', 7],
    ]);
    expect(loads.mock.calls.map(([key]) => key.toString('latin1')).filter((key) => key[0] === 's')).toEqual([
      's\0\0\0\x01a',
    ]);
    expect(rig.log.lines).toMatchObject([{ key: 'a', reason: 'rule sum: planted' }]);
  });

  test('a second time sets the event aside for good, even one from an earlier batch', async () => {
    const rig = await shardOf();
    const poison = eventAt(20, 2);
    await rig.step(0, [0, 'a', [eventAt(10, 1), poison, eventAt(30, 4)]], [0, 'b', [eventAt(10, 100)]]);
    plantFault(rig, 3, Infinity);
    expect(await rig.step(31)).toMatchObject([
      ['b', 100],
      ['a', 1],
      { type: 'fault', subject: poison, reason: 'rule sum: planted' },
      ['a', 5],
    ]);
    await rig.boot();
    expect(await rig.step(41, [0, 'a', [eventAt(40, 8)]])).toEqual([['a', 13]]);
  });

  test('because its snapshot is damaged stops the pipeline', async () => {
    const rig = await shardOf();
    await rig.step(0, [0, 'a', [eventAt(10, 1)]]);
    rig.store.entries.set('s\0\0\0\x01a', Buffer.of(1, 0xdc));
    await rig.boot();
    await expect(rig.step(11)).rejects.toThrow('the state folder is damaged');
  });
});
