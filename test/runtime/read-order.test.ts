import { preparePipeline } from '../../src/plan/prepare';
import { ReadOrder } from '../../src/runtime/read-order';

const window = { tumbling: '1m' };
const HOUR = 3_600_000;

/** The indexes of the readers that get the next four turns. Each is `[input, time, fields]`. */
function turnsOf(rules, ...given) {
  const { plan } = preparePipeline({ name: 'test', sources: { a: 'push', b: 'push' }, rules });
  const readers = given.map(([input, time, { keepsUp = false, waitsUntil = -Infinity, ready = true } = {}]) => ({
    ...{ input: plan.inputs[input], time, waitsUntil, keepsUp: () => keepsUp },
    partition: { status: () => 'backlog', peek: () => ready },
  }));
  const order = new ReadOrder(plan);
  return Array.from({ length: 4 }, () => readers.indexOf(order.next(readers, 0)));
}

const both = { name: 'both', window };

test('partitions that a rule waits for together are read in step', () => {
  expect(turnsOf(both, [0, HOUR], [1, 0])).toEqual([1, 1, 1, 1]);
  expect(turnsOf(both, [0, HOUR], [1, 0, { ready: false }])).toEqual([-1, -1, -1, -1]);
});

test('sources that no rule links take turns', () => {
  const rules = ['a', 'b'].map((name) => ({ name, sources: name, window }));
  expect(turnsOf(rules, [0, HOUR], [1, 0])).toEqual([0, 1, 0, 1]);
});

test("another partition's backlog does not starve a live one", () => {
  expect(turnsOf(both, [0, HOUR, { keepsUp: true }], [1, 0])).toEqual([0, 1, 0, 1]);
});

test('a reader that waits for a schema starves no other', () => {
  expect(turnsOf(both, [0, HOUR], [1, 0, { waitsUntil: 100 }])).toEqual([0, 0, 0, 0]);
});
