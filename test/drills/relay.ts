// Servers on loopback that last for one test, and a link to a real server that can be cut.
import { connect, createServer } from 'node:net';

const closers = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

export async function listen(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const hangUp = () => sockets.forEach((socket) => socket.destroy());
  closers.push(() => new Promise((resolve) => server.close(resolve) && hangUp()));
  return { address: `127.0.0.1:${server.address().port}`, hangUp };
}

export async function relay(url) {
  const { hostname, port } = new URL(url);
  const { address, hangUp } = await listen(
    createServer((client) => {
      if (self.down) return client.destroy();
      const server = connect(Number(port), hostname).on('error', () => {});
      for (const socket of [client, server]) socket.on('close', () => (client.destroy(), server.destroy()));
      client.pipe(server).pipe(client);
    }),
  );
  const self = { address, down: false, cut: () => ((self.down = true), hangUp()) };
  return self;
}
