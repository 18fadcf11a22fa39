import { Absence } from '../../../src/io/kafka/absence';

const known = [0, 1].map((partition) => ({ topic: 't', partition }));

/** `counts` has each broker's count of partitions, or 'down'. The first broker is the one that is asked first. */
function setUp(counts) {
  let now = 0;
  const answer = async (count) => {
    if (count === 'down') throw new Error('down');
    return { topicMetadata: [{ topic: 't', topicErrorCode: 0, partitionMetadata: Array(count).fill({}) }] };
  };
  const absence = new Absence({
    clock: { now: () => now },
    refresh: () => answer(counts[0]),
    partitionsOf: () => known.slice(0, counts[0]),
    everyLink: async () => counts.map((count) => ({ call: () => answer(count) })),
  });
  const goneAt = async (seconds) => ((now = seconds * 1000), (await absence.survey(['t'], known)).gone);
  return { absence, goneAt };
}

test('a partition is gone once every broker has denied it for 10 s', async () => {
  const { goneAt } = setUp([1, 1]);
  expect([await goneAt(0), await goneAt(9), await goneAt(10)]).toEqual([[], [], [known[1]]]);
});

test('one stale broker makes no partition gone, however long it is stale', async () => {
  const { absence, goneAt } = setUp([1, 2]);
  expect([await goneAt(0), await goneAt(3600)]).toEqual([[], []]);
  await expect(absence.settle(['t'], known)).rejects.toThrow("disagree on the partitions of 't'");
});

test.each([0, 1])('the wait starts again after broker %i was down', async (broker) => {
  const counts = [1, 1];
  const { goneAt } = setUp(counts);
  await goneAt(0);
  counts[broker] = 'down';
  await expect(goneAt(20)).rejects.toThrow('down');
  counts[broker] = 1;
  expect([await goneAt(21), await goneAt(31)]).toEqual([[], [known[1]]]);
});
