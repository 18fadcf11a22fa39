// The `socket` source: listens on a TCP or UDP port.
import { createSocket } from 'node:dgram';
import { type EventEmitter, once } from 'node:events';
import { createServer, isIPv6, type Socket } from 'node:net';
import { FatalError, messageOf, PipelineError } from '../../base/errors';
import { MIB } from '../../base/limits';
import type { Source, SourceHost } from '../../io/source';
import type { SourceOptions } from '../options';
import { Framer } from './frames';
import { KernelDrops } from './kernel-drops';
import { DatagramLosses } from './losses';
import { SocketQueue } from './queue';

const KEEP_ALIVE_MS = 60_000;
/** The receive buffer to ask for, which holds datagrams while the process is busy. The system may give less. */
const UDP_BUFFER_BYTES = 8 * MIB;

const REMEDIES: Record<string, string> = {
  EADDRINUSE: 'the port is in use; stop the other program, or change source.port',
  EACCES: 'permission denied; a port below 1024 needs privileges',
  EADDRNOTAVAIL: 'this machine has no such address; change source.host',
};

type Listener = EventEmitter & { close(done: () => void): unknown };

export class SocketSource implements Source {
  private host!: SourceHost;
  private queue!: SocketQueue;
  private listening: Promise<Listener> | undefined;
  /** Resolves once the listener is closed: to true if it had been listening. */
  private closed: Promise<boolean> | undefined;
  private readonly clients = new Set<Socket>();
  private readonly paused = new Set<Socket>();
  private losses: DatagramLosses | undefined;
  /** The clients refused since the last that was accepted. */
  private refused = 0;
  private isFailing = false;

  constructor(private readonly options: Extract<SourceOptions, { type: 'socket' }>) {}

  async start(host: SourceHost): Promise<void> {
    if (host.mode !== 'follow') {
      throw new PipelineError(
        'a socket source holds no past events and has no end: give replay an input file, or use run without --until-end',
      );
    }
    const { protocol, port, host: address } = this.options;
    const name = `${protocol}:${port}`;
    this.host = host;
    const offset = (host.saved.get(SocketQueue.ID) as number | undefined) ?? 0;
    this.queue = new SocketQueue(name, offset, host.clock, () => this.resume());
    try {
      await (this.listening = this.listen());
    } catch (error) {
      const reason = REMEDIES[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
      throw new FatalError(`cannot listen on ${protocol} port ${port} of ${address}: ${reason}`, { cause: error });
    }
    host.add(this.queue);
    host.log.info({ protocol, host: address, port }, 'listening');
  }

  finish(): void {
    const { listening } = this;
    this.listening = undefined;
    this.losses?.stop();
    for (const client of this.clients) client.destroy();
    this.closed ??= listening?.then(
      (listener) => new Promise<boolean>((resolve) => listener.close(() => resolve(true))),
      () => false,
    );
  }

  async stop(): Promise<void> {
    this.finish();
    if (!(await this.closed)) return;
    const unread = this.queue.lag();
    if (unread > 0)
      this.host.log.warn({ source: this.queue.source, unread }, 'stopped with frames unread; they are lost');
  }

  private async listen(): Promise<Listener> {
    const listener = this.options.protocol === 'tcp' ? this.openTcp() : this.openUdp();
    try {
      await once(listener, 'listening');
    } catch (error) {
      listener.close(() => {});
      throw error;
    }
    return listener.on('error', (error) => {
      const cause = `${this.subject} failed to receive: ${messageOf(error)}`;
      this.isFailing = true;
      this.host.problems.raise({ kind: 'source_unreachable', subject: this.subject, cause });
    });
  }

  /** Two listeners may have one port, at different addresses. */
  private get subject(): string {
    const { protocol, host, port } = this.options;
    return `${protocol}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  }

  private received(): void {
    if (this.isFailing) this.host.problems.end('source_unreachable', this.subject);
    this.isFailing = false;
  }

  private openTcp(): Listener {
    const { port, host, max_clients } = this.options;
    const server = createServer({ keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS }, (client) =>
      this.accept(client),
    );
    server.maxConnections = max_clients;
    return server.on('drop', () => this.refuse()).listen(port, host);
  }

  private openUdp(): Listener {
    const { port, host } = this.options;
    const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
    socket.on('listening', () => {
      try {
        socket.setRecvBufferSize(UDP_BUFFER_BYTES);
      } catch {
        // Some systems refuse a large size instead of reducing it. Their default size is good enough.
      }
      if (this.closed) return;
      const kernel = KernelDrops.of(socket.address());
      if (!kernel) this.host.log.info({ port }, 'this system does not count the datagrams that its kernel drops');
      // Linux reports twice the size that it has granted.
      const isCapped = socket.getRecvBufferSize() < 2 * UDP_BUFFER_BYTES;
      this.losses = new DatagramLosses(this.host, this.subject, kernel, isCapped ? UDP_BUFFER_BYTES : undefined);
    });
    socket.on('message', (datagram) => {
      this.received();
      if (this.queue.isFull()) return this.losses?.queueWasFull();
      this.losses?.arrived();
      this.queue.frame(datagram, false);
      this.host.wake();
    });
    return socket.bind(port, host);
  }

  private accept(client: Socket): void {
    if (!this.listening) return void client.destroy();
    this.received();
    this.refused = 0;
    this.host.problems.end('clients_refused', this.subject);
    const framer = new Framer(this.options.framing, this.queue);
    this.clients.add(client);
    if (this.queue.isFull()) this.paused.add(client.pause());
    client.on('data', (piece: Buffer) => {
      framer.push(piece);
      if (this.queue.isFull()) this.paused.add(client.pause());
      this.host.wake();
    });
    // An error is followed by `close`, which reports it.
    client.on('error', () => {});
    client.on('close', (broke) => {
      this.clients.delete(client);
      this.paused.delete(client);
      if (!this.listening) return;
      framer.end(!broke);
      this.host.wake();
    });
  }

  private resume(): void {
    for (const client of this.paused) client.resume();
    this.paused.clear();
  }

  private refuse(): void {
    const { subject, options } = this;
    const cause = `${subject} has its ${options.max_clients} clients (source.max_clients), and has refused ${++this.refused} more`;
    this.host.problems.raise({ kind: 'clients_refused', subject, cause });
  }
}
