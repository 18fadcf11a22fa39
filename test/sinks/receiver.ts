// A webhook's receiver on the loopback address, for one test.
import { createServer } from 'node:http';

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

/** `answer(request)` gives a status, [status, headers, body], or nothing to stay silent. */
export async function receiver(answer: (request) => unknown = () => 200) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const request = { method, url, headers, body: Buffer.concat(await incoming.toArray()).toString(), status: 0 };
    requests.push(request);
    const [status, replyHeaders, body = `${url} ${headers.authorization}`] = [await answer(request)].flat();
    request.status = status;
    if (status) response.writeHead(status, replyHeaders).end(body);
  });
  servers.push(server);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}
