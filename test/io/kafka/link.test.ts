import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Link } from '../../../src/io/kafka/link';
import { produceRequest } from '../../../src/io/kafka/protocol/produce';

test('a link that is closed before kafkajs has dialled leaves no socket open', async () => {
  const open = new Set();
  const server = createServer((socket) => open.add(socket.resume().on('close', () => open.delete(socket))));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  try {
    for (let turns = 0; turns < 20; turns++) {
      const link = new Link({ host: '127.0.0.1', port: server.address().port }, { brokers: [] });
      const opening = expect(link.open()).rejects.toThrow('the connection was closed');
      for (let turn = 0; turn < turns; turn++) await null;
      link.close();
      await opening;
    }
    await sleep(200);
    expect(open.size).toBe(0);
  } finally {
    open.forEach((socket) => socket.destroy());
    server.close();
  }
});

test('a request that is made just as a throttle ends does not pass those that wait', () => {
  const link = new Link({ host: '127.0.0.1', port: 1 }, { brokers: [] });
  const queue = link.connection.requestQueue;
  const sent = [];
  const push = (id) =>
    queue.push({ entry: { correlationId: id }, expectResponse: true, sendRequest: () => sent.push(id) });
  queue.maybeThrottle(60_000);
  push(1);
  queue.throttledUntil = 0;
  push(2);
  queue.checkPendingRequests();
  link.close();
  expect(sent).toEqual([1, 2]);
});

test('a link times out after 30 s of silence, not counting a throttle or a reply that is still arriving', async () => {
  jest.useFakeTimers();
  try {
    const link = new Link({ host: '127.0.0.1', port: 1 }, { brokers: [] });
    link.connection.requestQueue.maybeThrottle(100_000);
    const waiting = link.withTimeout(() => new Promise(() => {}), 30_000).catch((error) => error.message);
    jest.advanceTimersByTime(129_000);
    link.heardAt = Date.now();
    jest.advanceTimersByTime(29_000);
    expect(link.closed).toBe(false);
    jest.advanceTimersByTime(1000);
    expect(await waiting).toContain('no answer in 30 s');
  } finally {
    jest.useRealTimers();
  }
});

test('big batches reach the socket uncopied, in order, as the bytes that kafkajs would write', async () => {
  const writesOf = async (isStable) => {
    const link = new Link({ host: '127.0.0.1', port: 1 }, { brokers: [] });
    const writes = [];
    link.socket = link.connection.socket = { write: (part) => writes.push(part), cork() {}, uncork() {}, destroy() {} };
    link.connection.failIfNotConnected = link.require = () => {};
    const sent = bodies.map((body) => {
      const batches = [0, 1].map((partition) => ({ partition, header: Buffer.alloc(61, 7), body, isStable }));
      return link.send(produceRequest('id', 'topic', batches)).catch(() => {});
    });
    await sleep(0);
    link.close();
    await Promise.all(sent);
    return writes;
  };
  const bodies = [20_000, 10, 30_000, 20].map((size, i) => Buffer.alloc(size, i));
  const [plain, attached] = [await writesOf(false), await writesOf(true)];
  expect([plain.length, bodies.map((body) => attached.includes(body))]).toEqual([4, [true, false, true, false]]);
  expect(Buffer.concat(attached).equals(Buffer.concat(plain))).toBe(true);
});
