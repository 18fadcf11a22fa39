// One HTTP request to a name node or a data node, and what its failure means.
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { redacted } from '../../base/secrets';

/** How long a connection may be silent, in ms. */
const TIMEOUT_MS = 30_000;

/** A delegation token's check wraps these in another exception, so they are looked for in the message too. */
const NOT_NOW = /\b(Standby|Retriable|SafeMode|ObserverRetryOnActive)Exception\b/;
const NOT_NOW_MESSAGE = /^(Failed to obtain user group information|[\w.$]+(Exception|InvalidToken):)/;
/** A name node that has just started knows no data node yet. */
const NO_DATA_NODE = /^Failed to find datanode/;
/** A data node passes on the errors of its own calls to the name nodes. All but these may be part of a failover. */
const LASTING = /^(AccessControl|Security|FileNotFound|InvalidToken|IllegalArgument|ParentNotDirectory|\w*Quota)/;

export type Role = 'name node' | 'data node';

export interface Answer {
  status: number;
  location: string | undefined;
  body: Buffer;
}

/** An error that another name node, or a later try, may not have. */
export class Unavailable extends Error {
  constructor(
    message: string,
    readonly role: Role,
    /**
     * - `told`: the node said that it cannot serve now.
     * - `unreached`: the request had no effect, or did not get to HDFS.
     * - `lost`: no answer came, so the request may yet take effect.
     */
    readonly how: 'told' | 'unreached' | 'lost',
  ) {
    super(message);
  }
}

export interface HdfsRequest {
  role: Role;
  method: string;
  url: string;
  body?: Buffer;
  /** A missing file gives the answer, with status 404, instead of an error. */
  mayBeMissing?: boolean;
  secrets: readonly string[];
  signal: AbortSignal;
}

/** Resolves for a success or a redirect. */
export async function ask(request: HdfsRequest): Promise<Answer> {
  const { role, url, mayBeMissing, secrets } = request;
  const answer = await send(request);
  const { status, location, body } = answer;
  if (status < 300 || location) return answer;
  if (mayBeMissing && status === 404 && body.includes('FileNotFoundException')) return answer;
  const { origin, host } = new URL(url);
  if (status === 401)
    throw new Error(`HDFS at ${origin} asks who this is: put a user or ?delegation=TOKEN in the address`);
  const remote = jsonOf<{ RemoteException?: { exception?: string; message?: string } }>(answer)?.RemoteException;
  if (!remote) {
    // A gateway's error does not say whether the node got the request.
    if (status >= 500) throw new Unavailable(`HDFS at ${host} answers with status ${status}`, role, 'lost');
    throw new Unavailable(notWebHdfs(origin, answer), role, 'unreached');
  }
  const { exception = '', message } = remote;
  const reason = redacted((message ?? `status ${status}`).split('\n')[0], secrets);
  const isTemporary =
    NOT_NOW.test(exception) ||
    (NOT_NOW_MESSAGE.test(reason) && NOT_NOW.test(reason)) ||
    NO_DATA_NODE.test(reason) ||
    (role === 'data node' && !LASTING.test(exception));
  if (isTemporary) throw new Unavailable(`HDFS at ${host} cannot serve now: ${reason}`, role, 'told');
  throw new Error(`HDFS refuses: ${reason}`);
}

export const notWebHdfs = (origin: string, { status }: Answer): string =>
  `the answer of ${origin} (status ${status}) is not that of WebHDFS: check the port`;

export function jsonOf<Body>({ body }: Answer): Body | undefined {
  try {
    return (JSON.parse(body.toString()) as Body | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Not `fetch`, which fails on the `100 Continue` that a data node sends unasked. */
async function send({ role, method, url, body, secrets, signal }: HdfsRequest): Promise<Answer> {
  const headers = {
    'content-type': 'application/octet-stream',
    'content-length': body?.length ?? 0,
    'x-xsrf-header': 'picket',
  };
  const options = { method, headers, signal, timeout: TIMEOUT_MS, agent: false };
  let hasConnected = false;
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = (url.startsWith('https:') ? https : http).request(url, options, resolve);
      request
        .on('socket', (socket) => socket.once('connect', () => (hasConnected = true)))
        .on('error', reject)
        .on('timeout', () => request.destroy(new Error(`it was silent for ${TIMEOUT_MS / 1000} s`)))
        .end(body);
    });
    const status = response.statusCode!;
    return {
      status,
      location: status === 307 ? response.headers.location : undefined,
      body: Buffer.concat(await response.toArray()),
    };
  } catch (error) {
    const message = `cannot reach HDFS at ${new URL(url).host}: ${redacted(error, secrets)}`;
    throw new Unavailable(message, role, hasConnected ? 'lost' : 'unreached');
  }
}
