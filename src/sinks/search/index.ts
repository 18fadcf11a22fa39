// The sink for Elasticsearch and OpenSearch. It holds the connection and its secrets, and writer.ts does the rest.
import { escape, unescape } from 'node:querystring';
import { passwordsIn, readAuthority, redacted } from '../../base/secrets';
import type { Refusal } from '../../rules/records/refusal';
import { Closing } from '../closing';
import type { SearchOptions } from '../options';
import type { Delivery, Sink, SinkContext } from '../sink';
import { explain, type Reply, type SearchServer } from './server';
import { SearchWriter } from './writer';

const REQUEST_TIMEOUT_MS = 30_000;
/** How much of the server's answer a reason quotes. */
const MOST_QUOTED = 600;
const PRODUCTS = { elasticsearch: 'Elasticsearch', opensearch: 'OpenSearch' };

export interface SearchConnection {
  /** The URL, without credentials. */
  node: string;
  auth: { apiKey: string } | { username: string; password: string } | undefined;
  ca: string | undefined;
  requestTimeout: number;
}

export interface SearchRequest {
  method: string;
  path: string;
  querystring?: string;
  body?: object;
  bulkBody?: string;
}

export interface SearchClient {
  /** Resolves for any HTTP status. */
  request(request: SearchRequest, signal: AbortSignal): Promise<Reply>;
  close(): Promise<void>;
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

/** A secret as a proxy's page may repeat it: plain, or escaped for a URL, JSON or HTML. */
function formsOf(secret: string): string[] {
  const json = JSON.stringify(secret).slice(1, -1);
  const html = secret.replace(/[&<>"']/g, (character) => ENTITIES[character]);
  return [secret, escape(secret), json, json.replaceAll('/', '\\/'), html];
}

export class SearchSink implements Sink, SearchServer {
  private readonly address: string;
  private readonly auth: SearchConnection['auth'];
  private readonly secrets: string[];
  private readonly closing = new Closing();
  private context!: SinkContext;
  private client: SearchClient | undefined;
  private writer!: SearchWriter;

  constructor(
    private readonly options: SearchOptions,
    private readonly makeClient: (connection: SearchConnection) => SearchClient,
  ) {
    const url = new URL(options.url);
    const { api_key, username = unescape(url.username), password = unescape(url.password) } = options;
    this.address = url.origin + url.pathname.replace(/\/+$/, '');
    if (api_key !== undefined) this.auth = { apiKey: api_key };
    else if (username !== '') this.auth = { username, password };
    const basic = password && Buffer.from(`${username}:${password}`).toString('base64');
    const decodedKey = /^[!-~]+:([!-~]{8,})$/.exec(Buffer.from(api_key ?? '', 'base64').toString())?.[1];
    this.secrets = [api_key ?? '', decodedKey ?? '', basic, password, ...passwordsIn(url)].flatMap(formsOf);
  }

  open(context: SinkContext): Promise<void> {
    this.context = context;
    return this.guarded(async () => {
      await this.connect();
      this.writer = new SearchWriter(this, this.options, context);
      if (!(await this.writer.prepare())) await this.greet();
    });
  }

  check(context: SinkContext): Promise<void> {
    return this.guarded(async () => {
      await this.connect();
      await this.greet();
      await new SearchWriter(this, this.options, context).check();
    });
  }

  async write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    const refusals = await this.guarded(() => this.writer.write(deliveries));
    return refusals.map(({ record, reason }) => ({ record, reason: this.quoted(reason) }));
  }

  async close(): Promise<void> {
    this.closing.close();
    await this.client?.close().catch(() => {});
  }

  async request(method: string, target: string, content?: object | string): Promise<Reply> {
    const { client, closing } = this;
    if (!client) throw new Error('the sink is not open');
    const [path, querystring] = target.split('?');
    const body = typeof content === 'string' ? { bulkBody: content } : { body: content };
    return closing.during(() => client.request({ method, path, querystring, ...body }, closing.signal));
  }

  pause(ms: number): Promise<void> {
    return this.closing.pause(this.context.clock, ms);
  }

  private async connect(): Promise<void> {
    const ca = await readAuthority(this.options.ca);
    this.closing.signal.throwIfAborted();
    this.client = this.makeClient({ node: this.address, auth: this.auth, ca, requestTimeout: REQUEST_TIMEOUT_MS });
  }

  /** Checks the connection, and changes nothing. An account that may only write gets 403, so its password is right. */
  private async greet(): Promise<void> {
    const reply = await this.request('GET', '/_index_template/picket');
    if (reply.status === 401 || reply.status >= 500) throw new Error(explain(reply));
  }

  /** Secrets go first, so that the cut cannot leave half of one. */
  private quoted(error: unknown): string {
    const text = redacted(error, this.secrets).replace(/\s+/g, ' ');
    return text.length > MOST_QUOTED ? `${text.slice(0, MOST_QUOTED)}…` : text;
  }

  private guarded<Result>(action: () => Promise<Result>): Promise<Result> {
    return action().catch((error: unknown) => {
      const message = this.quoted(error);
      const advice = message.includes('status 401') ? '; check the username and password, or the api_key' : '';
      throw new Error(`${PRODUCTS[this.options.type]} at ${this.address}: ${message}${advice}`);
    });
  }
}
