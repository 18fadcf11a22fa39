// HDFS over its REST interface. An address is webhdfs://USER@HOST:PORT/PATH, or swebhdfs:// for HTTPS.
import { setMaxListeners } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { redacted } from '../../base/secrets';
import type { Stored, Volume } from './volume';

/** How long a connection may be silent, in ms. */
const TIMEOUT_MS = 30_000;
const MOST_READS = 8;

interface Status {
  pathSuffix: string;
  type: string;
  length: number;
}

interface Answer {
  status: number;
  location: string | undefined;
  body: Buffer;
}

export class WebHdfs implements Volume {
  private readonly origin: string;
  private readonly root: string;
  /** The user, and a delegation token if the address has one. Messages must never show the token. */
  private readonly identity: URLSearchParams;
  /** Limits concurrent reads: each read waits for the read that is MOST_READS before it. */
  private readonly reads: Promise<unknown>[] = [];

  constructor(
    address: string,
    private readonly signal: AbortSignal,
  ) {
    if (!URL.canParse(address) || !new URL(address).hostname)
      throw new Error('an HDFS address is webhdfs://HOST:PORT/PATH');
    // Every request in progress listens to the signal, so turn off Node's warning about many listeners.
    setMaxListeners(0, signal);
    const { protocol, username, hostname, port, pathname, searchParams } = new URL(address);
    const isSecure = protocol === 'swebhdfs:';
    this.origin = `${isSecure ? 'https' : 'http'}://${hostname}:${port || (isSecure ? 9871 : 9870)}`;
    this.root = unescape(pathname) || '/';
    this.identity = searchParams;
    if (username) searchParams.set('user.name', unescape(username));
  }

  /** Safe to show. */
  get name(): string {
    return this.origin.replace(/^http(s?)/, '$1webhdfs') + this.root;
  }

  async check(): Promise<void> {
    if ((await this.statusOf(''))?.type === 'FILE') throw new Error(`${this.name} is not a folder`);
  }

  async put(path: string, pieces: readonly Uint8Array[]): Promise<void> {
    // The name node answers with the data node that must receive the bytes.
    const { location } = await this.call('PUT', path, {
      op: 'CREATE',
      overwrite: 'true',
      createflag: 'create,overwrite,sync_block',
    });
    if (!location) throw new Error(`${this.origin} named no data node: check that it serves WebHDFS`);
    const body = Buffer.concat(pieces);
    this.checked(await this.send('PUT', location, body));
    const stored = (await this.statusOf(path))?.length;
    if (stored !== body.length) throw new Error(`HDFS has ${stored ?? 0} of the ${body.length} bytes that it was sent`);
  }

  async move(from: string, to: string): Promise<boolean> {
    await this.call('PUT', posix.dirname(to), { op: 'MKDIRS' });
    const { boolean: moved } = this.parse<{ boolean: boolean }>(
      await this.call('PUT', from, { op: 'RENAME', destination: posix.join(this.root, to) }),
    );
    if (moved || (await this.statusOf(to))) return true;
    if (await this.statusOf(from)) throw new Error(`HDFS will not rename ${from} to ${to}`);
    return false;
  }

  async names(folder: string): Promise<string[]> {
    return (await this.list(folder)).map(({ pathSuffix }) => pathSuffix);
  }

  async remove(path: string): Promise<void> {
    await this.call('DELETE', path, { op: 'DELETE' });
  }

  /**
   * The root if it is a file, or else the files under it. Skips names that start with `.` or `_`, and unwanted folders.
   */
  async files(isWanted: (folder: string) => boolean, folder = ''): Promise<Stored[]> {
    const files: Stored[] = [];
    for (const { pathSuffix, type, length: size } of await this.list(folder)) {
      const path = posix.join(folder, pathSuffix);
      if (/^[._]|\._COPYING_$/.test(pathSuffix)) continue;
      if (type === 'FILE')
        files.push({
          name: path === '.' ? posix.basename(this.root) : path,
          size,
          read: (start, end) => this.read(path, start, end),
        });
      else if (type === 'DIRECTORY' && isWanted(path))
        for (const file of await this.files(isWanted, path)) files.push(file);
    }
    return files;
  }

  private read(path: string, start: number, end: number): Promise<Buffer> {
    const fetchRange = async (): Promise<Buffer> => {
      if (end <= start) return Buffer.alloc(0);
      const answer = await this.call('GET', path, { op: 'OPEN', offset: String(start), length: String(end - start) });
      const { body } = answer.location ? this.checked(await this.send('GET', answer.location)) : answer;
      if (body.length !== end - start) throw new Error(`HDFS sent ${body.length} of ${end - start} bytes`);
      return body;
    };
    const earlierRead = this.reads.length < MOST_READS ? Promise.resolve() : this.reads.shift()!;
    const bytes = earlierRead.then(fetchRange);
    this.reads.push(bytes.then(Boolean, Boolean));
    return bytes;
  }

  private async list(folder: string): Promise<Status[]> {
    const answer = await this.call('GET', folder, { op: 'LISTSTATUS' }, true);
    return answer.status === 404
      ? []
      : this.parse<{ FileStatuses: { FileStatus: Status[] } }>(answer).FileStatuses.FileStatus;
  }

  private async statusOf(path: string): Promise<Status | undefined> {
    const answer = await this.call('GET', path, { op: 'GETFILESTATUS' }, true);
    return answer.status === 404 ? undefined : this.parse<{ FileStatus: Status }>(answer).FileStatus;
  }

  private async call(
    method: string,
    path: string,
    query: Record<string, string>,
    mayBeMissing = false,
  ): Promise<Answer> {
    const encoded = posix.join(this.root, path).split('/').map(encodeURIComponent).join('/');
    const search = new URLSearchParams([...this.identity, ...Object.entries(query)]);
    const answer = await this.send(method, `${this.origin}/webhdfs/v1${encoded}?${search}`);
    return mayBeMissing && answer.status === 404 && answer.body.includes('FileNotFoundException')
      ? answer
      : this.checked(answer);
  }

  /** Not `fetch`, which fails on the `100 Continue` that a data node sends unasked. */
  private async send(method: string, url: string, body?: Buffer): Promise<Answer> {
    const headers = {
      'content-type': 'application/octet-stream',
      'content-length': body?.length ?? 0,
      'x-xsrf-header': 'picket',
    };
    const options = { method, headers, signal: this.signal, timeout: TIMEOUT_MS, agent: false };
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        const request = (url.startsWith('https:') ? https : http).request(url, options, resolve);
        request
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
      throw new Error(`cannot reach HDFS at ${new URL(url).host}: ${redacted(error, [])}`, { cause: error });
    }
  }

  private checked(answer: Answer): Answer {
    if (answer.status < 300 || answer.location) return answer;
    if (answer.status === 401)
      throw new Error(`HDFS at ${this.origin} asks who this is: put a user or ?delegation=TOKEN in the address`);
    const { RemoteException } = this.parse<{ RemoteException?: { message?: string } }>(answer);
    const [reason] = (RemoteException?.message ?? `status ${answer.status}`).split('\n');
    throw new Error(`HDFS refuses: ${reason.replaceAll(this.identity.get('delegation') || '\0', '***')}`);
  }

  private parse<Body>({ body, status }: Answer): Body {
    try {
      return JSON.parse(body.toString()) as Body;
    } catch {
      throw new Error(`the answer of ${this.origin} (status ${status}) is not that of WebHDFS: check the port`);
    }
  }
}
