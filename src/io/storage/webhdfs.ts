// Files on HDFS, over its REST interface. Every operation is safe to repeat, so it can follow a failover.
import { setMaxListeners } from 'node:events';
import { posix } from 'node:path';
import { escape, unescape } from 'node:querystring';
import { HDFS_FORM, parseHdfsAddress } from './hdfs-address';
import { ask, jsonOf, notWebHdfs, Unavailable, type Answer, type HdfsRequest } from './hdfs-request';
import { NameNodes, type Patience } from './name-nodes';
import type { Stored, Volume } from './volume';

/** A writer gives up soon, because its caller reports the outage and tries again. */
const WRITER_PATIENCE: Patience = { ms: 10_000 };
const MOST_READS = 8;

interface Status {
  pathSuffix: string;
  type: string;
  length: number;
}

type Query = Record<string, string>;

export class WebHdfs implements Volume {
  /** Safe to show. It does not depend on the order of the name nodes, or on which is active. */
  readonly name: string;
  private readonly root: string;
  private readonly identity: URLSearchParams;
  private readonly secrets: string[];
  private readonly nodes: NameNodes;
  /** Limits concurrent reads: each read waits for the read that is MOST_READS before it. */
  private readonly reads: Promise<unknown>[] = [];

  constructor(
    address: string,
    private readonly signal: AbortSignal,
    patience = WRITER_PATIENCE,
  ) {
    const parsed = parseHdfsAddress(address);
    if (!parsed) throw new Error(`an HDFS address is ${HDFS_FORM}`);
    // Every request in progress listens to the signal, so turn off Node's warning about many listeners.
    setMaxListeners(0, signal);
    const { origins, pathname, identity } = parsed;
    const hosts = origins.map((origin) => origin.split('//')[1]).sort();
    const token = identity.get('delegation') ?? '';
    this.root = unescape(pathname) || '/';
    this.name = `${origins[0].startsWith('https') ? 's' : ''}webhdfs://${hosts.join(',')}${this.root}`;
    this.identity = identity;
    this.secrets = [token, escape(token)];
    this.nodes = new NameNodes(origins, (origin, search) => this.statusAt(origin, '', search), signal, patience);
  }

  /** Does not wait for a failover, so that the caller gets the reason at once. */
  async check(): Promise<void> {
    const status = await this.nodes.run((origin) => this.statusAt(origin, ''), 0);
    if (status?.type === 'FILE') throw new Error(`${this.name} is not a folder`);
  }

  /** After an error the file may still be written at any time, so the caller must use another name. */
  async put(path: string, pieces: readonly Uint8Array[]): Promise<void> {
    const body = Buffer.concat(pieces);
    const query = { op: 'CREATE', overwrite: 'true', createflag: 'create,overwrite,sync_block' };
    await this.nodes.run(async (origin) => {
      // The name node answers with the data node that must receive the bytes.
      const { location } = await this.call(origin, 'PUT', path, query);
      if (!location) throw new Error(`${origin} named no data node: check that it serves WebHDFS`);
      await this.ask({ role: 'data node', method: 'PUT', url: location, body }).catch((error: unknown) => {
        // The data node may still be at work, and could then replace the next try's file with a part of its own.
        const mayGoOn = error instanceof Unavailable && error.how === 'lost' && body.length > 0;
        throw mayGoOn ? new Error(error.message) : error;
      });
    });
    const stored = (await this.statusOf(path))?.length;
    if (stored !== body.length) throw new Error(`HDFS has ${stored ?? 0} of the ${body.length} bytes that it was sent`);
  }

  async move(from: string, to: string): Promise<boolean> {
    const moved = await this.nodes.run(async (origin) => {
      await this.call(origin, 'PUT', posix.dirname(to), { op: 'MKDIRS' });
      const answer = await this.call(origin, 'PUT', from, { op: 'RENAME', destination: posix.join(this.root, to) });
      return fieldOf<boolean>(origin, answer, 'boolean');
    });
    // A rename whose answer was lost fails the second time.
    if (moved || (await this.statusOf(to))) return true;
    if (await this.statusOf(from)) throw new Error(`HDFS will not rename ${from} to ${to}`);
    return false;
  }

  async names(folder: string): Promise<string[]> {
    return (await this.list(folder)).map(({ pathSuffix }) => pathSuffix);
  }

  async remove(path: string): Promise<void> {
    await this.nodes.run((origin) => this.call(origin, 'DELETE', path, { op: 'DELETE' }));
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
    const fetchRange = async (origin: string): Promise<Buffer> => {
      const query = { op: 'OPEN', offset: String(start), length: String(end - start) };
      const answer = await this.call(origin, 'GET', path, query);
      const { location: url } = answer;
      const { body } = url ? await this.ask({ role: 'data node', method: 'GET', url }) : answer;
      if (body.length === end - start) return body;
      throw new Unavailable(`HDFS sent ${body.length} of ${end - start} bytes of ${path}`, 'data node', 'lost');
    };
    if (end <= start) return Promise.resolve(Buffer.alloc(0));
    const earlierRead = this.reads.length < MOST_READS ? Promise.resolve() : this.reads.shift()!;
    const bytes = earlierRead.then(() => this.nodes.run(fetchRange));
    this.reads.push(bytes.then(Boolean, Boolean));
    return bytes;
  }

  private list(folder: string): Promise<Status[]> {
    return this.nodes.run(async (origin) => {
      const answer = await this.call(origin, 'GET', folder, { op: 'LISTSTATUS' }, { mayBeMissing: true });
      return answer.status === 404 ? [] : fieldOf<{ FileStatus: Status[] }>(origin, answer, 'FileStatuses').FileStatus;
    });
  }

  private statusOf(path: string): Promise<Status | undefined> {
    return this.nodes.run((origin) => this.statusAt(origin, path));
  }

  private async statusAt(origin: string, path: string, signal = this.signal): Promise<Status | undefined> {
    const answer = await this.call(origin, 'GET', path, { op: 'GETFILESTATUS' }, { mayBeMissing: true, signal });
    return answer.status === 404 ? undefined : fieldOf<Status>(origin, answer, 'FileStatus');
  }

  private call(
    origin: string,
    method: string,
    path: string,
    query: Query,
    rest: Partial<HdfsRequest> = {},
  ): Promise<Answer> {
    const encoded = posix.join(this.root, path).split('/').map(encodeURIComponent).join('/');
    const search = new URLSearchParams([...this.identity, ...Object.entries(query)]);
    return this.ask({ role: 'name node', method, url: `${origin}/webhdfs/v1${encoded}?${search}`, ...rest });
  }

  private async ask(request: Omit<HdfsRequest, 'secrets' | 'signal'>): Promise<Answer> {
    const answer = await ask({ secrets: this.secrets, signal: this.signal, ...request });
    if (request.role === 'data node') this.nodes.hasAnswered('data node');
    return answer;
  }
}

function fieldOf<Value>(origin: string, answer: Answer, name: string): Value {
  const value = jsonOf<Record<string, Value>>(answer)?.[name];
  if (value === undefined) throw new Unavailable(notWebHdfs(origin, answer), 'name node', 'unreached');
  return value;
}
