// An HTTP server that no client can block or fill up: connections are limited, and each gets one answer at a time.
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse } from 'node:http';
import { isIPv6, type AddressInfo, type Socket } from 'node:net';
import { FatalError, messageOf } from '../base/errors';
import type { Log } from '../base/log';
import type { HttpOptions } from '../config/http-schema';

export interface Answer {
  status: number;
  type: string;
  body: string | Buffer;
  headers?: OutgoingHttpHeaders;
}

export interface Listener {
  url: string;
  close(): Promise<void>;
}

export const plain = (status: number, text: string): Answer => ({
  status,
  type: 'text/plain; charset=utf-8',
  body: `${text}\n`,
});

export const MOST_CONNECTIONS = 64;
/** The time allowed for a request to arrive, and for the client to read the answer, in ms. */
const TIMEOUT_MS = 15_000;

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
};

export async function listen(
  { host, port }: HttpOptions,
  answer: (request: IncomingMessage) => Promise<Answer>,
  log: Log,
): Promise<Listener> {
  /** The socket that has gone longest without a request comes first. */
  const sockets = new Set<Socket>();
  const answering = new WeakSet<Socket>();

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { socket } = request;
    if (answering.has(socket)) return void socket.destroy();
    answering.add(socket);
    if (sockets.delete(socket)) sockets.add(socket);
    const deadline = setTimeout(() => socket.destroy(), TIMEOUT_MS).unref();
    response.once('finish', () => answering.delete(socket)).once('close', () => clearTimeout(deadline));
    const { status, type, body, headers } = await answer(request).catch((error: unknown) => {
      log.error({ err: error }, 'cannot answer an HTTP request');
      return plain(500, 'Something went wrong; the log has the cause.');
    });
    response
      .writeHead(status, { ...HEADERS, ...headers, 'content-type': type, 'content-length': Buffer.byteLength(body) })
      .end(body);
  }

  const server = createServer({ requestTimeout: TIMEOUT_MS }, (request, response) => void respond(request, response));
  server.on('connection', (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    // The new connection may be a health check, so close the stalest connection instead.
    if (sockets.size <= MOST_CONNECTIONS) return;
    const [stalest] = sockets;
    sockets.delete(stalest.destroy());
  });
  await new Promise<void>((resolve, reject) =>
    server.on('error', reject).listen(port, host.replace(/^\[|\]$/g, ''), resolve),
  ).catch((error: unknown) => {
    throw new FatalError(`cannot serve HTTP: ${messageOf(error)}. Choose another port or host in \`http\` or --http`, {
      cause: error,
    });
  });
  const bound = server.address() as AddressInfo;
  return {
    url: `http://${isIPv6(bound.address) ? `[${bound.address}]` : bound.address}:${bound.port}/`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}
