import { systemClock } from '../../../src/base/clock';
import { silentLog } from '../../../src/base/log';
import { KafkaPartition } from '../../../src/io/kafka/partition';
import { testProblems } from '../../support/problems';
import { batch, marker, values } from './batches';

function setUp({ offset = 0, end = 10, until = Infinity } = {}) {
  const log = { ...silentLog, warn: jest.fn() };
  const owner = {
    log,
    problems: testProblems(log),
    clock: systemClock,
    prefetchBytes: () => 20_000,
    resumeFetching: jest.fn(),
  };
  const partition = new KafkaPartition({ topic: 't', partition: 0 }, offset, end, until, owner);
  const receive = (...batches) =>
    partition.receive({
      errorCode: 0,
      highWatermark: end,
      lastStableOffset: end,
      aborted: [],
      records: Buffer.concat(batches),
    });
  return { owner, partition, receive, state: () => [partition.status(), partition.position(), partition.lag()] };
}

test('the position follows what is consumed, and passes the marker at the end', () => {
  const { partition, receive, state } = setUp({ end: 4 });
  expect(state()).toEqual(['backlog', 0, 4]);
  receive(batch(0, values('a', 'b', 'c'), { producer: 1 }), marker(3, 1, 'commit'));
  partition.consume(2, false);
  expect([partition.peek().next, ...state()]).toEqual([2, 'backlog', 2, 2]);
  partition.consume(1, false);
  expect([partition.peek(), ...state()]).toEqual([undefined, 'end', 4, 0]);
});

test('a run with an end finishes there, over tombstones', () => {
  const { partition, receive, state } = setUp({ until: 2 });
  receive(batch(0, values(null, null, 'later')));
  expect([partition.wantsMore, ...state()]).toEqual([false, 'finished', 2, 0]);
});

test('takes no more than its share, and says when it has room again', () => {
  const { owner, partition, receive } = setUp();
  receive(batch(0, values('x'.repeat(30_000))));
  expect(partition.wantsMore).toBe(false);
  partition.consume(1, false);
  expect([partition.wantsMore, owner.resumeFetching.mock.calls.length]).toEqual([true, 1]);
});

test('asks for enough to hold a batch that was cut short', () => {
  const { partition, receive } = setUp();
  const large = batch(0, values('x'.repeat(30_000)));
  receive(large.subarray(0, partition.fetchBytes));
  expect([partition.fetchOffset, partition.fetchBytes]).toEqual([0, large.length]);
});

test('is unreachable only once what it holds is consumed', () => {
  const { partition, receive } = setUp();
  receive(batch(0, values('a')));
  partition.failures++;
  expect(partition.status()).toBe('backlog');
  partition.consume(1, false);
  expect(partition.status()).toBe('unreachable');
});

test('keeps what it holds when the records after it are deleted', () => {
  const { owner, partition, receive } = setUp();
  receive(batch(0, values('a')));
  partition.fitWithin({ first: 7, end: 10, highWatermark: 10 });
  expect(partition.position()).toBe(0);
  partition.consume(1, false);
  expect(partition.position()).toBe(7);
  expect(owner.log.warn.mock.calls).toEqual([[expect.anything(), expect.stringContaining('lost 6 records')]]);
});

test('reads a topic that was made anew from its start', () => {
  const { owner, partition } = setUp({ offset: 50 });
  partition.fitWithin({ first: 0, end: 10, highWatermark: 10 });
  expect(partition.position()).toBe(0);
  expect(owner.log.warn.mock.calls).toEqual([[expect.anything(), expect.stringContaining('made anew')]]);
});
