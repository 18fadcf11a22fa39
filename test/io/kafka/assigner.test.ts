import fc from 'fast-check';
import { assign } from '../../../src/io/kafka/groups/assigner';

const tasksOf = (count) => Array.from({ length: count }, (_, i) => String(i));
const claim = (member, held = [], cached = [], generation = 1) => ({ member, held, cached, generation });

/** Two rebalances, as a group has them: the first takes tasks away, and the second hands them out. */
function rebalance(tasks, held) {
  const rebalance = (running) =>
    assign(
      tasks,
      Array.from(running, ([member, own]) => claim(member, own)),
    );
  const first = rebalance(held);
  for (const [member, given] of first)
    for (const [other, own] of held)
      if (other !== member) expect(given.filter((task) => own.includes(task))).toEqual([]);
  return rebalance(first);
}

test('every task has one owner, shares are even, and no more move than must', () => {
  const change = fc.record({ join: fc.boolean(), who: fc.nat() });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 40 }), fc.array(change, { maxLength: 12 }), (count, changes) => {
      const tasks = tasksOf(count);
      let held = rebalance(tasks, new Map([['first', []]]));
      changes.forEach(({ join, who }, step) => {
        const before = new Map(held);
        if (join || before.size === 1) before.set(`m${step}`, []);
        else before.delete([...before.keys()][who % before.size]);
        held = rebalance(tasks, before);
        const sizes = [...held.values()].map((own) => own.length);
        expect([...held.values()].flat().sort()).toEqual(tasks.toSorted());
        expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
        const taken = [...before].flatMap(([member, own]) => own.filter((task) => !held.get(member).includes(task)));
        expect(taken.length).toBe(before.has(`m${step}`) ? Math.floor(count / before.size) : 0);
      });
    }),
  );
});

test('a free task goes to the member that has its state on disk', () => {
  const shares = assign(tasksOf(4), [claim('a', [], ['1', '3']), claim('b', [], ['0', '2'])]);
  expect(Object.fromEntries(shares)).toEqual({ a: ['1', '3'], b: ['0', '2'] });
});

test('of two claims to a task, the one from the later generation stands', () => {
  const shares = assign(tasksOf(2), [claim('away', ['0'], [], 3), claim('here', ['0'], [], 4)]);
  expect(Object.fromEntries(shares)).toEqual({ here: ['0'], away: ['1'] });
});
