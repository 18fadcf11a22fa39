import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Link } from '../../../src/io/kafka/link';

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
