// A service with Picket inside. It takes login events as JSON at POST /, and answers 204 once they are saved.
//   ALERTMANAGER_URL=http://127.0.0.1:9093 PORT=8080 STATE=state node service.js
const { createServer } = require('node:http');
const { buffer } = require('node:stream/consumers');
const { start } = require('picket-stream');
const { logins } = require('./pipeline');

const { ALERTMANAGER_URL = 'http://127.0.0.1:9093', PORT = 8080, STATE } = process.env;
const MOST_BYTES = 1024 * 1024;

async function post(alerts) {
  const response = await fetch(`${ALERTMANAGER_URL}/api/v2/alerts`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(alerts),
    signal: AbortSignal.timeout(10_000),
  });
  if (!response.ok) throw new Error(`Alertmanager answered ${response.status}`);
}

async function main() {
  const picket = await start(logins(post), { state: STATE });
  picket.on('warning', console.warn);

  const server = createServer(async (request, response) => {
    if (request.method !== 'POST') return response.writeHead(405).end();
    if (!(Number(request.headers['content-length']) <= MOST_BYTES)) return response.writeHead(413).end();
    try {
      // Bytes are read in the pipeline's format: one object, a list, or a line for each.
      await picket.send(await buffer(request));
      response.writeHead(204).end();
    } catch {
      response.writeHead(503).end();
    }
  });
  server.listen(Number(PORT), '127.0.0.1', () => console.log(`listening on ${server.address().port}`));

  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void picket.stop().catch(() => {}));
  await picket.done.finally(() => server.close());
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
