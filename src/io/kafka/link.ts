// One socket to one broker. kafkajs frames the requests and logs in; Picket owns the socket and the time-outs. A link
// never reconnects, because kafkajs would join half a reply from the old socket to bytes from the new socket.
import { readFileSync } from 'node:fs';
import { connect, isIP, type Socket, type TcpNetConnectOpts } from 'node:net';
import type { ConnectionOptions, TLSSocket } from 'node:tls';
import { messageOf } from '../../base/errors';
import { silentLog } from '../../base/log';
import { isPem } from '../../base/secrets';
import { Attachments } from './attachments';
import { AccessError, typeOf } from './faults';
import { kafkajs, type Api, type Apis, type Broker, type Connection, type Exchange } from './kafkajs';
import { OAuth } from './oauth';
import type { Address, KafkaConnection } from './options';
import { readFrames } from './protocol/frames';
import { METADATA, metadataRequest } from './protocol/metadata';

const CLIENT_ID = 'picket';
const CONNECT_TIMEOUT = 10_000;
/** How long a broker may send nothing while a request waits. Time for which it throttles the link does not count. */
const REQUEST_TIMEOUT = 30_000;
const KEEP_ALIVE = 60_000;
/** A login that expires is renewed when this share of its life is left. */
const LOG_IN_AGAIN_AT = 0.2;

/** kafkajs logs every failed attempt. Picket's callers log once for each outage. */
const quiet = { ...silentLog, namespace: (): object => quiet };

export class Link {
  closed = false;
  private readonly name: string;
  private readonly broker: Broker;
  private readonly connection: Connection;
  private readonly waiting = new Set<(error: Error) => void>();
  private readonly attachments = new Attachments(CLIENT_ID);
  private readonly oauth: OAuth | undefined;
  private heardAt = -Infinity;
  private secure?: (options: TcpNetConnectOpts, onConnect: () => void) => Socket;
  private socket?: Socket;
  private socketError?: NodeJS.ErrnoException;

  constructor(
    private readonly address: Address,
    private readonly options: KafkaConnection,
  ) {
    const { Broker, ConnectionPool } = kafkajs();
    this.name = `${address.host}:${address.port}`;
    const oauth = (this.oauth = options.sasl?.mechanism === 'oauthbearer' ? OAuth.of(options.sasl) : undefined);
    const authenticationProvider =
      oauth &&
      ((login: Parameters<OAuth['logIn']>[0]) => ({
        // After a failed login the broker takes no other request.
        authenticate: () => oauth.logIn(login, `Kafka at ${this.name}`).catch((error: Error) => this.fail(error)),
      }));
    const connectionPool = new ConnectionPool({
      ...address,
      clientId: CLIENT_ID,
      logger: quiet,
      // A copy, because kafkajs changes this object.
      sasl: options.sasl && { ...options.sasl, authenticationProvider },
      connectionTimeout: 2 * CONNECT_TIMEOUT,
      requestTimeout: REQUEST_TIMEOUT,
      // kafkajs's own check would wake the process ten times a second for each socket.
      enforceRequestTimeout: false,
      socketFactory: ({ onConnect }: { onConnect: () => void }) => this.dial(onConnect),
    });
    this.broker = new Broker({ connectionPool, logger: quiet });
    this.connection = connectionPool.pool[0];

    // With nothing queued, kafkajs sets this timer again every millisecond, for ever.
    const queue = this.connection.requestQueue;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => {
      if (queue.pending.length > 0) schedule();
    };
    // As a throttle ends, kafkajs lets a new request pass those that wait. That would reorder a partition's batches.
    const push = queue.push.bind(queue);
    queue.push = (request) => {
      this.attachments.takeOver(request, this.socket!);
      if (queue.pending.length > 0) queue.pending.push(queue.createSocketRequest(request));
      else push(request);
    };
    // kafkajs has a fixed 10 s, with which a short session logs in again before every request.
    Object.defineProperty(this.connection, 'reauthenticationThreshold', {
      get: () => Math.floor(LOG_IN_AGAIN_AT * this.connection.sessionLifetime.toNumber()),
    });
  }

  /** How much longer the broker wants no request on this link, in ms. */
  get throttledFor(): number {
    return Math.max(this.connection.requestQueue.throttledUntil - Date.now(), 0);
  }

  /** The newest version of a request that the broker takes, or -1. */
  newestVersion(apiName: string): number {
    return this.broker.versions[kafkajs().apiKeys[apiName]]?.maxVersion ?? -1;
  }

  /** Throws if the broker has only older versions of a request, or none. */
  require(apiName: string, version: number): void {
    const newest = this.newestVersion(apiName);
    if (newest >= version) return;
    const lacks = newest < 0 ? `the request ${apiName}` : `version ${version} of ${apiName}`;
    throw new AccessError(
      `Kafka at ${this.name} lacks ${lacks}. Reading needs the protocol of Kafka 0.11. A sink or a cluster needs that of Kafka 2.5, with transactions.`,
    );
  }

  async open(): Promise<void> {
    await this.oauth?.token();
    if (this.options.ssl) {
      const tls = await import('node:tls');
      const { host } = this.address;
      const settings = tlsSettings(this.options.ssl, tls.createSecureContext);
      settings.servername ??= isIP(host) ? undefined : host;
      this.secure = (options, onConnect) => tls.connect({ ...options, ...settings }, onConnect);
    }
    try {
      await this.withTimeout(() => this.broker.connect(), CONNECT_TIMEOUT);
    } catch (error) {
      this.close();
      throw this.explain(error);
    }
  }

  async send<Reply>(exchange: Exchange<Reply>): Promise<Reply> {
    this.require(exchange.request.apiName, exchange.request.apiVersion);
    return this.withTimeout(() => this.connection.send(this.attachments.detach(exchange)), REQUEST_TIMEOUT);
  }

  /** Sends a request that kafkajs encodes. An error code in the reply is thrown, unless `keepErrorCodes` is true. */
  async call<Name extends Api>(api: Name, request: Apis[Name][0], keepErrorCodes = false): Promise<Apis[Name][1]> {
    const { apiKeys, requests } = kafkajs();
    this.require(api, 0);
    if (api === 'Metadata' && keepErrorCodes && this.newestVersion(api) >= METADATA.apiVersion)
      return this.send(metadataRequest(request as Apis['Metadata'][0]));
    const exchange = this.broker.lookupRequest<Apis[Name][1]>(apiKeys[api], requests[api])(request);
    return this.send(
      keepErrorCodes ? { ...exchange, response: { ...exchange.response, parse: (reply) => reply } } : exchange,
    );
  }

  /** Fails every request that is waiting. kafkajs's own disconnect would wait for their replies. */
  close(reason = 'the connection was closed'): void {
    this.fail(new Error(`Cannot reach Kafka at ${this.name}: ${reason}`));
  }

  private fail(error: Error): void {
    if (this.closed) return;
    this.closed = true;
    for (const reject of this.waiting) reject(error);
    // Only an error makes kafkajs clear its timers.
    this.socket?.destroy(error);
    this.connection.requestQueue.destroy();
  }

  private dial(onConnect: () => void): Socket {
    const frames = readFrames(
      (frame) => {
        // Without this, kafkajs would join the frame to the empty rest of the previous frame, and so copy it.
        this.connection.chunks = [];
        socket.emit('data', frame);
      },
      () => this.close('its answer is not that of a Kafka broker'),
    );
    const onread: typeof frames = {
      buffer: frames.buffer,
      callback: (read, into) => ((this.heardAt = Date.now()), frames.callback(read, into)),
    };
    const socket: Socket = (this.secure ?? connect)({ ...this.address, onread }, onConnect);
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE);
    // These listeners run before kafkajs's, so a lost socket is never reported as a refused password.
    socket.on('error', (error: NodeJS.ErrnoException) => {
      this.socketError ??= error;
      this.close(error.message.trim() || error.code);
    });
    socket.on('end', () => this.close('it closed the connection'));
    // kafkajs connects some event-loop turns after it is asked to. The link may have been closed in between.
    if (this.closed) socket.destroy(new Error('the connection was closed'));
    return (this.socket = socket);
  }

  private withTimeout<Result>(work: () => Promise<Result>, timeout: number): Promise<Result> {
    if (this.closed) return Promise.reject(new Error(`Cannot reach Kafka at ${this.name}: the connection was closed`));
    let timer: NodeJS.Timeout;
    let fail: (error: Error) => void;
    return new Promise<Result>((resolve, reject) => {
      // On a slow link a reply may take long, or wait behind other replies. Only silence is a fault.
      const check = (): void => {
        const left = Math.max(this.heardAt, this.connection.requestQueue.throttledUntil) + timeout - Date.now();
        if (left > 0) timer = setTimeout(check, Math.min(left, timeout));
        else this.close(`no answer in ${timeout / 1000} s`);
      };
      timer = setTimeout(check, timeout);
      this.waiting.add((fail = reject));
      work().then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      this.waiting.delete(fail);
    });
  }

  private explain(error: unknown): unknown {
    if (error instanceof AccessError) return error;
    const { sasl } = this.options;
    const code = this.socketError?.code ?? '';
    const kafka = `Kafka at ${this.name}`;
    if ((this.socket as TLSSocket | undefined)?.authorizationError && code !== '' && !/^E[A-Z]+$/.test(code)) {
      return new AccessError(`The certificate of ${kafka} is not trusted: ${this.socketError?.message}. Check ssl.ca.`);
    }
    if (code.startsWith('ERR_SSL_')) {
      return new AccessError(`TLS with ${kafka} failed (${code}). Check the port, ssl.cert and ssl.key.`);
    }
    if (['UNSUPPORTED_SASL_MECHANISM', 'ILLEGAL_SASL_STATE'].includes(typeOf(error))) {
      return new AccessError(`${kafka} does not offer SASL ${sasl?.mechanism}. Check the port and sasl.mechanism.`);
    }
    if ((error as Error).name === 'KafkaJSSASLAuthenticationError') {
      return new AccessError(`${kafka} refused the login (${sasl?.mechanism}). Check sasl.username and sasl.password.`);
    }
    const closedByBroker = code === '' || code === 'ECONNRESET';
    return closedByBroker
      ? new Error(`${messageOf(error)}. If it is up, check that ssl and sasl suit this port.`)
      : error;
  }
}

/** Files are read for each connection, so a renewed certificate needs no restart. */
function tlsSettings(
  ssl: NonNullable<KafkaConnection['ssl']>,
  createContext: (options: ConnectionOptions) => ConnectionOptions['secureContext'],
): ConnectionOptions {
  if (typeof ssl === 'boolean') return {};
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => {
    const value = ssl[name];
    try {
      return value === undefined || isPem(value) ? value : readFileSync(value, 'utf8');
    } catch (error) {
      // A key that is not valid PEM is treated as a path. It may still be secret, so the message does not show it.
      const file = name === 'key' ? '' : ` ${value}`;
      const { code } = error as NodeJS.ErrnoException;
      throw new AccessError(`Cannot read Kafka's ssl.${name}${file} (${code}). Give a file's path or PEM text.`);
    }
  });
  try {
    const secureContext = createContext({ ca, cert, key, passphrase: ssl.passphrase });
    return { secureContext, servername: ssl.servername, rejectUnauthorized: ssl.verify ?? true };
  } catch (error) {
    throw new AccessError(`Cannot use Kafka's ssl.cert, ssl.key and ssl.passphrase: ${messageOf(error)}`);
  }
}
