// The Elasticsearch sink: the connection and its secrets. What is sent is in bulk.ts and index-template.ts.
import { readFile } from 'node:fs/promises';
import { unescape } from 'node:querystring';
import { Client, errors, HttpConnection } from '@elastic/elasticsearch';
import { messageOf } from '../errors';
import { BulkWriter, explain, type Reply, type SearchServer } from './bulk';
import { IndexTemplates } from './index-template';
import type { ElasticsearchOptions } from './options';
import type { Delivery, Refusal, Sink, SinkContext } from './sink';

const REQUEST_TIMEOUT_MS = 30_000;

export class ElasticsearchSink implements Sink, SearchServer {
  /** The URL with nothing secret in it. */
  private readonly address: string;
  private readonly auth: { apiKey: string } | { username: string; password: string } | undefined;
  private readonly secrets: string[];
  private readonly closing = new AbortController();
  private context!: SinkContext;
  private client: Client | undefined;
  private writer!: BulkWriter;

  constructor(private readonly options: ElasticsearchOptions) {
    const url = new URL(options.url);
    const { api_key, username = unescape(url.username), password = unescape(url.password) } = options;
    this.address = url.origin + url.pathname.replace(/\/+$/, '');
    if (api_key !== undefined) this.auth = { apiKey: api_key };
    else if (username !== '') this.auth = { username, password };
    const basic = password && Buffer.from(`${username}:${password}`).toString('base64');
    this.secrets = [api_key ?? '', basic, password, url.password].filter((secret) => secret !== '');
  }

  open(context: SinkContext): Promise<void> {
    this.context = context;
    return this.guarded(async () => {
      const { ca } = this.options;
      const tls = ca === undefined ? undefined : { ca: ca.includes('-----BEGIN ') ? ca : await readFile(ca) };
      this.closing.signal.throwIfAborted();
      this.client = new Client({
        node: this.address,
        auth: this.auth,
        tls,
        // The default connection cannot reach a server under a path, as behind a proxy.
        Connection: HttpConnection,
        maxRetries: 0,
        requestTimeout: REQUEST_TIMEOUT_MS,
      });
      const templates = new IndexTemplates(this, context.log);
      this.writer = new BulkWriter(this, this.options, context.pipeline, (index) => templates.prepare(index));
      if (this.writer.onlyIndex !== undefined) return templates.prepare(this.writer.onlyIndex);
      const reply = await this.request('GET', '/_index_template/picket');
      if (reply.status === 401 || reply.status >= 500) throw new Error(explain(reply));
    });
  }

  write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    return this.guarded(() => this.writer.write(deliveries));
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.client?.close().catch(() => {});
  }

  async request(method: string, target: string, content?: object | string): Promise<Reply> {
    const { signal } = this.closing;
    signal.throwIfAborted();
    if (!this.client) throw new Error('the sink is not open');
    const [path, querystring] = target.split('?');
    const body = typeof content === 'string' ? { bulkBody: content } : { body: content };
    try {
      const reply = await this.client.transport.request({ method, path, querystring, ...body }, { meta: true, signal });
      return { status: reply.statusCode, body: reply.body };
    } catch (error) {
      if (!(error instanceof errors.ResponseError)) throw error;
      return { status: error.statusCode ?? 500, body: error.body };
    }
  }

  pause(ms: number): Promise<void> {
    const { signal } = this.closing;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const abandon = (): void => {
        cancel();
        reject(new Error('the sink was closed'));
      };
      const cancel = this.context.clock.after(ms, () => {
        signal.removeEventListener('abort', abandon);
        resolve();
      });
      signal.addEventListener('abort', abandon);
    });
  }

  /** The client's errors carry the request, credentials and all, so only their words go on. */
  private guarded<Result>(action: () => Promise<Result>): Promise<Result> {
    return action().catch((error: unknown) => {
      const message = this.secrets.reduce((text, secret) => text.replaceAll(secret, '***'), messageOf(error));
      const advice = message.includes('status 401') ? '; check the username and password, or the api_key' : '';
      throw new Error(`Elasticsearch at ${this.address}: ${message}${advice}`);
    });
  }
}
