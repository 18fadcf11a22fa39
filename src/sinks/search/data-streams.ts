// Knows which names are data streams, and finds the documents that a stream already holds.
import type { Log } from '../../base/log';
import type { SearchServer } from './server';

/** A search misses documents until a refresh, so this many of the newest backing indices are asked by id as well. */
const NEWEST_INDICES = 3;
const IDS_PER_REQUEST = 1000;

interface Resolved {
  indices?: object[];
  aliases?: { indices: string[] }[];
  data_streams?: { backing_indices: string[] }[];
}

export type Target = 'stream' | 'index' | 'alias' | 'none' | 'unknown';

export class DataStreams {
  private readonly names = new Set<string>();
  private readonly targets = new Map<string, Target>();
  private warned = false;

  /** With `all`, every name is written as a data stream. */
  constructor(
    private readonly server: SearchServer,
    private readonly log: Log,
    readonly all: boolean,
  ) {}

  has(name: string): boolean {
    return this.all || this.names.has(name);
  }

  add(name: string): void {
    this.names.add(name);
  }

  /** What the name is now. It is `unknown` if the account may not ask. Throws if it cannot be the stream it must be. */
  async identify(name: string): Promise<Target> {
    const found = await this.resolve(name);
    let target: Target = found ? 'none' : 'unknown';
    if (found?.data_streams?.length) target = 'stream';
    else if (found?.aliases?.length) target = 'alias';
    else if (found?.indices?.length) target = 'index';
    if (target === 'index' && this.all)
      throw new Error(`${name} is an index, and not a data stream; choose another name, or remove data_stream`);
    if (target === 'stream') this.add(name);
    this.targets.set(name, target);
    return target;
  }

  isUnknown(name: string): boolean {
    return this.targets.get(name) === 'unknown';
  }

  /**
   * The ids that the stream holds already. The server rejects a repeated id only within one backing index, and the
   * stream may have rolled over since the first try. A failure finds nothing: a repeat is better than a delayed alert.
   */
  async stored(name: string, ids: readonly string[]): Promise<Set<string>> {
    const stored = new Set<string>();
    try {
      const found = await this.resolve(name);
      if (!found) throw new Error('the name cannot be resolved');
      const indices = found.data_streams?.[0]?.backing_indices ?? found.aliases?.[0]?.indices ?? [];
      const newest = found.data_streams?.length ? indices.slice(-NEWEST_INDICES) : [];
      for (let at = 0; at < ids.length; at += IDS_PER_REQUEST) {
        const some = ids.slice(at, at + IDS_PER_REQUEST);
        for (const index of newest) for (const id of await this.get(index, some)) stored.add(id);
        if (indices.length > newest.length) for (const id of await this.search(name, some)) stored.add(id);
      }
    } catch {
      const advice = 'The account needs the privileges read and view_index_metadata';
      const risk = 'so a record may be stored twice if the stream rolls over during a retry';
      if (!this.warned) this.log.warn({ index: name }, `cannot read the data stream ${name}, ${risk}. ${advice}`);
      this.warned = true;
    }
    return stored;
  }

  private async resolve(name: string): Promise<Resolved | undefined> {
    const { status, body } = await this.server.request('GET', `/_resolve/index/${encodeURIComponent(name)}`);
    if (status === 404) return {};
    return status === 200 ? (body as Resolved) : undefined;
  }

  private async get(index: string, ids: readonly string[]): Promise<string[]> {
    const path = `/${encodeURIComponent(index)}/_mget?_source=false`;
    const { docs } = await this.read<{ docs: { _id: string; found?: boolean }[] }>(path, { ids });
    if (docs.some(({ found }) => found === undefined)) throw new Error('a shard did not answer');
    return docs.filter(({ found }) => found).map(({ _id }) => _id);
  }

  private async search(name: string, ids: readonly string[]): Promise<string[]> {
    const query = { query: { ids: { values: ids } }, size: ids.length, _source: false, timeout: '5s' };
    const { hits } = await this.read<{ hits: { hits: { _id: string }[] } }>(
      `/${encodeURIComponent(name)}/_search`,
      query,
    );
    return hits.hits.map(({ _id }) => _id);
  }

  private async read<Body>(path: string, query: object): Promise<Body> {
    const { status, body } = await this.server.request('POST', path, query);
    if (status !== 200) throw new Error(`status ${status}`);
    return body as Body;
  }
}
