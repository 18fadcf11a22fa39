import fc from 'fast-check';
import { MIB } from '../../../src/base/limits';
import { runningThreads } from '../../../src/base/running-threads';
import { Thread } from '../../../src/base/thread';
import { EncodingThread } from '../../../src/io/kafka/encoding/thread';
import { headerOf } from '../../../src/io/kafka/protocol/batch-encoder';
import { crc32c, joinCrcs, partitionOfKey } from '../../../src/io/kafka/protocol/hashes';
import { SimulatedClock } from '../../../src/testing/clock';
import { recordBatch, sealedBatch, walk } from './batches';

const TARGET = {
  topic: 't',
  compression: 'lz4',
  partitions: 3,
  maxBatchBytes: MIB,
  compacted: false,
  brokerRecompresses: false,
};
const JOB = { target: TARGET, records: [sealedBatch([{ key: { host: 'a' }, n: 1 }])] };

function threadWith(start?) {
  const clock = new SimulatedClock(0);
  const workers = [];
  const thread = new EncodingThread(clock, () => {
    workers.push(start?.() ?? new Thread('io/kafka/encoding/worker.js', {}));
    return workers.at(-1);
  });
  const leave = thread.use();
  leaving.push(leave);
  return { thread, workers, leave, pass: (ms) => clock.advance(ms, async () => {}) };
}

const leaving = [];
afterEach(() => leaving.splice(0).forEach((leave) => leave()));

test('the CRC of two runs follows from the CRC of each', () => {
  const bytes = fc.uint8Array({ maxLength: 5000, size: 'max' }).map((array) => Buffer.from(array));
  const property = fc.property(bytes, bytes, (a, b) => {
    expect(joinCrcs(crc32c(a), crc32c(b), b.length)).toBe(crc32c(Buffer.concat([a, b])));
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test("the thread puts each record once, in order, in its key's partition, or refuses it", async () => {
  const { thread } = threadWith();
  const text = fc.oneof(
    { weight: 8, arbitrary: fc.string({ unit: 'binary' }) },
    { weight: 4, arbitrary: fc.tuple(fc.string(), fc.nat(400)).map(([part, times]) => part.repeat(times)) },
    fc.string({ minLength: 900, maxLength: 1500 }),
  );
  const record = fc.record({
    key: fc.option(fc.record({ host: fc.string({ unit: 'binary' }) }), { nil: undefined }),
    text,
  });
  const lists = fc.array(fc.tuple(fc.array(record, { minLength: 1, maxLength: 60, size: 'max' }), fc.boolean()), {
    maxLength: 4,
  });
  const targets = fc.record({
    compression: fc.constantFrom('lz4', 'lz4', 'gzip', 'none'),
    partitions: fc.constantFrom(1, 2, 7, 3000),
    maxBatchBytes: fc.constantFrom(1000, 9000, MIB),
    compacted: fc.boolean(),
    brokerRecompresses: fc.boolean(),
  });
  const property = fc.asyncProperty(lists, targets, async (batches, target) => {
    let n = 0;
    const numbered = batches.map(([list]) => list.map((each) => ({ ...each, n: n++ })));
    const records = numbered.map((list, i) => (batches[i][1] ? sealedBatch(list) : recordBatch(list)));
    const { sets, refusals } = await thread.encode({ target: { ...TARGET, ...target }, records });
    const lines = [];
    const newest = new Map();
    for (const set of sets) expect(new Set(set.map(({ partition }) => partition)).size).toBe(set.length);
    for (const { partition, count, body, codec, crc } of sets.flat()) {
      const whole = Buffer.concat([headerOf(body, count, { codec, time: 5, crc }), body]);
      expect(whole.readUInt32BE(17)).toBe(crc32c(whole.subarray(21)));
      expect(whole.length).toBeLessThanOrEqual(target.maxBatchBytes);
      const messages = walk([whole]).messages.map(({ key, value, offset }) => ({
        key,
        value,
        offset,
        ...{ parsed: JSON.parse(value) },
      }));
      expect(messages.map(({ key, offset }) => [key, offset])).toEqual(
        messages.map(({ parsed }, i) => [JSON.stringify(parsed.key) ?? null, i]),
      );
      for (const { key, value, parsed } of messages) {
        const home = key ? partitionOfKey(Buffer.from(key), 0, Buffer.byteLength(key), target.partitions) : partition;
        if (home !== partition || parsed.n < newest.get(partition) || (!key && target.compacted))
          throw new Error(`misplaced: ${value}`);
        newest.set(partition, parsed.n);
        lines[parsed.n] = (lines[parsed.n] ?? '') + value;
      }
    }
    for (const { record: line } of refusals) {
      const parsed = JSON.parse(line);
      expect((target.compacted && !parsed.key) || Buffer.byteLength(line) > target.maxBatchBytes - 200).toBe(true);
      lines[parsed.n] = (lines[parsed.n] ?? '') + line;
    }
    expect(lines).toEqual(numbered.flat().map((each) => JSON.stringify(each)));
  });
  await fc.assert(property, { seed: 2, numRuns: 40 });
});

test('starts only for a big write, and ends when it is idle or has no user', async () => {
  const { thread, workers, leave, pass } = threadWith();
  expect([thread.isWorthIt(2 * MIB, 2), thread.isWorthIt(4 * MIB, 2), workers.length]).toEqual([false, true, 0]);
  await thread.encode(JOB);
  expect([thread.isWorthIt(1000, 2), thread.isWorthIt(2 * MIB, 2)]).toEqual([false, true]);
  await pass(30_000);
  expect([workers[0].hasEnded, thread.isWorthIt(2 * MIB, 2), thread.failure]).toEqual([true, false, undefined]);
  const pending = thread.encode(JOB);
  leave();
  expect([await pending, workers[1].hasEnded, thread.failure]).toEqual([undefined, true, undefined]);
});

test('counts against `flow.threads`, together with the threads that screen input', async () => {
  const { thread, leave } = threadWith();
  const allowed = () => [1, 2, 3].map((threads) => thread.isWorthIt(4 * MIB, threads));
  expect(allowed()).toEqual([false, true, true]);
  runningThreads.screening++;
  expect(allowed()).toEqual([false, false, true]);
  runningThreads.screening--;
  await thread.encode(JOB);
  expect(runningThreads.encoding).toBe(1);
  leave();
  expect(runningThreads.encoding).toBe(0);
});

test('a thread that dies gives its jobs back, says why, and is replaced after a minute', async () => {
  const { thread, workers, pass } = threadWith();
  const pending = [thread.encode(JOB), thread.encode(JOB)];
  await workers[0].worker.terminate();
  expect(await Promise.all(pending)).toEqual([undefined, undefined]);
  expect(thread.failure).toBe('a worker thread failed: it ended');
  expect([await thread.encode(JOB), workers.length]).toEqual([undefined, 1]);
  await pass(60_000);
  expect((await thread.encode(JOB)).sets).toHaveLength(1);
  expect(thread.failure).toBeUndefined();
});

test('so does a thread that hangs, or that cannot start', async () => {
  let reject;
  const hanging = threadWith(() => ({
    load: 1,
    ask: () => new Promise((_, no) => (reject = no)),
    end: async () => reject(new Error('ended')),
  }));
  const pending = hanging.thread.encode(JOB);
  await hanging.pass(20_000);
  expect([await pending, hanging.thread.failure]).toEqual([undefined, 'it gave no answer for 20 s']);

  const { thread } = threadWith(() => {
    throw new Error('EAGAIN');
  });
  expect([await thread.encode(JOB), thread.failure]).toEqual([undefined, 'EAGAIN']);
});
